//! `ninesd discover` reads the ring from Debian's lldpd and snmpd.

use std::process::Output;

use serde_json::Value;

use super::agents::{AUTH_PASSWORD, Agents, COMMUNITY, PRIVACY_PASSWORD, USER};
use super::lab::{Lab, ROUTERS};
use crate::support::{Folder, command, eventually, json};

const NODES: &str = "id,hosts
ams,ams;198.51.100.1
ber,ber;198.51.100.2
fra,fra;198.51.100.3
par,par;198.51.100.4
";
const LINKS: &str = "id,a,b,a_interface,b_interface
ams:east--ber:west,ams,ber,east,west
ams:west--par:east,ams,par,west,east
ber:east--fra:west,ber,fra,east,west
fra:east--par:west,fra,par,east,west
";
const CONFIG: &str = r#"
inventory = { nodes = "nodes.csv", links = "links.csv" }
service = [{ id = "bank", up_when = { connect = ["ams", "fra"] } }]
"#;

type Secrets<'a> = &'a [(&'a str, &'a str)];
const V2C: Secrets<'_> = &[("SNMP_COMMUNITY", COMMUNITY)];

fn run(secrets: Secrets<'_>, args: &[&str]) -> Output {
    let mut command = command();
    command.env_clear().envs(secrets.iter().copied());
    command.arg("discover").args(ROUTERS.map(Lab::address));
    command.args(args).output().unwrap()
}

#[track_caller]
fn discover(secrets: Secrets<'_>, args: &[&str]) -> String {
    let output = run(secrets, args);
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

/// Compares until the differences, and then the ids of what is unseen, are as expected.
#[track_caller]
fn await_findings(config: &str, expected: &[&str]) -> Value {
    eventually(&format!("{expected:?}"), || {
        let found = discover(V2C, &["--config", config, "--json", "--timeout", "1s"]);
        let found: Value = serde_json::from_str(&found).unwrap();
        let items = ["differences", "unseen"].map(|key| found[key].as_array().unwrap());
        let text = |item: &Value| {
            let change = item["change"].as_str().unwrap_or("unseen");
            format!("{change} {}", item["id"].as_str().unwrap())
        };
        (Vec::from_iter(items.into_iter().flatten().map(text)) == expected).then_some(found)
    })
}

/// Starts the agents, and returns once they list the ring, which is in `folder` then.
fn start<'a>(lab: &'a Lab, folder: &Folder) -> (Agents<'a>, String) {
    let agents = Agents::start(lab);
    agents.start_lldpd();
    folder.write("nodes.csv", NODES);
    folder.write("links.csv", LINKS);
    let config = folder.write("ninesd.toml", CONFIG);
    eventually("each end to hear the other", || {
        let found = await_findings(&config, &[]);
        (found["notes"] == serde_json::json!([])).then_some(())
    });
    (agents, config)
}

fn read(folder: &Folder, name: &str) -> String {
    std::fs::read_to_string(folder.path(name)).unwrap()
}

#[test]
#[ignore = "needs root, and Debian's iproute2, lldpd, snmp and snmpd"]
fn the_ring_is_discovered_from_its_addresses_alone() {
    Lab::with(|lab| {
        let _agents = start(lab, &Folder::new());
        let v3 = ["--user", USER, "--auth", "sha-256"];
        let passwords = [
            ("SNMP_AUTH_PASSWORD", AUTH_PASSWORD),
            ("SNMP_PRIVACY_PASSWORD", PRIVACY_PASSWORD),
        ];
        for (secrets, args) in [(V2C, &[][..]), (&passwords, &v3)] {
            let folder = Folder::new();
            let text = discover(secrets, &[&["--out", &folder.path("")], args].concat());
            println!("{text}");
            assert!(
                text.contains("management port") && text.contains("ams mgmt"),
                "{text}"
            );
            assert_eq!(
                [read(&folder, "nodes.csv"), read(&folder, "links.csv")],
                [NODES, LINKS]
            );
            json(&["check", "--config", &folder.write("ninesd.toml", CONFIG)]);
        }

        let wrong = [("SNMP_AUTH_PASSWORD", "not-the-password"), passwords[1]];
        for (secrets, args, cause) in [
            (&[][..], &[][..], "set SNMP_COMMUNITY"),
            (&[("SNMP_COMMUNITY", "not-the-password")], &[], "no answer"),
            (&wrong, &v3, "ignores this community or key"),
        ] {
            let folder = Folder::new();
            let output = run(
                secrets,
                &[&["--out", &folder.path(""), "--timeout", "1s"], args].concat(),
            );
            let message = String::from_utf8(output.stderr).unwrap();
            assert!(
                !output.status.success() && message.contains(cause),
                "{message}"
            );
            assert!(
                message.lines().count() == 1 && !message.contains("not-the-password"),
                "{message}"
            );
            assert!(!std::fs::exists(folder.path("nodes.csv")).unwrap());
        }
    });
}

#[test]
#[ignore = "needs root, and Debian's iproute2, lldpd, snmp and snmpd"]
fn recabling_is_a_difference_and_a_fault_is_not() {
    Lab::with(|lab| {
        let folder = Folder::new();
        let (agents, config) = start(lab, &folder);
        let update = ["--out", &folder.path(""), "--update", "--timeout", "1s"];

        // One cable gets a spare port, and another is led to a different router.
        for (router, old, new, link) in [
            ("ber", "west", "ber", "ams-ber"),
            ("par", "west", "ams", "fra-par"),
        ] {
            lab.run(router, &format!("ip link set {old} down"));
            lab.add_port(new, "spare");
            lab.plug(new, "spare", link);
        }
        lab.set_light("ber-fra", "down");
        let cut = "unseen ber:east--fra:west";
        await_findings(
            &config,
            &[
                "new ams:spare--fra:east",
                "missing fra:east--par:west",
                "moved ams:east--ber:west",
                cut,
            ],
        );
        println!("{}", discover(V2C, &update[..2]));
        assert_eq!(read(&folder, "links.csv"), LINKS);

        discover(V2C, &update);
        await_findings(&config, &[cut]);
        let mended = read(&folder, "links.csv");
        assert!(
            mended.contains("ams:east--ber:west,ams,ber,east,spare,\n"),
            "{mended}"
        );

        agents.stop_snmpd("par");
        let found = await_findings(&config, &["unseen par", "unseen ams:west--par:east", cut]);
        assert_eq!(found["unread"][0]["address"], Lab::address("par"));
        discover(V2C, &update);
        assert_eq!(
            [read(&folder, "nodes.csv"), read(&folder, "links.csv")],
            [NODES, &mended]
        );
    });
}
