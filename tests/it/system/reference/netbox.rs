//! Answers and exports that were recorded from real NetBox servers.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use serde_json::{Value, json};

use super::reference;
use crate::inventory::{Inventory, error};
use crate::support::netbox::{Server, TOKEN, convert};
use crate::support::{Folder, text};

const VERSIONS: [&str; 2] = ["3.7.8", "4.2.9"];
const EXPORTS: [&str; 4] = ["cables", "interfaces", "circuits", "devices"];

/// Each end as `site name interface`, and then the circuit as `provider id`.
type Link = (BTreeSet<String>, String);

fn read_json(path: &str) -> Value {
    serde_json::from_slice(&std::fs::read(reference(path)).unwrap()).unwrap()
}

fn words(object: &Value, keys: &[&str]) -> String {
    let words = keys.iter().map(|&key| object[key].as_str().unwrap_or(""));
    Vec::from_iter(words).join(" ")
}

fn expected_links(is_wanted: impl Fn(&Value) -> bool) -> BTreeSet<Link> {
    let expected = read_json("netbox/invented/expected.json");
    let links = expected["links"].as_array().unwrap().iter();
    let link = |link: &Value| {
        let ends = ["a", "b"].map(|end| words(&link[end], &["site", "name", "interface"]));
        (ends.into(), words(&link["circuit"], &["provider", "cid"]))
    };
    links.filter(|link| is_wanted(link)).map(link).collect()
}

/// The site and the name of each node, by its id.
fn places(inventory: &Inventory) -> HashMap<&str, String> {
    let nodes = inventory.nodes.iter().map(|node| {
        let name = node["id"].split('@').next().unwrap();
        (
            node["id"].as_str(),
            format!("{} {name}", node["label_site"]),
        )
    });
    nodes.collect()
}

fn links(
    inventory: &Inventory,
    is_wanted: impl Fn(&HashMap<String, String>) -> bool,
) -> BTreeSet<Link> {
    let places = places(inventory);
    let link = |link: &HashMap<String, String>| {
        let ends = ["a", "b"].map(|end| {
            format!(
                "{} {}",
                places[link[end].as_str()],
                link[&format!("{end}_interface")]
            )
        });
        (
            ends.into(),
            words(&json!(link), &["label_provider", "label_circuit"]),
        )
    };
    inventory
        .links
        .iter()
        .filter(|link| is_wanted(link))
        .map(link)
        .collect()
}

fn assert_is_the_network(inventory: &Inventory) {
    let expected = read_json("netbox/invented/expected.json");
    let nodes = expected["nodes"].as_array().unwrap().iter();
    let nodes: BTreeSet<String> = nodes.map(|node| words(node, &["site", "name"])).collect();
    assert_eq!(BTreeSet::from_iter(places(inventory).into_values()), nodes);
    assert_eq!(links(inventory, |_| true), expected_links(|_| true));
    assert_eq!((inventory.nodes.len(), inventory.links.len()), (10, 14));
    let trunk = inventory.row("mar-core1:et-0/0/2--tes-core1:et-0/0/2");
    assert_eq!(trunk["length_km"], "42.504");
    assert_eq!(inventory.row("access-sw1@Marlowick")["hosts"], "192.0.2.11");
    for name in [
        "mar-pp1",
        "mar-pdu1",
        "EPL-0077",
        "IPT-5500",
        "qui-edge2",
        "fxp0",
    ] {
        inventory.assert_note("left out", name);
    }
}

/// Answers the recorded requests and no others.
fn recording(version: &str) -> Server {
    let responses = read_json(&format!("netbox/invented/{version}/api/responses.json"));
    Server::start(move |request| {
        let label = match request.authorization.strip_prefix("Token ") {
            Some(TOKEN) => "",
            Some(_) => "#wrong-token",
            None => "#missing-token",
        };
        let response = &responses[format!("{}{label}", request.target)];
        let status = response["status"].as_u64().unwrap_or(404);
        (status as u16, response["body"].clone())
    })
}

fn exported(folder: &Path, kinds: &[&str]) -> Inventory {
    let paths = kinds.iter().map(|kind| folder.join(format!("{kind}.csv")));
    let paths: Vec<String> = paths.map(|path| text(&path).to_owned()).collect();
    Inventory::from_files(Folder::new(), &paths)
}

#[test]
#[ignore = "needs the reference data"]
fn the_api_gives_exactly_the_network_that_was_built() {
    for version in VERSIONS {
        let server = recording(version);
        let inventory = Inventory::from_server(Folder::new(), &server);
        assert_is_the_network(&inventory);
        assert_eq!(
            links(&inventory, |link| !link["bundle"].is_empty()),
            expected_links(|link| link["lag"] == true)
        );
        assert_eq!(inventory.row("dun-sw1")["latitude"], "54.55");
        for (token, advice) in [("", "set NETBOX_TOKEN"), ("wrong", "Invalid token")] {
            let output = convert(&server.url, token, &Folder::new().path(""), &[]);
            assert!(error(output).contains(advice));
        }
    }
}

#[test]
#[ignore = "needs the reference data"]
fn the_exports_give_the_network_as_far_as_they_can_tell() {
    for version in VERSIONS {
        let folder = reference(&format!("netbox/invented/{version}/export"));
        let inventory = exported(&folder, &EXPORTS);
        assert_is_the_network(&inventory);
        inventory.assert_note("members of these LAGs", "mar-core2 ae0");

        let inventory = exported(&folder, &["devices", "cables", "circuits"]);
        let is_direct = |link: &Value| link["a"]["interface"] != "et-0/0/2";
        assert_eq!(links(&inventory, |_| true), expected_links(is_direct));
        inventory.assert_note("cannot tell", "mar-core1 et-0/0/2");
    }
}

#[test]
#[ignore = "needs the reference data"]
fn any_exports_of_the_demo_data_pass_check() {
    let folder = reference("netbox/demo");
    for subset in 1..16 {
        let kinds = (0..4).filter(|bit| subset >> bit & 1 == 1);
        let kinds: Vec<&str> = kinds.map(|bit| EXPORTS[bit]).collect();
        let inventory = exported(&folder, &kinds);
        assert!(!inventory.nodes.is_empty(), "{kinds:?}");
    }
    // Two links from each of 13 routers to its switch, and 12 over the campus's trunks.
    assert_eq!(exported(&folder, &EXPORTS).links.len(), 38);
}
