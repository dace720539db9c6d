//! Converts the inventories of other tools.

use std::collections::HashMap;
use std::path::Path;
use std::process::Output;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Value, json};

use crate::support::netbox::{NetBox, Object, Server, TOKEN, convert};
use crate::support::{
    Daemon, Folder, assert_close, by_id, json, number, refusal, rows, run_with_input, stamp,
};

const FILES: &str = "inventory = { nodes = 'nodes.csv', links = 'links.csv' }\n";

/// What `convert` wrote, which has passed `check`.
pub struct Inventory {
    folder: Folder,
    pub nodes: Vec<HashMap<String, String>>,
    pub links: Vec<HashMap<String, String>>,
    notes: Vec<String>,
}

impl Inventory {
    pub fn from_server(folder: Folder, server: &Server) -> Self {
        let output = server.convert(&folder.path(""), &["--json", "--force"]);
        Self::read(folder, output)
    }

    pub fn from_files(folder: Folder, files: &[String]) -> Self {
        let out = folder.path("");
        let mut args = vec!["convert", "--json", "--force", "--out", &out];
        args.extend(files.iter().map(String::as_str));
        Self::read(folder, run_with_input(&args, b""))
    }

    fn of(netbox: &NetBox) -> Self {
        Self::from_server(Folder::new(), &netbox.serve())
    }

    fn of_texts(extension: &str, texts: &[&str]) -> Self {
        let folder = Folder::new();
        let files = texts.iter().enumerate();
        let files = files.map(|(at, text)| folder.write(&format!("{at}.{extension}"), text));
        let files: Vec<String> = files.collect();
        Self::from_files(folder, &files)
    }

    fn read(folder: Folder, output: Output) -> Self {
        assert!(output.status.success(), "{}", error(output));
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        json(&["check", "--config", &folder.write("ninesd.toml", FILES)]);
        Self {
            nodes: rows(Path::new(&folder.path("nodes.csv"))),
            links: rows(Path::new(&folder.path("links.csv"))),
            notes: serde_json::from_value(report["notes"].clone()).unwrap(),
            folder,
        }
    }

    fn node_ids(&self) -> Vec<&str> {
        self.nodes.iter().map(|node| node["id"].as_str()).collect()
    }

    fn link_ids(&self) -> Vec<&str> {
        self.links.iter().map(|link| link["id"].as_str()).collect()
    }

    #[track_caller]
    pub fn row(&self, id: &str) -> &HashMap<String, String> {
        let found = self
            .nodes
            .iter()
            .chain(&self.links)
            .find(|row| row["id"] == id);
        found.unwrap_or_else(|| panic!("no {id} in {:?} or {:?}", self.node_ids(), self.link_ids()))
    }

    #[track_caller]
    pub fn assert_note(&self, what: &str, name: &str) {
        let says = |note: &String| note.contains(what) && note.contains(name);
        assert!(
            self.notes.iter().any(says),
            "{what}, {name}: {:#?}",
            self.notes
        );
    }

    /// Replays `events`, which have a time of day, a host, an interface and a state, against a
    /// service between `a` and `b`.
    fn replay(&self, events: &[&str]) -> Value {
        let config =
            format!("{FILES}service = [{{ id = 's', up_when = {{ connect = ['a', 'b'] }} }}]");
        let events = events.iter().map(|event| format!("2026-03-02 {event}\n"));
        let events = format!("time,host,interface,state\n{}", String::from_iter(events));
        json(&[
            "replay",
            "--config",
            &self.folder.write("ninesd.toml", config),
            "--from=2026-03-02",
            "--until=2026-03-03",
            &self.folder.write("events.csv", events),
        ])
    }
}

pub fn error(output: Output) -> String {
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8(output.stderr).unwrap()
}

/// Two devices, `a` and `b`, and the interfaces `e1`, `e2` and so on of each.
fn pair<const N: usize>() -> (NetBox, [Object; 2], [[Object; 2]; N]) {
    let mut netbox = NetBox::default();
    let devices = [netbox.device("a", "Aston"), netbox.device("b", "Burley")];
    let ports = std::array::from_fn(|at| {
        devices.map(|device| netbox.interface(device, &format!("e{}", at + 1)))
    });
    (netbox, devices, ports)
}

fn set_km(netbox: &mut NetBox, object: Object, field: &str, km: f64) {
    netbox.set(object, field, json!(km));
    netbox.set(object, &format!("{field}_unit"), json!({ "value": "km" }));
}

fn set_far_ends(netbox: &mut NetBox, [a, b]: [Object; 2]) {
    for (near, far) in [(a, b), (b, a)] {
        netbox.set(near, "connected_endpoints", json!([netbox.brief(far)]));
        netbox.set(near, "connected_endpoints_type", json!("dcim.interface"));
    }
}

#[test]
fn links_keep_their_positions_through_nested_trunks_and_chained_circuits() {
    let (mut netbox, _, [one, two]) = pair();
    let mut outer_rears = Vec::new();
    for (side, site) in ["Aston", "Burley"].into_iter().enumerate() {
        let (rear, fronts) = netbox.panel::<2>("inner", site);
        netbox.cable(one[side], fronts[side]);
        netbox.cable(two[side], fronts[1 - side]);
        let (outer_rear, [_, _, third]) = netbox.panel("outer", site);
        netbox.cable(rear, third);
        outer_rears.push(outer_rear);
    }
    let (tail, [near, far]) = netbox.loose_circuit("T-1", "Local");
    netbox.cable(outer_rears[0], near);
    let haul = netbox.circuit("H-9", "Carrier", [far, outer_rears[1]]);
    set_km(&mut netbox, tail, "distance", 4.5);
    netbox.set(tail, "commit_rate", json!(10_000_000));
    netbox.set(haul, "commit_rate", json!(1_000_000));

    let inventory = Inventory::of(&netbox);
    assert_eq!(inventory.node_ids(), ["a", "b"]);
    assert_eq!(inventory.link_ids(), ["a:e1--b:e2", "a:e2--b:e1"]);
    let link = &inventory.links[0];
    assert_eq!(
        [&link["label_provider"], &link["label_circuit"]],
        ["Carrier;Local", "H-9;T-1"]
    );
    assert_eq!(link["capacity"], "1000");
    assert!(!link.contains_key("length_km"), "a part is not the whole");
    inventory.assert_note("risk group", "circuit H-9 (Carrier)");

    set_km(&mut netbox, haul, "distance", 300.0);
    assert_eq!(Inventory::of(&netbox).links[1]["length_km"], "304.5");
    netbox.set(tail, "status", json!({ "value": "decommissioned" }));
    let inventory = Inventory::of(&netbox);
    assert!(inventory.links.is_empty());
    inventory.assert_note("decommissioned", "T-1 (Local)");
}

#[test]
fn port_mappings_and_cable_profiles_of_later_versions_are_followed() {
    let (mut netbox, _, [one, two]) = pair();
    let rears = [0, 1].map(|side| {
        let (rear, fronts) = netbox.panel::<2>("panel", ["Aston", "Burley"][side]);
        for (at, port) in [one[side], two[side]].into_iter().enumerate() {
            let id = &netbox.brief(rear)["id"];
            let mapping = json!({ "position": 1, "rear_port": id, "rear_port_position": at + 1 });
            netbox.set(fronts[at], "rear_ports", json!([mapping]));
            netbox.set(fronts[at], "rear_port", Value::Null);
            netbox.cable(port, fronts[at]);
        }
        rear
    });
    let trunk = netbox.cable(rears[0], rears[1]);
    set_km(&mut netbox, trunk, "length", 12.0);
    assert_eq!(
        Inventory::of(&netbox).link_ids(),
        ["a:e1--b:e1", "a:e2--b:e2"]
    );

    // This cable swaps its positions, and only NetBox's own trace tells.
    netbox.set(trunk, "profile", json!({ "value": "trunk-2c4p-shuffle" }));
    assert!(Inventory::of(&netbox).links.is_empty());
    set_far_ends(&mut netbox, [one[0], two[1]]);
    set_far_ends(&mut netbox, [two[0], one[1]]);
    let inventory = Inventory::of(&netbox);
    assert_eq!(inventory.link_ids(), ["a:e1--b:e2", "a:e2--b:e1"]);
    assert_eq!(inventory.links[0]["length_km"], "12");
}

#[test]
fn what_carries_no_traffic_is_left_out_and_named() {
    let (mut netbox, [a, b], [live, planned, management, disabled, radio]) = pair();
    let cables = [live, planned, management, disabled].map(|[a, b]| netbox.cable(a, b));
    netbox.set(cables[1], "status", json!({ "value": "planned" }));
    netbox.set(management[0], "mgmt_only", json!(true));
    netbox.set(disabled[1], "enabled", json!(false));
    netbox.set(b, "status", json!({ "value": "failed" }));
    for end in radio {
        netbox.set(end, "wireless_link", json!({ "id": 1 }));
    }
    let pdu = netbox.device("pdu", "Aston");
    netbox.set(pdu, "power_outlet_count", json!(8));
    let ends = [netbox.interface(pdu, "eth0"), netbox.interface(a, "e9")];
    netbox.cable(ends[0], ends[1]);
    let ends = ["dcim/power-ports", "dcim/power-outlets"].map(|list| netbox.add(list, json!({})));
    netbox.cable(ends[0], ends[1]);

    let inventory = Inventory::of(&netbox);
    assert_eq!(inventory.node_ids(), ["a", "b"]);
    assert_eq!(inventory.link_ids(), ["a:e1--b:e1", "a:e5--b:e5"]);
    inventory.assert_note("not in service", "a e2 to b e2");
    inventory.assert_note("management", "a e3 to b e3");
    inventory.assert_note("not enabled", "a e4 to b e4");
    inventory.assert_note("no traffic", "pdu");
    inventory.assert_note("power and console", "#6");
    inventory.assert_note("kept devices whose status is failed", "b");
}

#[test]
fn a_bundle_works_while_one_member_does_and_hears_of_members_and_lags() {
    let (mut netbox, [a, b], [one, two]) = pair();
    netbox.circuit("C-1", "North", one);
    netbox.circuit("C-1", "South", two);
    netbox.lag(a, "ae0", &[one[0], two[0]]);
    netbox.lag(b, "Port-channel1", &[one[1], two[1]]);
    let inventory = Inventory::of(&netbox);
    let bundle = "a-b:ae0:Port-channel1";
    assert_eq!(
        inventory.row(&format!("{bundle}/e2"))["label_provider"],
        "South"
    );

    let report = inventory.replay(&[
        "01:00,a,e1,down",
        "02:00,b,e2,down",
        "02:00,b,Po1,down",
        "02:10,b,e2,up",
        "02:10,b,Po1,up",
        "03:00,a,e1,up",
        "08:00,a,ae0,down",
        "08:01,a,ae0,up",
    ]);
    assert_eq!(report["services"][0]["downtime_seconds"], 660.0);
    for (part, seconds) in [("/e1", 7200.0), ("/e2", 600.0), ("", 60.0)] {
        let element = by_id(&report["elements"], &format!("{bundle}{part}"));
        assert_eq!(element["downtime_seconds"], seconds, "{part}");
    }
}

#[test]
fn a_lag_to_two_peers_is_two_bundles_that_are_both_down_while_it_is() {
    let mut netbox = NetBox::default();
    let [a, b] = ["a", "b"].map(|name| netbox.device(name, "Aston"));
    let members = ["left", "right"].map(|name| {
        let peer = netbox.device(name, "Aston");
        let ports = [(a, name), (peer, "down"), (peer, "up"), (b, name)];
        let [member, down, up, far] = ports.map(|(device, name)| netbox.interface(device, name));
        netbox.cable(member, down);
        netbox.cable(up, far);
        netbox.lag(peer, "Po7", &[down]);
        member
    });
    netbox.lag(a, "bond0", &members);
    let report = Inventory::of(&netbox).replay(&[
        "01:00,a,left,down",
        "01:00,left,Po7,down",
        "02:00,a,left,up",
        "02:00,left,Po7,up",
        "08:00,a,bond0,down",
        "08:01,a,bond0,up",
    ]);
    assert_eq!(report["services"][0]["downtime_seconds"], 60.0);
    assert_eq!(by_id(&report["elements"], "a:bond0")["failures"], 1);
}

#[test]
fn the_members_of_a_bundle_have_their_own_figures_and_must_agree() {
    let folder = Folder::new();
    let links = |second: &str| {
        let first = "id,bundle,a,b,a_interface,unavailability,min_members\n,ab,a,b,e1,0.1,";
        folder.write("links.csv", format!("{first}\n{second}\n"))
    };
    for (second, expected) in [(",ab,a,b,e2,0.2,", 0.02), (",ab,a,b,e2,0.2,2", 0.28)] {
        let report = json(&["analyze", "--links", &links(second)]);
        assert_close(
            number(&report["services"][0]["unavailability"]),
            expected,
            1e-12,
        );
    }
    for (second, message) in [
        (",ab,a,c,e2,0.2,", "the same a and b"),
        ("second,ab,a,b,e2,0.2,", "must begin with \"ab/\""),
        (",ab,a,b,e2,0.2,3", "min_members"),
        ("ab,,a,b,e2,0.2,", "already used"),
    ] {
        let refusal = refusal(&["analyze", "--links", &links(second)]);
        assert!(refusal.contains(message), "{refusal}");
    }
}

#[test]
fn namesakes_stacks_and_breakouts_claim_no_name_twice() {
    let mut netbox = NetBox::default();
    let places = [
        ("SW", "Aston"),
        ("sw", "Upper Burley"),
        ("", "Aston"),
        ("=cmd|x", "Aston"),
    ];
    let devices = places.map(|(name, site)| netbox.device(name, site));
    for (device, address) in devices
        .into_iter()
        .zip(["10.0.0.1", "10.0.0.2", "10.0.0.2"])
    {
        netbox.address(device, address);
    }
    let stack = ["stack-1", "stack-2"].map(|name| {
        let member = netbox.device(name, "Aston");
        netbox.set(
            member,
            "virtual_chassis",
            json!({ "id": 1, "name": "stack" }),
        );
        member
    });
    let ring = [
        netbox.interface(stack[0], "vcp-0"),
        netbox.interface(stack[1], "vcp-1"),
    ];
    netbox.cable(ring[0], ring[1]);
    let lanes = devices.map(|device| netbox.interface(device, "e1"));
    let port = netbox.interface(stack[1], "et-1/0/0");
    netbox.cable_between(&[port], &lanes);

    let inventory = Inventory::of(&netbox);
    let ids = [
        "'=cmd|x",
        "SW@Aston",
        "device-3",
        "stack",
        "sw@Upper-Burley",
    ];
    assert_eq!(inventory.node_ids(), ids);
    let hosts = ["", "10.0.0.1", "", "stack;stack-1;stack-2", ""];
    assert_eq!(ids.map(|id| &inventory.row(id)["hosts"]), hosts);
    assert_eq!(inventory.links.len(), 4);
    assert_eq!(
        inventory.row("SW@Aston:e1--stack:et-1/0/0")["b_interface"],
        ""
    );
    inventory.assert_note("several nodes", "10.0.0.2");
    inventory.assert_note("several links", "stack et-1/0/0");
}

#[test]
fn ids_stay_when_the_network_grows_and_old_ones_become_aliases() {
    let (mut netbox, [a, b], [one, two]) = pair();
    netbox.address(a, "192.0.2.1");
    netbox.cable(two[1], two[0]);
    let folder = Folder::new();
    folder.write("nodes.csv", "id,hosts\na,192.0.2.1\nb,\n");
    folder.write(
        "links.csv",
        "id,a,b,a_interface,b_interface,mtbf\ncable-1,b,a,e2,e2,9000h\n",
    );
    let inventory = Inventory::from_server(folder, &netbox.serve());
    assert_eq!(inventory.row("a:e2--b:e2")["aliases"], "cable-1");

    netbox.cable(one[0], one[1]);
    let inventory = Inventory::from_server(inventory.folder, &netbox.serve());
    assert_eq!(inventory.link_ids(), ["a:e1--b:e1", "a:e2--b:e2"]);

    // One node is renamed, and the other gets a namesake, whose reports it must not take.
    netbox.set(a, "name", json!("z"));
    netbox.address(b, "192.0.2.2");
    let twin = netbox.device("b", "Cray");
    netbox.interface(twin, "e1");
    let inventory = Inventory::from_server(inventory.folder, &netbox.serve());
    assert_eq!(inventory.row("z")["aliases"], "a");
    assert_eq!(inventory.row("b@Burley")["aliases"], "");
    assert_eq!(
        inventory.row("b@Burley:e2--z:e2")["aliases"],
        "a:e2--b:e2;cable-1"
    );
    inventory.assert_note("are gone", ": b");
    assert_eq!(inventory.row("b@Burley:e2--z:e2")["mtbf"], "9000h");
}

#[test]
fn a_daemon_keeps_the_past_when_a_node_is_renamed_and_a_link_joins_a_lag() {
    let (mut netbox, [a, b], [one]) = pair();
    netbox.address(a, "192.0.2.1");
    netbox.cable(one[0], one[1]);
    let folder = Folder::new();
    let out = folder.path("");
    let config = format!(
        "service = [{{ id = 's', up_when = {{ connect = ['a', 'b'] }} }}]
        inventory = {{ nodes = '{out}/nodes.csv', links = '{out}/links.csv' }}"
    );
    let convert =
        |netbox: &NetBox| assert!(netbox.serve().convert(&out, &["--force"]).status.success());
    convert(&netbox);
    let daemon = Daemon::start(&config);
    let start = stamp(7200);
    let end = start + jiff::SignedDuration::from_secs(600);
    let events = format!("time,host,interface,state\n{start},a,e1,down\n{end},a,e1,up\n");
    daemon.json(&["import", &folder.write("events.csv", events)]);

    netbox.set(a, "name", json!("z"));
    convert(&netbox);
    daemon.json(&["reload"]);
    assert_eq!(daemon.element("b:e1--z:e1")["downtime_seconds"], 600.0);

    netbox.lag(b, "ae0", &[one[1]]);
    convert(&netbox);
    daemon.json(&["reload"]);
    assert_eq!(daemon.element("b-z:ae0:/e1")["downtime_seconds"], 0.0);
    assert_eq!(daemon.service("s")["downtime_seconds"], 600.0);
}

/// Sets a cell of the row `id`, as a user would.
fn edit(inventory: &Inventory, file: &str, id: &str, column: &str, value: &str) {
    let path = inventory.folder.path(file);
    let mut rows = rows(Path::new(&path));
    let row = rows.iter_mut().find(|row| row["id"] == id).unwrap();
    row.insert(column.to_owned(), value.to_owned());
    let columns: Vec<String> = row.keys().cloned().collect();
    let mut writer = csv::Writer::from_path(path).unwrap();
    writer.write_record(&columns).unwrap();
    for row in &rows {
        let cell = |column| row.get(column).map_or("", String::as_str);
        writer.write_record(columns.iter().map(cell)).unwrap();
    }
    writer.flush().unwrap();
}

fn again(inventory: Inventory, netbox: &NetBox) -> Inventory {
    Inventory::from_server(inventory.folder, &netbox.serve())
}

#[test]
fn a_bundle_keeps_its_names_and_settings_through_a_rename_and_the_loss_of_a_member() {
    let (mut netbox, [a, b], ports) = pair::<3>();
    let cables = ports.map(|[near, far]| netbox.cable(near, far));
    netbox.lag(a, "ae0", &ports.map(|[near, _]| near));
    netbox.lag(b, "ae0", &ports.map(|[_, far]| far));
    let inventory = Inventory::of(&netbox);
    edit(&inventory, "links.csv", "a-b:ae0/e1", "min_members", "2");
    edit(&inventory, "links.csv", "a-b:ae0/e2", "mtbf", "1000h");
    edit(
        &inventory,
        "links.csv",
        "a-b:ae0/e2",
        "a_interface",
        "e2;to-b",
    );

    netbox.set(a, "name", json!("z"));
    netbox.set(cables[0], "status", json!({ "value": "decommissioning" }));
    let inventory = again(inventory, &netbox);
    let member = inventory.row("b-z:ae0/e2");
    let columns = [
        "aliases",
        "bundle_aliases",
        "min_members",
        "mtbf",
        "b_interface",
    ];
    assert_eq!(
        columns.map(|column| &member[column]),
        ["a-b:ae0/e2", "a-b:ae0", "2", "1000h", "e2;to-b"]
    );
    let report = inventory.replay(&["01:00,a,e3,down", "01:30,a,e3,up"]);
    assert_eq!(report["services"][0]["downtime_seconds"], 1800.0);

    netbox.set(cables[0], "status", json!({ "value": "connected" }));
    let inventory = again(inventory, &netbox);
    assert_eq!(inventory.row("b-z:ae0/e1")["aliases"], "a-b:ae0/e1");
}

#[test]
fn only_a_name_from_within_its_bundle_can_be_a_members_alias() {
    let folder = Folder::new();
    let link = "{ bundle = 'ab', a = 'a', b = 'b', a_interface = 'e1', aliases = ['old/e1']";
    let config = folder.write("ninesd.toml", format!("link = [{link} }}]"));
    assert!(refusal(&["check", "--config", &config]).contains("bundle_aliases"));
    folder.write(
        "ninesd.toml",
        format!("link = [{link}, bundle_aliases = ['b'] }}]"),
    );
    assert!(refusal(&["check", "--config", &config]).contains("already used"));
}

#[test]
fn a_device_that_takes_over_an_address_is_not_the_one_that_had_it() {
    for (site, has_record) in [("Aston", true), ("Cray", true), ("Cray", false)] {
        let (mut netbox, [a, _], [_]) = pair();
        netbox.address(a, "192.0.2.1");
        let inventory = Inventory::of(&netbox);
        if !has_record {
            std::fs::remove_file(inventory.folder.path("converted.json")).unwrap();
        }
        netbox.set(a, "status", json!({ "value": "decommissioning" }));
        let new = netbox.device("c", site);
        netbox.interface(new, "e1");
        netbox.address(new, "192.0.2.1");
        let inventory = again(inventory, &netbox);
        assert!(!inventory.row("c").contains_key("aliases"), "{site}");
        inventory.assert_note("are gone", ": a");
    }
}

#[test]
fn edits_outlast_a_run_without_their_link_and_yield_only_to_a_change_in_the_source() {
    let (mut netbox, [a, _], [[near, far]]) = pair();
    netbox.address(a, "192.0.2.1");
    let cable = netbox.cable(near, far);
    let inventory = Inventory::of(&netbox);
    edit(
        &inventory,
        "nodes.csv",
        "a",
        "hosts",
        "a;192.0.2.1;192.0.2.1-1",
    );
    let edits = [
        ("a_interface", "e1;to-b"),
        ("length_km", "90"),
        ("fit_per_km", "300"),
        ("added", "2025-07-01"),
        ("label_duct", "north"),
    ];
    for (column, value) in edits {
        edit(&inventory, "links.csv", "a:e1--b:e1", column, value);
    }
    netbox.address(a, "192.0.2.9");
    netbox.set(cable, "status", json!({ "value": "planned" }));
    let inventory = again(again(inventory, &netbox), &netbox);
    assert!(inventory.links.is_empty());
    assert_eq!(inventory.row("a")["hosts"], "a;192.0.2.9;192.0.2.1-1");

    netbox.set(cable, "status", json!({ "value": "connected" }));
    let inventory = again(inventory, &netbox);
    for (column, value) in edits {
        assert_eq!(inventory.links[0][column], value);
    }
    set_km(&mut netbox, cable, "length", 95.0);
    let inventory = again(inventory, &netbox);
    assert_eq!(inventory.links[0]["length_km"], "95");
    inventory.assert_note("dropped", "a:e1--b:e1 length_km=90");
}

#[test]
fn the_members_of_a_lag_that_is_not_enabled_are_left_out() {
    let (mut netbox, [a, _], [[near, far]]) = pair();
    netbox.cable(near, far);
    let lag = netbox.interface(a, "ae0");
    netbox.set(near, "lag", netbox.brief(lag));
    netbox.set(lag, "enabled", json!(false));
    let inventory = Inventory::of(&netbox);
    assert!(inventory.links.is_empty());
    inventory.assert_note("not enabled", "a e1 to b e1");
}

#[test]
fn a_router_that_looks_like_a_console_server_can_be_kept() {
    let (mut netbox, [a, _], [[near, far]]) = pair();
    netbox.cable(near, far);
    netbox.set(a, "console_server_port_count", json!(16));
    Inventory::of(&netbox).assert_note("--keep", ": a");
    let (server, folder) = (netbox.serve(), Folder::new());
    let keep = |name| server.convert(&folder.path(""), &["--json", "--keep", name]);
    assert!(error(keep("typo")).contains("no device is named"));
    let output = keep("a");
    assert_eq!(Inventory::read(folder, output).link_ids(), ["a:e1--b:e1"]);
}

#[test]
fn a_long_list_comes_in_large_pages_and_again_if_it_changes() {
    let (mut netbox, [a, _], [first]) = pair();
    for number in 0..2500 {
        netbox.interface(a, &format!("spare{number}"));
    }
    let last = netbox.interface(a, "last");
    netbox.cable(last, first[1]);
    let mut shorter = netbox.clone();
    shorter.hide(first[0]);
    let pages = Arc::new(AtomicUsize::new(0));
    let counter = pages.clone();
    let server = Server::start(move |request| {
        let is_counted = request.target.contains("interfaces");
        match counter.fetch_add(usize::from(is_counted), Ordering::SeqCst) {
            0 => netbox.answer(&request.target, 1000),
            1 => (503, Value::Null),
            _ => shorter.answer(&request.target, 1000),
        }
    });
    assert_eq!(
        Inventory::from_server(Folder::new(), &server).link_ids(),
        ["a:last--b:e1"]
    );
    // The first page, the refusal and the page that shows the change; then the whole list.
    assert_eq!(pages.load(Ordering::SeqCst), 3 + 4);
}

#[test]
fn the_address_may_have_a_base_path_and_the_server_its_own_page_size_and_authority() {
    let (mut netbox, _, ports) = pair::<3>();
    for [a, b] in ports {
        netbox.cable(a, b);
    }
    let folder = Folder::with_certificates();
    let server = Server::start_with_tls(&folder, move |request| {
        match request.target.strip_prefix("/netbox") {
            Some(target) if request.authorization == "Bearer nbt_key.secret" => {
                netbox.answer(target, 2)
            }
            _ => (404, Value::Null),
        }
    });
    let (out, ca) = (folder.path("out"), folder.path("ca.pem"));
    let run = |path: &str, args: &[&str]| {
        convert(
            &format!("{}{path}", server.url),
            "nbt_key.secret\n",
            &out,
            args,
        )
    };
    for path in ["/netbox", "/netbox/api", "/netbox/api/dcim/devices/"] {
        let output = run(path, &["--tls-ca", &ca, "--force"]);
        assert!(output.stdout.starts_with(b"Wrote 2 nodes"), "{output:?}");
        assert_eq!(rows(&Path::new(&out).join("links.csv")).len(), 3);
    }
    assert!(error(run("", &["--tls-ca", &ca, "--force"])).contains("base path"));
    let stranger = Folder::with_certificates();
    let refusal = error(run(
        "/netbox",
        &["--tls-ca", &stranger.path("ca.pem"), "--force"],
    ));
    assert!(refusal.contains("certificate"), "{refusal}");
}

#[test]
fn a_refusal_names_its_cause_and_writes_nothing() {
    let (netbox, _, [_]) = pair();
    let folder = Folder::new();
    let out = folder.path("out");
    let server = netbox.serve();
    assert!(error(convert(&server.url, "", &out, &[])).contains("set NETBOX_TOKEN"));
    let refusal = error(convert(&server.url, "stale", &out, &[]));
    assert!(refusal.contains("Invalid token") && !refusal.contains("stale"));
    assert!(error(NetBox::default().serve().convert(&out, &[])).contains("lists no devices"));

    let denied = json!({ "detail": "You do not have permission to perform this action." });
    let endless = json!({ "count": 9, "next": "?offset=1", "results": [{ "id": 1 }] });
    for (list, answer, message) in [
        ("front-ports", (403, denied), "dcim.view_frontport"),
        ("sites", (200, json!("Please log in")), "login page"),
        ("sites", (200, endless), "changed while it was read"),
        ("cables", (500, Value::Null), "cables/: 500"),
    ] {
        let netbox = netbox.clone();
        let server = Server::start(move |request| {
            if request.target.contains(list) {
                answer.clone()
            } else {
                netbox.answer(&request.target, 1000)
            }
        });
        let refusal = error(convert(&server.url, TOKEN, &out, &[]));
        assert!(refusal.contains(message), "{refusal}");
    }
    assert!(!Path::new(&out).exists());
}

#[test]
fn a_link_over_what_the_token_cannot_see_is_left_out_and_named() {
    let (mut netbox, _, [one, two]) = pair();
    netbox.cable(one[0], one[1]);
    let circuit = netbox.circuit("C-1", "North", two);
    set_far_ends(&mut netbox, two);
    netbox.hide(circuit);
    let inventory = Inventory::of(&netbox);
    assert_eq!(inventory.link_ids(), ["a:e1--b:e1"]);
    inventory.assert_note("permissions", "circuits.circuit 1");
    inventory.assert_note("not in the input", "a e2");
}

const DEVICES: &str = "\
Name,Status,Site,Asset tag,Manufacturer,Type,ID,Interfaces,Front ports,Rear ports
a,Active,Aston,T-1,M,R,1,4,0,0
b,Active,Burley,,M,R,2,2,0,0
b,Active,Cray,,M,R,3,2,0,0
Unnamed device,Active,Aston,,M,Panel,4,0,2,2
pp,Active,Burley,,M,Panel,5,0,2,2
";
const CABLES: &str = "\
ID,Label,Status,Termination A,Termination B,Device A,Device B,Site A,Site B,Length
1,,Connected,e1,P1,a (T-1),M Panel (4),Aston,Aston,2 m
2,,Connected,R1,R1,M Panel (4),pp,Aston,Burley,30 km
3,,Connected,P1,e1,pp,b,Burley,Burley,
4,wan,Connected,e2,C-1: Termination A,a (T-1),,Aston,,
5,wan,Connected,C-1: Termination Z,e2,,b,,Burley,
6,wan,Connected,e3,C-1: Termination A,a (T-1),,Aston,,
7,,Connected,C-1: Termination Z,e3,,b,,Cray,
";
const CIRCUITS: &str = "\
Circuit ID,Provider,Status,Side A,Side Z
C-1,North,Active,Aston,Burley
C-1,South,Active,Aston,Cray
";
const INTERFACES: &str = "\
Name,Device,Enabled,Management Only,Cable,Wireless link,Link Peers,Connection
e1,a (T-1),True,False,#1,,M Panel (4) > P1,\"b\n  \n e1\"
e2,a (T-1),True,False,wan,,C-1 > C-1: Termination A,b > e2
e3,a (T-1),True,False,wan,,C-1 > C-1: Termination A,b > e3
e1,b,True,False,#3,,pp > P1,a (T-1) > e1
e2,b,True,False,wan,,C-1 > C-1: Termination Z,a (T-1) > e2
e3,b,True,False,#7,,C-1 > C-1: Termination Z,a (T-1) > e3
";

#[test]
fn exports_tell_namesakes_apart_in_any_order() {
    let ids = ["a:e1--b@Burley:e1", "a:e2--b@Burley:e2", "a:e3--b@Cray:e3"];
    let inventory = Inventory::of_texts("csv", &[INTERFACES, CIRCUITS, CABLES, DEVICES, CABLES]);
    assert_eq!(inventory.link_ids(), ids);
    assert_eq!(
        ids.map(|id| &inventory.row(id)["label_provider"]),
        ["", "North", "South"]
    );
    assert_eq!(inventory.links[0]["length_km"], "30.002");
    assert_eq!(inventory.row("a")["label_asset_tag"], "T-1");

    let reversed = [DEVICES, CABLES, CIRCUITS].map(|text| {
        let (header, rows) = text.split_once('\n').unwrap();
        format!(
            "{header}\n{}",
            Vec::from_iter(rows.lines().rev()).join("\n")
        )
    });
    let again = Inventory::of_texts(
        "csv",
        &[&reversed[0], &reversed[1], &reversed[2], INTERFACES],
    );
    assert_eq!(
        (again.nodes, again.links),
        (inventory.nodes, inventory.links)
    );
}

#[test]
fn what_exports_cannot_tell_is_said_and_not_guessed() {
    let inventory = Inventory::of_texts("csv", &[DEVICES, CABLES, CIRCUITS]);
    assert!(inventory.links.is_empty(), "{:?}", inventory.link_ids());
    inventory.assert_note("cannot tell", "a e1, a e2, a e3");

    // Nothing tells which of two trunks the link takes.
    let with_trunk = |status: &str| {
        let cables = format!("{CABLES}8,,{status},R2,R2,M Panel (4),pp,Aston,Burley,45 km\n");
        Inventory::of_texts("csv", &[DEVICES, &cables, CIRCUITS, INTERFACES])
    };
    let inventory = with_trunk("Connected");
    assert!(!inventory.row("a:e1--b@Burley:e1").contains_key("length_km"));
    inventory.assert_note("cannot tell the route", "a e1 to b e1");
    let inventory = with_trunk("Planned");
    assert_eq!(inventory.links.len(), 2);
    inventory.assert_note("may or may not", "a e1 to b e1");

    // The circuits' id is certain, but not whose each is.
    let parallel = CIRCUITS.replace("Cray", "Burley");
    let cables = CABLES.replace("Cray", "Burley");
    let inventory = Inventory::of_texts("csv", &[DEVICES, &cables, &parallel, INTERFACES]);
    assert_eq!(inventory.row("a:e3--b@Burley:e3")["label_circuit"], "C-1");
    assert!(!inventory.links[0].contains_key("label_provider"));

    // Two devices of one name are not taken for one.
    let twice = format!("{INTERFACES}e1,b,True,True,,,,\n");
    let inventory = Inventory::of_texts("csv", &[&twice]);
    assert!(inventory.links.is_empty());
    inventory.assert_note("several devices", ": b");

    let inventory = Inventory::of_texts("csv", &[CIRCUITS]);
    assert_eq!(inventory.node_ids(), ["Aston", "Burley", "Cray"]);
    assert_eq!(inventory.link_ids(), ["C-1@North", "C-1@South"]);
}

#[test]
fn a_drawing_has_a_direction_only_where_it_has_one_arrowhead() {
    let heads = [
        ("none", "none"),
        ("none", "standard"),
        ("delta", "none"),
        ("delta", "delta"),
    ];
    let edges = heads.map(|(source, target)| {
        format!(
            r#"<edge source="a" target="b"><data key="d"><y:Arrows source="{source}" target="{target}"/></data></edge>"#
        )
    });
    let graphml = format!(
        r#"<graphml xmlns:y="y"><graph edgedefault="directed"><node id="a"/><node id="b"/>
        {}<edge source="a" target="b"/></graph></graphml>"#,
        edges.concat()
    );
    let links = Inventory::of_texts("graphml", &[&graphml]).links;
    let directions = links
        .iter()
        .map(|link| format!("{} {}", link["a"], link["directed"]));
    assert_eq!(
        Vec::from_iter(directions),
        ["a ", "a true", "b true", "a ", "a true"]
    );
}

#[test]
fn a_place_on_a_canvas_gives_no_length() {
    let graph = r#"{"nodes": [{"id": "a", "pos": [0.1, 0.9]}, {"id": "b", "pos": [-0.8, 0.2]}],
        "edges": [{"source": "a", "target": "b"}]}"#;
    let inventory = Inventory::of_texts("json", &[graph]);
    assert!(!inventory.links[0].contains_key("length_km"));
    assert!(!inventory.nodes[0].contains_key("latitude"));
    inventory.assert_note("canvas", "pos");
}
