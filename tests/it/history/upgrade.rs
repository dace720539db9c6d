//! A journal that the release 027369f wrote in the first half of 2025, under four configs.
//!
//! `tests/data/journals/027369f` has the journal, the statements and the export that the release
//! printed of it, and the script that made them.

use serde_json::Value;

use super::years::exported;
use crate::support::{Daemon, Folder, project, stdout};

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(project("tests/data/journals/027369f").join(name)).unwrap()
}

/// A folder with that journal, and with the config that was last in force.
pub fn released_journal() -> Folder {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("data")).unwrap();
    folder.write("data/journal.sqlite", fixture("journal.sqlite"));
    folder.write("ninesd.toml", fixture("ninesd.toml"));
    folder
}

/// A statement that the release had wrong.
struct Fault {
    what: &'static str,
    service: &'static str,
    month: &'static str,
    /// The release's statements that begin in that month, each as its [`summary`].
    released: &'static [&'static str],
    right: &'static [&'static str],
}

const FAULTS: [Fault; 8] = [
    Fault {
        what: "the window for the work of 11 February was entered in March, and excused nothing",
        service: "acme",
        month: "2025-02",
        released: &["02-01 to 03-01: 7200 s down, 7200 s counted of 2419 s allowed, credit 100"],
        right: &["02-01 to 03-01: 7200 s down, 0 s counted of 2419 s allowed, credit 0"],
    },
    Fault {
        what: "the same window excused nothing for this service either",
        service: "bolt",
        month: "2025-02",
        released: &["02-01 to 03-01: 7200 s down, 7200 s counted of 2419 s allowed, credit 100"],
        right: &["02-01 to 03-01: 7200 s down, 0 s counted of 2419 s allowed, credit 0"],
    },
    Fault {
        what: "terms that count maintenance came on 16 March, and were applied to work on the 4th",
        service: "cork",
        month: "2025-03",
        released: &["03-01 to 04-01: 4800 s down, 4800 s counted of 2678 s allowed, credit 100"],
        right: &[
            "03-01 to 03-16: 3600 s down, 0 s counted of 1296 s allowed, credit 0",
            "03-16 to 04-01: 1200 s down, 1200 s counted of 1382 s allowed, credit 0",
        ],
    },
    Fault {
        what: "the service was removed on 16 April, and got no statement for its outage on the 5th",
        service: "bolt",
        month: "2025-04",
        released: &[],
        right: &["04-01 to 04-16: 36000 s down, 36000 s counted of 1296 s allowed, credit 500"],
    },
    Fault {
        what: "a second link was added on 21 May, and erased the outage of the 5th",
        service: "acme",
        month: "2025-05",
        released: &["05-01 to 06-01: 0 s down, 0 s counted of 2678 s allowed, credit 0"],
        right: &["05-01 to 06-01: 36000 s down, 36000 s counted of 2678 s allowed, credit 500"],
    },
    Fault {
        what: "the service was added on 21 May, and was credited for an outage on the 8th",
        service: "echo",
        month: "2025-05",
        released: &["05-01 to 06-01: 7200 s down, 7200 s counted of 2678 s allowed, credit 100"],
        right: &["05-21 to 06-01: 0 s down, 0 s counted of 950 s allowed, credit 0"],
    },
    Fault {
        what: "the outage of 17 June was ended by the link's `up`, a second before the line protocol's",
        service: "dune",
        month: "2025-06",
        released: &["06-01 to 07-01: 3600 s down, 3600 s counted of 2592 s allowed, credit 100"],
        right: &["06-01 to 07-01: 3601 s down, 3601 s counted of 2592 s allowed, credit 100"],
    },
    Fault {
        what: "the same second was missing from this service's quarter",
        service: "fern",
        month: "2025-04",
        released: &["04-01 to 07-01: 22500 s down, 15300 s counted of 7862 s allowed, credit 100"],
        right: &["04-01 to 07-01: 22501 s down, 15301 s counted of 7862 s allowed, credit 100"],
    },
];

/// The columns that the release printed. Later ones have been added to the right.
const RELEASED_COLUMNS: usize = 13;

/// A `period` row of a report in CSV, and then its `outage` rows.
type Statement = Vec<Vec<String>>;

fn statements(csv: &[u8]) -> Vec<Statement> {
    let mut statements: Vec<Statement> = Vec::new();
    for row in csv::Reader::from_reader(csv).records() {
        let row: Vec<String> = row
            .unwrap()
            .iter()
            .take(RELEASED_COLUMNS)
            .map(str::to_owned)
            .collect();
        match row[1].as_str() {
            "period" => statements.push(Vec::new()),
            // The release left no row for an outage that was voided.
            "withdrawn" => continue,
            _ => {}
        }
        statements.last_mut().unwrap().push(row);
    }
    statements
}

fn summary(statement: &Statement) -> String {
    let [_, _, start, end, down, counted, .., budget, credit] = &statement[0][..] else {
        panic!("{statement:?}")
    };
    let (start, end, budget) = (&start[5..10], &end[5..10], budget.parse::<f64>().unwrap());
    format!(
        "{start} to {end}: {down} s down, {counted} s counted of {budget:.0} s allowed, credit {credit}"
    )
}

/// Takes the statements that `fault` is about out of `statements`.
fn take_summaries(statements: &mut Vec<Statement>, fault: &Fault) -> Vec<String> {
    let is_affected = |statement: &mut Statement| {
        statement[0][0] == fault.service && statement[0][2].starts_with(fault.month)
    };
    statements
        .extract_if(.., is_affected)
        .map(|statement| summary(&statement))
        .collect()
}

#[test]
fn closed_statements_are_unchanged_but_for_the_faults_that_are_corrected() {
    let mut daemon = Daemon::start_in(released_journal());
    let report = [
        "report",
        "--from",
        "2025-01-01",
        "--until",
        "2025-07-01",
        "--format",
        "csv",
    ];
    let printed = daemon.with_remote(&report, stdout);
    let mut released = statements(&fixture("statements.csv"));
    let mut now = statements(printed.as_bytes());
    for fault in &FAULTS {
        assert_eq!(
            take_summaries(&mut released, fault),
            fault.released,
            "{}",
            fault.what
        );
        assert_eq!(
            take_summaries(&mut now, fault),
            fault.right,
            "{}",
            fault.what
        );
    }
    assert_eq!([now.len(), released.len()], [18; 2]);
    for (now, released) in now.iter().zip(&released) {
        assert_eq!(now, released);
    }
    daemon.restart();
    assert_eq!(daemon.with_remote(&report, stdout), printed);
}

#[test]
fn every_entry_and_every_config_is_there_after_the_upgrade() {
    let daemon = Daemon::start_in(released_journal());
    daemon.json(&["status"]);
    let released: Vec<Value> = serde_json::Deserializer::from_slice(&fixture("export.jsonl"))
        .into_iter()
        .map(Result::unwrap)
        .collect();
    for kind in ["topology", "correction", "report", "watch"] {
        let before: Vec<&Value> = released.iter().filter_map(|line| line.get(kind)).collect();
        let after = exported(&daemon.folder, kind);
        assert!(before.len() >= 4, "{kind}");
        // This run adds its own observed time, but no config, since that has not changed.
        assert!(after.len() == before.len() || kind == "watch", "{kind}");
        for entry in before {
            let fields = entry.as_object().unwrap();
            let has_them_all =
                |found: &Value| fields.iter().all(|(key, value)| found[key] == *value);
            assert!(after.iter().any(has_them_all), "{kind} is lost: {entry}");
        }
    }
}
