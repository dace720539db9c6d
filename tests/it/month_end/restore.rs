//! Statements that were issued after the backup which is restored.

use super::*;

#[test]
fn numbers_are_not_used_again_after_a_restore() {
    let mut daemon = started(&two_customers(), JUNE);
    let [config, backup] = ["ninesd.toml", "backup"].map(|name| daemon.folder.path(name));
    month_end(&daemon, &["2026-06", "--issue"]);
    stdout(&["backup", "--config", &config, &backup]);
    month_end(&daemon, &["2026-07", "--issue"]);
    daemon.process.kill();
    stdout(&["restore", "--config", &config, &backup, "--force"]);
    daemon.restart();
    assert_eq!(
        lines(&month_end(&daemon, &["2026-08", "--issue"])),
        ["acme 08-01 issued #5", "bolt 08-01 issued #6"]
    );
    let export = stdout(&["export", "--config", &config]);
    let entries = export
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    let numbers =
        entries.filter_map(|entry| entry["statement"]["document"]["issue"]["number"].as_u64());
    assert_eq!(numbers.collect::<Vec<_>>(), [1, 2, 3, 4, 5, 6]);
}

#[test]
fn a_revision_that_a_restore_brings_about_is_held_back() {
    let mut daemon = started(&two_customers(), JUNE);
    let [config, backup] = ["ninesd.toml", "backup"].map(|name| daemon.folder.path(name));
    stdout(&["backup", "--config", &config, &backup]);
    import(&daemon, LATE);
    month_end(&daemon, &["2026-06", "--issue"]);
    daemon.process.kill();
    assert_has(
        &stdout(&["restore", "--config", &config, &backup, "--force"]),
        &["Kept 2 statements", "from no. 1"],
    );
    daemon.restart();
    let refused = daemon.with_remote(&["month-end", "2026-06", "--revise"], refusal);
    assert_has(
        &refused,
        &["1 statement not issued", "before no. 1 was restored"],
    );
    let causes = proposed(&month_end(&daemon, &["2026-06"]), "causes");
    assert!(
        causes.contains("was restored") && !causes.contains("No correction"),
        "{causes}"
    );

    import(&daemon, LATE);
    assert_eq!(
        lines(&month_end(&daemon, &["2026-06", "--revise"])),
        ["acme 06-01 issued #1 500", "bolt 06-01 issued #2"]
    );
}
