//! Statements that several analysers issue at once.

use std::collections::BTreeSet;

use serde_json::Value;

use super::NO_FEEDS;
use super::limits::server;
use crate::month_end::{JUNE, config, import, lines, service};
use crate::support::{Daemon, Folder, eventually, free_address, json, nats_table, refusal, stdout};

const SERVICES: usize = 12;

fn exported_statements(analyser: &Daemon) -> Vec<Value> {
    let export = stdout(&["export", "--config", &analyser.folder.path("ninesd.toml")]);
    let entries = export
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    entries
        .filter_map(|entry| entry.get("statement").cloned())
        .collect()
}

#[test]
#[ignore = "needs Debian's nats-server"]
fn analysers_that_issue_at_once_share_one_series_of_numbers() {
    let (folder, address) = (Folder::new(), free_address());
    // Every statement is larger than a message.
    let mut nats = server(&folder, address, "max_payload: 1024");
    let services: String = (0..SERVICES)
        .map(|n| service(&format!("s{n}"), "a-b", ""))
        .collect();
    let analysers = [("whole", "1/1"), ("twin", "1/1"), ("half", "1/2")].map(|(name, shard)| {
        let table = nats_table(&[address], &format!("name = {name:?}, shard = {shard:?}"));
        Daemon::start(&format!("{NO_FEEDS}{table}{}", config(&services)))
    });
    import(&analysers[0], JUNE);
    for analyser in &analysers {
        eventually("the import to arrive", || {
            let lines = lines(&analyser.json(&["month-end", "2026-06"]));
            lines.first()?.ends_with("draft 100").then_some(())
        });
    }

    let addresses = analysers
        .each_ref()
        .map(|analyser| analyser.address("grpc").to_string());
    let answers = std::thread::scope(|scope| {
        let issue = |address| {
            scope.spawn(move || json(&["month-end", "2026-06", "--issue", "--grpc", address]))
        };
        addresses
            .each_ref()
            .map(|address| issue(address))
            .map(|run| run.join().unwrap())
    });
    let issued_now = answers
        .iter()
        .map(|answer| answer["totals"][0]["issued_now"].as_f64().unwrap());
    assert_eq!(issued_now.sum::<f64>(), 100.0 * SERVICES as f64);
    let statements = exported_statements(&analysers[0]);
    let numbers = statements
        .iter()
        .map(|statement| statement["number"].as_u64().unwrap());
    assert!(numbers.eq(1..=SERVICES as u64));
    let ids: BTreeSet<_> = statements
        .iter()
        .map(|statement| statement["service"].as_str())
        .collect();
    assert_eq!(ids.len(), SERVICES);
    for analyser in &analysers {
        eventually("the same statements", || {
            (exported_statements(analyser) == statements).then_some(())
        });
        let lines = lines(&analyser.json(&["month-end", "2026-06"]));
        assert!(
            lines.iter().all(|line| line.contains(" issued #")),
            "{lines:?}"
        );
    }

    nats.kill();
    let message = analysers[0].with_remote(&["month-end", "2026-07", "--issue"], refusal);
    assert!(message.contains("issuing needs NATS"), "{message}");
    assert_eq!(exported_statements(&analysers[0]), statements);
}
