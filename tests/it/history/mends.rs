//! Edits that come late, or that mend earlier ones. A reload is dated with `--since`.

use serde_json::json;

use super::*;

fn link(id: &str, more: &str) -> String {
    format!("[[link]]\nid = \"{id}\"\na = \"elm\"\nb = \"oak\"\n{more}\n")
}

fn reload_on(daemon: &Daemon, day: &str, config: &str) -> Value {
    reload(daemon, config, &["--since", day])
}

/// Each as its id and what has changed.
fn changes(answer: &Value) -> Vec<String> {
    let line = |change: &Value| format!("{} {}", change["id"], change["change"]).replace('"', "");
    list(&answer["changes"]).iter().map(line).collect()
}

#[test]
fn a_replacement_that_is_entered_late_carries_the_service_from_its_date() {
    let ring = "[[ring]]\nid = \"west\"\nnodes = [\"elm\", \"oak\", \"yew\"]\n";
    let config = |links: &str, by_id: &str| {
        let services = [
            service("by-id", &format!("\"{by_id}\"")),
            service("by-path", DIRECT),
            service("by-ring", r#"{ ring = "west", between = ["elm", "oak"] }"#),
        ];
        format!("{links}{BY_YEW}{ring}{}", services.concat())
    };
    let daemon = start_with(
        &config(&link("old", ""), "old"),
        &[("oak-yew", "2025-11-11T02:00Z", "2025-11-11T03:00Z")],
    );
    let links = link("old", "retired = \"2025-11-10\"") + &link("new", "added = \"2025-11-10\"");
    reload_on(&daemon, "2025-11-13", &config(&links, "new"));
    import(
        &daemon,
        &[("new", "2025-11-12T02:00Z", "2025-11-12T02:10Z")],
    );
    let owed = ["by-id", "by-path", "by-ring"].map(|id| owed(&daemon, id));
    assert_eq!(owed, [[600.0, 0.0], [600.0, 0.0], [0.0, 0.0]]);
}

#[test]
fn a_parallel_link_that_is_entered_late_protects_a_path_from_its_date() {
    let config = |links: &str| format!("{ELM_OAK}{links}{}", service("acme", DIRECT));
    let daemon = start_with(&config(""), &[TWO_HOURS_IN_NOVEMBER, TEN_HOURS_IN_DECEMBER]);
    let second = link("second", "added = \"2025-12-01\"");
    reload_on(&daemon, "2025-12-20", &config(&second));
    assert_eq!(owed(&daemon, "acme"), [7200.0, 100.0]);
}

#[test]
fn a_dated_change_can_be_moved_to_a_later_date() {
    let config = |from: &str| {
        let change = format!("[[service.change]]\nfrom = \"{from}\"\nup_when = {DETOUR}\n");
        acme_routed(DIRECT) + &change
    };
    let daemon = start_with(&config("2025-12-01"), &[TEN_HOURS_IN_DECEMBER]);
    assert_eq!(owed(&daemon, "acme"), [0.0, 0.0]);
    let answer = reload(&daemon, &config("2025-12-10"), &[]);
    assert_eq!(changes(&answer), ["acme condition"]);
    assert_eq!(owed(&daemon, "acme"), [36_000.0, 500.0]);
    assert!(list(&late_2025(&daemon)["notes"]).is_empty());

    // Folding the change into `up_when` leaves the past as it was.
    reload(&daemon, &acme_routed(DETOUR), &[]);
    assert_eq!(owed(&daemon, "acme"), [36_000.0, 500.0]);
}

#[test]
fn an_id_that_goes_to_a_new_customer_leaves_the_old_statements_as_they_were() {
    let network = format!("{ELM_OAK}{BY_YEW}");
    let old = acme_routed(DIRECT) + "end = \"2025-11-16\"\nlabels = { customer = \"Old\" }\n";
    let new = acme_routed(DETOUR) + "start = \"2025-12-01\"\nlabels = { customer = \"New\" }\n";
    for leaves_the_config in [true, false] {
        let on_the_detour = ("oak-yew", "2025-12-02T02:00Z", "2025-12-02T03:00Z");
        let outages = [TWO_HOURS_IN_NOVEMBER, TEN_HOURS_IN_DECEMBER, on_the_detour];
        let daemon = start_with(&old, &outages);
        if leaves_the_config {
            reload_on(&daemon, "2025-11-20", &network);
        }
        reload_on(&daemon, "2025-12-10", &new);
        let report = late_2025(&daemon);
        assert_eq!(
            summaries(&report),
            [
                "acme 11-01 to 11-16: 7200 s, credit 100",
                "acme 12-01 to 01-01: 3600 s, credit 100"
            ]
        );
        let customer = |number: usize| &report["statements"][number]["labels"]["customer"];
        assert_eq!([customer(0), customer(1)], ["Old", "New"]);
    }
}

#[test]
fn an_id_that_is_used_again_does_not_revive_a_service_whose_link_was_retired() {
    let retired = link("elm-oak", "retired = \"2025-11-16\"");
    let daemon = start_with(
        &format!("{retired}{BY_YEW}{}", service("acme", DIRECT)),
        &[TWO_HOURS_IN_NOVEMBER],
    );
    let notes = late_2025(&daemon)["notes"].to_string();
    assert!(
        notes.contains("after elements that they need were retired"),
        "{notes}"
    );
    reload_on(&daemon, "2025-12-01", BY_YEW);
    reload_on(
        &daemon,
        "2025-12-16",
        &format!("{BY_YEW}{}", service("acme", DETOUR)),
    );
    assert_eq!(
        summaries(&late_2025(&daemon)),
        [
            "acme 11-01 to 11-16: 7200 s, credit 100",
            "acme 12-16 to 01-01: 0 s, credit 0"
        ]
    );
}

#[test]
fn two_services_that_ran_side_by_side_stay_two_when_one_becomes_the_others_alias() {
    let bolt = service("bolt", DETOUR);
    let daemon = start_with(
        &(acme_routed(DIRECT) + &bolt),
        &[
            TEN_HOURS_IN_DECEMBER,
            ("oak-yew", "2025-12-02T02:00Z", "2025-12-02T03:00Z"),
        ],
    );
    let answer = reload(
        &daemon,
        &format!("{ELM_OAK}{BY_YEW}{bolt}aliases = [\"acme\"]\n"),
        &[],
    );
    assert_eq!(changes(&answer), ["acme removed"]);
    let owed = ["acme", "bolt"].map(|id| owed(&daemon, id));
    assert_eq!(owed, [[36_000.0, 500.0], [3600.0, 100.0]]);
}

#[test]
fn a_port_keeps_its_outage_when_it_is_given_a_link_or_its_node_is_renamed() {
    let linked = |node: &str, port: &str| {
        let link = format!("[[link]]\na = \"{node}\"\nb = \"oak\"\n{port}\n");
        link + &service("acme", &format!("\"{node}-oak\""))
    };
    let port = "a_interface = \"Gi0/1\"";
    let discovered = format!(
        "discovery = {{ enabled = true }}\n{}",
        service("acme", "\"elm:Gi0/1\"")
    );
    let renamed = format!(
        "[[node]]\nid = \"ash\"\naliases = [\"elm\"]\n{}",
        linked("ash", port)
    );
    for (before, after) in [
        (discovered.clone(), linked("elm", port)),
        (discovered + ELM_OAK, linked("elm", port)),
        (linked("elm", port), renamed),
    ] {
        let daemon = Daemon::start(&before);
        import_csv(
            &daemon,
            "time,host,interface,state\n2025-12-05T02:00Z,elm,Gi0/1,down\n2025-12-05T12:00Z,elm,Gi0/1,up\n",
        );
        reload_on(&daemon, "2025-12-05T06:00Z", &after);
        assert_eq!(owed(&daemon, "acme"), [36_000.0, 500.0], "{before}");
    }
}

#[test]
fn a_node_is_among_all_nodes_only_from_its_first_link_to_its_last() {
    let spur =
        "[[link]]\na = \"oak\"\nb = \"yew\"\nadded = \"2025-11-20\"\nretired = \"2025-12-20\"\n";
    let config = format!(
        "{ELM_OAK}{spur}{}start = \"2025-11-01\"\n",
        service("all", r#"{ connect = "all" }"#)
    );
    let outages = [("oak-yew", "2025-12-02T02:00Z", "2025-12-02T03:00Z")];
    assert_eq!(
        summaries(&offline_report(
            &config,
            &outages,
            ["2025-11-01", "2026-01-01"]
        )),
        [
            "all 11-01 to 12-01: 0 s, credit 0",
            "all 12-01 to 01-01: 3600 s, credit 100"
        ]
    );
}

#[test]
fn a_reload_says_that_dates_have_moved_and_that_a_removed_window_still_excuses() {
    let window = "[[maintenance]]\nelements = [\"elm-oak\"]\nstart = \"2025-12-05 01:00\"\nend = \"2025-12-05 13:00\"\n";
    let daemon = start_with(&(acme_routed(DIRECT) + window), &[TEN_HOURS_IN_DECEMBER]);
    let answer = reload(
        &daemon,
        &(acme_routed(DIRECT) + "start = \"2025-12-01\"\n"),
        &[],
    );
    assert_eq!(changes(&answer), ["acme dates", "elm-oak removed"]);
    assert!(answer["notes"].to_string().contains("goes on excusing"));
    assert_eq!(owed(&daemon, "acme"), [0.0, 0.0]);
}

#[test]
fn a_gap_between_two_links_is_named_on_the_statement() {
    let links = link("old", "retired = \"2025-11-10\"") + &link("new", "added = \"2025-11-13\"");
    let outages = [("old", "2025-11-02T02:00Z", "2025-11-02T02:01Z")];
    let report = offline_report(&acme_over(&links), &outages, ["2025-11-01", "2025-12-01"]);
    let notes = report["statements"][0]["notes"].to_string();
    assert!(
        notes.contains("From 2025-11-10T00:00:00Z to 2025-11-13T00:00:00Z it counts as down"),
        "{notes}"
    );
}

#[test]
fn no_alert_outlives_its_service() {
    let daemon = Daemon::start(&acme_routed(DIRECT));
    let alerts = || daemon.json(&["status"])["alerts"].to_string();
    // An alert that has come back is held for a while after it clears.
    for state in ["down", "up", "down", "up"] {
        daemon.json(&["send", "elm-oak", state]);
        alerts();
    }
    assert!(alerts().contains("acme"));
    reload(&daemon, &format!("{ELM_OAK}{BY_YEW}"), &[]);
    assert!(!alerts().contains("acme"));
}

#[test]
fn an_end_that_is_deleted_holds_only_until_that_reload() {
    let open = acme_routed(DIRECT) + "start = \"2025-11-01\"\n";
    let ended = format!("{open}end = \"2025-11-16\"\n");
    let daemon = start_with(&ended, &[TWO_HOURS_IN_NOVEMBER, TEN_HOURS_IN_DECEMBER]);
    reload_on(&daemon, "2025-12-03", &open);
    let report = late_2025(&daemon);
    assert_eq!(
        summaries(&report),
        [
            "acme 11-01 to 11-16: 7200 s, credit 100",
            "acme 12-03 to 01-01: 36000 s, credit 500"
        ]
    );
    assert!(report["notes"].to_string().contains("brought them back"));

    // It is deleted before it has come.
    reload_on(&daemon, "2025-11-15", &open);
    let report = late_2025(&daemon);
    assert_eq!(
        summaries(&report),
        [
            "acme 11-01 to 12-01: 7200 s, credit 100",
            "acme 12-01 to 01-01: 36000 s, credit 500"
        ]
    );
    assert!(list(&report["notes"]).is_empty());
}

#[test]
fn a_report_says_how_to_undo_a_retirement_that_was_a_mistake() {
    let daemon = start_with(&acme_over(ELM_OAK), &[TWO_HOURS_IN_NOVEMBER]);
    let retired = link("elm-oak", "retired = \"2025-12-01\"");
    reload_on(&daemon, "2025-12-10", &acme_over(&retired));
    reload_on(&daemon, "2025-12-11", &acme_over(ELM_OAK));
    assert_eq!(owed(&daemon, "acme"), [7200.0 + 864_000.0, 600.0]);
    let notes = late_2025(&daemon)["notes"].to_string();
    assert!(notes.contains("lacked what they need"), "{notes}");
    reload_on(&daemon, "2025-12-01", &acme_over(ELM_OAK));
    assert_eq!(owed(&daemon, "acme"), [7200.0, 100.0]);
}

#[test]
fn a_link_that_ran_beside_the_one_that_is_deleted_protects_a_path_from_its_date() {
    let daemon = start_with(
        &format!("{ELM_OAK}{}", service("acme", DIRECT)),
        &[TWO_HOURS_IN_NOVEMBER, TEN_HOURS_IN_DECEMBER],
    );
    let new = link("new", "added = \"2025-12-01\"");
    reload(&daemon, &(new + &service("acme", DIRECT)), &[]);
    assert_eq!(owed(&daemon, "acme"), [7200.0, 100.0]);
}

#[test]
fn a_dry_run_shows_both_parts_of_a_period_that_new_terms_cut() {
    let daemon = start_with(&acme_routed(DIRECT), &[TEN_HOURS_IN_DECEMBER]);
    let stricter = acme_routed(DIRECT).replace("target = \"99.9%\"", "target = \"99.95%\"");
    let answer = reload(&daemon, &stricter, &["--since", "2025-12-15", "--dry-run"]);
    let moved = list(&answer["statements"]);
    assert_eq!(
        [0, 1].map(|number| summary(&moved[number]["after"])),
        [
            "12-01 to 12-15: 36000 s, credit 500",
            "12-15 to 01-01: 0 s, credit 0"
        ]
    );
}

#[test]
fn a_port_that_is_down_stays_down_when_a_new_link_takes_it_over() {
    let ports = "a_interface = \"Gi0/1\"\nb_interface = \"Gi0/1\"\n";
    let dated = link("old", &format!("{ports}retired = \"2026-03-01\""))
        + &link("new", &format!("{ports}added = \"2026-03-01\""));
    for (down, up, [before, after]) in [
        ("02-28T23:00", "03-01T02:00", [3600.0, 7200.0]),
        ("02-28T23:00", "06-09T00:00", [3600.0, 100.0 * 86_400.0]),
        ("01-01T00:00", "03-01T02:00", [59.0 * 86_400.0, 7200.0]),
    ] {
        let mut csv = "time,host,interface,state\n".to_owned();
        for (time, state) in [(down, "down"), (up, "up")] {
            csv += &format!("2026-{time}Z,elm,Gi0/1,{state}\n2026-{time}Z,oak,Gi0/1,{state}\n");
        }
        for first in [&dated, &link("old", ports)] {
            let daemon = Daemon::start(&acme_over(first));
            import_csv(&daemon, &csv);
            reload(&daemon, &acme_over(&dated), &[]);
            assert_eq!(downtimes(&daemon), json!([["new", after], ["old", before]]));
            assert_eq!(owed(&daemon, "acme")[0], before + after, "{down} to {up}");
        }
    }
}
