//! Three years of seeded outages on a ring of links, of which all but the last weeks get sealed.

use std::fmt::Write;

use jiff::Timestamp;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::Value;

use super::{list, service, timeless};
use crate::support::{Daemon, Folder, number, stdout};

pub const LINKS: usize = 8;
pub const FROM: &str = "2022-01-01";
pub const UNTIL: &str = "2025-01-01";
/// Each link has an outage in each slot of this many seconds, so that no two of its own meet.
const SLOT: i64 = 4 * 86_400;
const SLOTS: i64 = 1096 / 4;

pub struct SeededOutage {
    pub link: usize,
    pub down: Timestamp,
    pub up: Timestamp,
}

/// The links `link0` and so on, and the services `across` the ring and `single` on one link.
pub fn config(single_link: usize) -> String {
    let mut config = String::new();
    for link in 0..LINKS {
        let next = (link + 1) % LINKS;
        writeln!(
            config,
            "[[link]]\nid = \"link{link}\"\na = \"n{link}\"\nb = \"n{next}\""
        )
        .unwrap();
    }
    config
        + &service("across", r#"{ connect = ["n0", "n4"] }"#)
        + &service("single", &format!("\"link{single_link}\""))
}

pub fn outages() -> Vec<SeededOutage> {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let first: Timestamp = format!("{FROM}T00:00Z").parse().unwrap();
    let mut outages = Vec::new();
    for slot in 0..SLOTS {
        for link in 0..LINKS {
            let down = first.as_second() + slot * SLOT + rng.random_range(0..SLOT - 30_000);
            let up = down + rng.random_range(60..20_000);
            let [down, up] = [down, up].map(|second| Timestamp::from_second(second).unwrap());
            outages.push(SeededOutage { link, down, up });
        }
    }
    outages
}

pub fn import<'a>(daemon: &Daemon, outages: impl IntoIterator<Item = &'a SeededOutage>) {
    let mut csv = "time,element,state\n".to_owned();
    for SeededOutage { link, down, up } in outages {
        writeln!(csv, "{down},link{link},down\n{up},link{link},up").unwrap();
    }
    let file = daemon.folder.write("events.csv", csv);
    daemon.json(&["import", &file, "--from", FROM, "--until", UNTIL]);
}

/// A daemon that has all the outages, and its statements, which are checked against them.
pub fn undisturbed() -> (Daemon, Vec<Value>) {
    let (daemon, outages) = (Daemon::start(&config(0)), outages());
    import(&daemon, &outages);
    let statements = statements(&daemon);
    assert_eq!(statements.len(), 2 * 36);
    let counted = |service: &str| -> f64 {
        let own = statements
            .iter()
            .filter(|statement| statement["service"] == service);
        own.map(|statement| number(&statement["period"]["spent_seconds"]))
            .sum()
    };
    let on_first_link = outages.iter().filter(|outage| outage.link == 0);
    let downtime: f64 = on_first_link
        .map(|outage| outage.up.duration_since(outage.down).as_secs_f64())
        .sum();
    assert_eq!(counted("single"), downtime);
    assert!(counted("across") > 0.0);
    (daemon, statements)
}

#[track_caller]
pub fn statements(daemon: &Daemon) -> Vec<Value> {
    timeless(&daemon.json(&["report", "--from", FROM, "--until", UNTIL]))
}

/// Compares one statement at a time, so that a failure shows only the first that differs.
#[track_caller]
pub fn assert_statements(daemon: &Daemon, expected: &[Value], context: &str) {
    let found = statements(daemon);
    assert_eq!(found.len(), expected.len(), "{context}");
    for (found, expected) in found.iter().zip(expected) {
        assert_eq!(found, expected, "{context}");
    }
}

/// The lines of `ninesd export` of one kind.
pub fn exported(folder: &Folder, kind: &str) -> Vec<Value> {
    stdout(&["export", "--config", &folder.path("ninesd.toml")])
        .lines()
        .filter_map(|line| {
            serde_json::from_str::<Value>(line)
                .unwrap()
                .get(kind)
                .cloned()
        })
        .collect()
}

/// Each element's failures and downtime over all its history.
pub fn totals(daemon: &Daemon) -> Vec<[Value; 3]> {
    let totals =
        |element: &Value| ["id", "failures", "downtime_seconds"].map(|key| element[key].clone());
    list(&daemon.json(&["status"])["elements"])
        .iter()
        .map(totals)
        .collect()
}

pub fn remove_cache(folder: &Folder) {
    for suffix in ["", "-wal", "-shm"] {
        std::fs::remove_file(folder.path(&format!("data/sealed.sqlite{suffix}"))).ok();
    }
}
