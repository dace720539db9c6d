//! Suppliers' notices.

use serde_json::{Value, json};

use super::{ACME, WORK_THEN_FAULT, correct, counted, reload, start};
use crate::support::{Daemon, refusal, run_with_input, stdout};

const ALL_DOWNTIME: f64 = 6000.0;

/// A notice of work from 02:00 to 06:00 on a day of June, written at a time such as `01T0900`.
fn notice(sequence: u32, written: &str, status: &str, day: u32) -> String {
    format!(
        "BEGIN:VCALENDAR\nVERSION:2.0\nBEGIN:VEVENT\nUID:77\nSEQUENCE:{sequence}\n\
         DTSTAMP:202606{written}00Z\nDTSTART:202606{day}T020000Z\nDTEND:202606{day}T060000Z\n\
         X-MAINTNOTE-PROVIDER:examplefibre.example\nX-MAINTNOTE-MAINTENANCE-ID:PW-77\n\
         X-MAINTNOTE-OBJECT-ID:ef1001\nX-MAINTNOTE-IMPACT:OUTAGE\nX-MAINTNOTE-STATUS:{status}\n\
         END:VEVENT\nEND:VCALENDAR\n"
    )
}

fn first_notice() -> String {
    notice(0, "01T0900", "CONFIRMED", 10)
}

#[track_caller]
pub(super) fn import(daemon: &Daemon, text: &str, flags: &[&str]) -> Value {
    let file = daemon.folder.write("notice.ics", text);
    daemon.json(&[&["maintenance", "import", &file], flags].concat())
}

#[track_caller]
fn refused_import(daemon: &Daemon, text: &str) -> String {
    let file = daemon.folder.write("notice.ics", text);
    daemon.with_remote(&["maintenance", "import", &file], refusal)
}

/// The elements, start and end of each window, in order.
fn windows(daemon: &Daemon) -> Vec<String> {
    let list = daemon.json(&["maintenance", "list"]);
    let described = list["windows"].as_array().unwrap().iter().map(|scheduled| {
        let window = &scheduled["window"];
        let [start, end] = ["start", "end"].map(|side| window["first"][side].as_str().unwrap());
        format!("{} {} {}", window["elements"], &start[8..16], &end[8..16]).replace('"', "")
    });
    let mut all: Vec<String> = described.collect();
    all.sort();
    all
}

#[test]
fn updates_and_cancellations_change_a_closed_month_and_an_old_notice_revives_nothing() {
    let daemon = start(ACME, &WORK_THEN_FAULT);
    let moved = notice(1, "02T0900", "RE-SCHEDULED", 20);
    assert_eq!(import(&daemon, &first_notice(), &[])["stored"], 1);
    assert_eq!(counted(&daemon), 0.0);
    import(&daemon, &moved, &[]);
    assert_eq!(counted(&daemon), ALL_DOWNTIME);

    let bare = "BEGIN:VCALENDAR\nMETHOD:CANCEL\nBEGIN:VEVENT\nUID:77\nSEQUENCE:3\n\
                DTSTAMP:20260604T090000Z\nEND:VEVENT\nEND:VCALENDAR\n";
    import(&daemon, bare, &[]);
    let old = notice(2, "03T0900", "CONFIRMED", 10);
    let late = import(&daemon, &(old + &first_notice()), &[]);
    assert_eq!(json!([late["stored"], late["duplicates"]]), json!([1, 1]));
    assert_eq!(late["maintenances"][0]["status"], "cancelled");
    assert_eq!(counted(&daemon), ALL_DOWNTIME);
}

#[test]
fn every_order_of_import_gives_the_same_windows() {
    let daemon = Daemon::start(ACME);
    // The work was broken off at 03:00 and moved, and the second try was over by 04:30.
    let series = [
        first_notice(),
        notice(1, "10T0300", "RE-SCHEDULED", 20),
        notice(1, "20T0430", "COMPLETED", 20),
    ];
    let orders = ["012", "021", "102", "120", "201", "210"];
    for order in orders {
        let notices = order.bytes().map(|at| &*series[usize::from(at - b'0')]);
        let text = notices
            .collect::<String>()
            .replace("UID:77", &format!("UID:{order}"));
        import(&daemon, &text, &[]);
    }
    let expected = ["[elm-oak] 10T02:00 10T03:00", "[elm-oak] 20T02:00 20T04:30"];
    assert_eq!(windows(&daemon), expected.map(|line| [line; 6]).concat());
}

#[test]
fn a_late_cancellation_leaves_the_past_excused_until_the_work_is_removed() {
    let daemon = start(ACME, &WORK_THEN_FAULT);
    let both = notice(1, "10T0300", "CANCELLED", 10) + &first_notice();
    let work = &import(&daemon, &both, &[])["maintenances"][0];
    let warning = work["warnings"][0].as_str().unwrap();
    assert!(warning.contains("cancelled only at 2026-06-10T03:00"));
    assert_eq!(counted(&daemon), 5400.0);

    let id = work["id"].as_str().unwrap();
    let removal = correct(&daemon, &["maintenance", "remove", id]);
    import(&daemon, &both, &[]);
    assert_eq!(counted(&daemon), ALL_DOWNTIME);
    correct(&daemon, &["correction", "revoke", &removal]);
    assert_eq!(counted(&daemon), 5400.0);
}

#[test]
fn only_a_notice_of_an_outage_excuses_one() {
    let daemon = start(ACME, &WORK_THEN_FAULT);
    for impact in ["NO-IMPACT", "REDUCED-REDUNDANCY", "DEGRADED"] {
        let text = first_notice().replace("OUTAGE", impact);
        import(&daemon, &text.replace("77", impact), &[]);
    }
    assert_eq!(counted(&daemon), ALL_DOWNTIME);

    let input = first_notice();
    let output = daemon.with_remote(&["maintenance", "import"], |args| {
        run_with_input(args, input.as_bytes())
    });
    assert!(output.status.success());
    assert_eq!(counted(&daemon), 0.0);
    let done = "2026-06-10 02:15";
    correct(&daemon, &["maintenance", "end", "elm-oak", "--at", done]);
    assert_eq!(counted(&daemon), 5400.0);
    let list = daemon.with_remote(&["maintenance", "list"], stdout);
    assert!(list.contains("examplefibre.example PW-77"), "{list}");
}

#[test]
fn an_unmatched_notice_applies_once_the_link_is_labelled_and_a_matched_one_outlasts_the_label() {
    let daemon = start(ACME, &WORK_THEN_FAULT);
    let early = first_notice().replace("T060000Z", "T030000Z");
    import(&daemon, &early.replace("UID:77", "UID:76"), &[]);
    let message = refused_import(&daemon, &first_notice().replace("ef1001", "EF-2"));
    assert!(message.contains("\"EF-2\" is not matched"), "{message}");
    assert_eq!(counted(&daemon), 5400.0);

    reload(&daemon, &ACME.replace("EF 1001", "EF-2"));
    assert_eq!(counted(&daemon), 0.0);
    assert_eq!(windows(&daemon).len(), 2);
}

#[test]
fn one_circuit_id_at_two_providers_is_told_apart_or_refused() {
    let daemon = Daemon::start(
        r#"link = [
            { a = "a", b = "b", labels = { circuit = "7;EF1001", provider = "Example Fibre;North Net" } },
            { a = "b", b = "c", labels = { circuit = "EF1001", provider = "Example Fibre" } },
            { id = "EF-9", a = "c", b = "d" },
        ]"#,
    );
    let from = |provider: &str| first_notice().replace("examplefibre.example", provider);
    let matched =
        |imported: Value| imported["maintenances"][0]["work"][0]["circuits"][0]["elements"].clone();
    let of = |text: &str, flags: &[&str]| matched(import(&daemon, text, flags));
    assert_eq!(of(&first_notice(), &[]), json!(["b-c"]));
    assert_eq!(of(&from("North Net Ltd"), &[]), json!(["a-b"]));
    assert_eq!(
        of(&from("X").replace("ef1001", "ef-9"), &[]),
        json!(["EF-9"])
    );

    let message = refused_import(&daemon, &from("nn.example"));
    assert!(
        message.contains("a-b (from North Net) and b-c"),
        "{message}"
    );
    assert_eq!(windows(&daemon).len(), 3);
    let flags = ["--provider", "North Net"];
    assert_eq!(of(&from("nn.example"), &flags), json!(["a-b"]));
}

#[test]
fn a_late_notice_is_warned_of_and_can_be_made_to_count_through_its_updates() {
    let mut daemon = start(ACME, &WORK_THEN_FAULT);
    let warnings = |imported: Value| imported["maintenances"][0]["warnings"].to_string();
    let late = notice(0, "10T0100", "CONFIRMED", 10);
    let warning = warnings(import(&daemon, &late, &[]));
    assert!(warning.contains("written 60 min before"), "{warning}");
    assert_eq!(counted(&daemon), 0.0);

    assert_eq!(warnings(import(&daemon, &late, &["--counts"])), "[]");
    import(&daemon, &notice(1, "10T0600", "COMPLETED", 10), &[]);
    daemon.restart();
    assert_eq!(windows(&daemon), ["[elm-oak] 10T02:00 10T06:00"]);
    assert_eq!(counted(&daemon), ALL_DOWNTIME);
}
