//! What `ninesd reload` says, `--since` and `--dry-run`, and the notes on a report.

use jiff::Timestamp;
use serde_json::Value;

use super::{
    BY_YEW, DETOUR, DIRECT, ELM_OAK, TEN_HOURS_IN_DECEMBER, TWO_HOURS_IN_NOVEMBER, acme_over,
    acme_routed, import, instant, late_2025, list, reload, service, service_by, start_with,
    summaries, summary, timeless,
};
use crate::support::{Daemon, refusal, stamp, stdout};

const SINCE_DECEMBER: [&str; 2] = ["--since", "2025-12-01"];
const NOVEMBER: [&str; 5] = ["report", "--from", "2025-11-01", "--until", "2025-12-01"];

fn changes(answer: &Value) -> Vec<String> {
    let line = |change: &Value| {
        ["kind", "id", "change"]
            .map(|key| change[key].as_str().unwrap())
            .join(" ")
    };
    let mut lines: Vec<String> = list(&answer["changes"]).iter().map(line).collect();
    lines.sort();
    lines
}

/// A daemon with `acme` on the direct route, which was down in November and in December.
fn start_on_the_direct_route() -> Daemon {
    start_with(
        &acme_routed(DIRECT),
        &[TWO_HOURS_IN_NOVEMBER, TEN_HOURS_IN_DECEMBER],
    )
}

fn stored_configs(daemon: &Daemon) -> usize {
    let export = stdout(&["export", "--config", &daemon.folder.path("ninesd.toml")]);
    export
        .lines()
        .filter(|line| line.starts_with("{\"topology\""))
        .count()
}

/// Whether some line of `text` has these words, whatever the space between them.
fn has_row(text: &str, words: &str) -> bool {
    text.lines().any(|line| {
        line.split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
            .contains(words)
    })
}

#[test]
fn a_reload_lists_what_changed_and_from_when() {
    let on_the_link = |id| service(id, "\"elm-oak\"");
    let before = [
        ELM_OAK,
        &service("acme", DIRECT),
        &on_the_link("bolt"),
        &on_the_link("cork"),
    ];
    let after = [
        ELM_OAK,
        BY_YEW,
        &service("acme", DETOUR),
        &service_by("quarter", "cork", "\"elm-oak\""),
        &on_the_link("dune"),
    ];
    let daemon = start_with(&before.concat(), &[TWO_HOURS_IN_NOVEMBER]);
    let began = Timestamp::now().as_microsecond();
    let answer = reload(&daemon, &after.concat(), &[]);
    let during_reload = began..=Timestamp::now().as_microsecond();
    assert_eq!(
        changes(&answer),
        [
            "link oak-yew added",
            "link yew-elm added",
            "node yew added",
            "service acme condition",
            "service bolt removed",
            "service cork terms",
            "service dune added",
        ]
    );
    for change in list(&answer["changes"]) {
        assert!(
            during_reload.contains(&instant(&change["since"]).as_microsecond()),
            "{change}"
        );
    }
    let notes = answer["notes"].to_string();
    assert!(
        notes.contains("reload --since") && notes.contains("keep their statements: bolt"),
        "{notes}"
    );

    let again = daemon.with_remote(&["reload"], stdout);
    assert!(
        again.contains("No element, service or window differs."),
        "{again}"
    );
    assert_eq!(stored_configs(&daemon), 2);
}

#[test]
fn a_dry_run_shows_what_would_move_and_changes_nothing() {
    let mut daemon = start_on_the_direct_route();
    let before = timeless(&late_2025(&daemon));
    let flags = [&SINCE_DECEMBER[..], &["--dry-run"]].concat();
    let trial = reload(&daemon, &acme_routed(DETOUR), &flags);
    assert_eq!(changes(&trial), ["service acme condition"]);
    let [moved] = list(&trial["statements"]) else {
        panic!("not one statement: {trial:#}")
    };
    assert_eq!(
        [summary(&moved["before"]), summary(&moved["after"])],
        [
            "12-01 to 01-01: 36000 s, credit 500",
            "12-01 to 01-01: 0 s, credit 0"
        ]
    );
    let text = daemon.with_remote(&[&["reload"], &flags[..]].concat(), stdout);
    assert!(text.starts_with("Nothing was reloaded."), "{text}");
    assert!(
        has_row(&text, "service acme condition 2025-12-01T00:00:00Z"),
        "{text}"
    );
    assert!(has_row(&text, "missed -> met 500 -> 0"), "{text}");

    assert_eq!(timeless(&late_2025(&daemon)), before);
    Daemon::write_config(&daemon.folder, &acme_routed(DIRECT));
    daemon.restart();
    assert_eq!(timeless(&late_2025(&daemon)), before);
    assert_eq!(stored_configs(&daemon), 1);
    assert_eq!(
        reload(&daemon, &acme_routed(DETOUR), &SINCE_DECEMBER),
        trial
    );
}

#[test]
fn since_mends_a_reload_that_came_late_and_outlasts_a_restart() {
    let mut daemon = start_on_the_direct_route();
    reload(&daemon, &acme_routed(DETOUR), &[]);
    let stale = late_2025(&daemon);
    assert_eq!(
        summaries(&stale)[1],
        "acme 12-01 to 01-01: 36000 s, credit 500"
    );
    assert!(
        stale["notes"]
            .to_string()
            .contains("judged by an earlier `up_when`")
    );

    let mended = [
        "acme 11-01 to 12-01: 7200 s, credit 100",
        "acme 12-01 to 01-01: 0 s, credit 0",
    ];
    reload(&daemon, &acme_routed(DETOUR), &SINCE_DECEMBER);
    assert_eq!(summaries(&late_2025(&daemon)), mended);
    daemon.restart();
    assert_eq!(summaries(&late_2025(&daemon)), mended);
    daemon.json(&["reload"]);
    assert_eq!(summaries(&late_2025(&daemon)), mended);
}

#[test]
fn a_since_that_was_too_early_is_put_right_by_another() {
    let daemon = start_on_the_direct_route();
    let before = timeless(&late_2025(&daemon));
    reload(&daemon, &acme_routed(DETOUR), &["--since", "2025-01-01"]);
    assert_ne!(timeless(&late_2025(&daemon)), before);
    daemon.json(&["reload", "--since", "2025-12-20"]);
    assert_eq!(timeless(&late_2025(&daemon)), before);
}

#[test]
fn a_since_in_the_future_is_refused_and_the_old_config_stays() {
    let daemon = start_on_the_direct_route();
    Daemon::write_config(&daemon.folder, &acme_routed(DETOUR));
    let tomorrow = stamp(-86_400).to_string();
    let message = daemon.with_remote(&["reload", "--since", &tomorrow], refusal);
    assert!(message.contains("in the future"), "{message}");
    assert_eq!(stored_configs(&daemon), 1);
    daemon.json(&["send", "elm-oak", "down"]);
    assert_eq!(daemon.service("acme")["up"], false);
}

#[test]
fn an_empty_report_says_how_to_get_statements_and_both_ways_work() {
    let with_start = acme_over(ELM_OAK) + "start = \"2025-11-01\"";
    let remedies = [
        (with_start, &[][..]),
        (acme_over(ELM_OAK), &["--since", "2025-11-01"]),
    ];
    for (config, flags) in remedies {
        let daemon = Daemon::start(ELM_OAK);
        reload(&daemon, &acme_over(ELM_OAK), &[]);
        import(&daemon, &[TWO_HOURS_IN_NOVEMBER]);
        let message = daemon.with_remote(&NOVEMBER, refusal);
        for part in [
            "before they were first configured: acme",
            "`start`",
            "reload --since",
        ] {
            assert!(message.contains(part), "{message}");
        }
        reload(&daemon, &config, flags);
        assert_eq!(
            summaries(&daemon.json(&NOVEMBER)),
            ["acme 11-01 to 12-01: 7200 s, credit 100"]
        );
    }
}

#[test]
fn the_first_config_that_has_a_network_holds_for_the_time_before_it() {
    let daemon = Daemon::start("");
    reload(&daemon, &acme_over(ELM_OAK), &[]);
    import(&daemon, &[TWO_HOURS_IN_NOVEMBER]);
    assert_eq!(
        summaries(&daemon.json(&NOVEMBER)),
        ["acme 11-01 to 12-01: 7200 s, credit 100"]
    );
}

#[test]
fn a_report_on_a_time_before_any_event_points_to_import() {
    let message = Daemon::start(&acme_over(ELM_OAK)).with_remote(&NOVEMBER, refusal);
    assert!(message.contains("`ninesd import`"), "{message}");
}
