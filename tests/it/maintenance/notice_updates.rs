//! What later notices do to earlier ones.

use super::notices::import;
use crate::support::Daemon;

const PLAN: &str = "0 010900 CONFIRMED 100000 100400 A";
const SECOND_NIGHT: &str = "0 010900 CONFIRMED 110000 110400 A";

/// Makes a notice of a line: its sequence or `-`, stamp, status, start, end and circuits. Times are
/// the day of June, the hour and the minute. A circuit in small letters is to see no impact.
fn notice(uid: &str, line: &str) -> String {
    let words: Vec<&str> = line.split(' ').collect();
    let time = |at: usize| format!("202606{}T{}00Z", &words[at][..2], &words[at][2..]);
    let mut text = format!(
        "BEGIN:VCALENDAR\nBEGIN:VEVENT\nUID:{uid}\nX-MAINTNOTE-PROVIDER:fibre.example\n\
         DTSTAMP:{}\nX-MAINTNOTE-STATUS:{}\nDTSTART:{}\nDTEND:{}\n",
        time(1),
        words[2],
        time(3),
        time(4)
    );
    if words[0] != "-" {
        text += &format!("SEQUENCE:{}\n", words[0]);
    }
    for &id in &words[5..] {
        let impact = if id == id.to_lowercase() {
            "NO-IMPACT"
        } else {
            "OUTAGE"
        };
        text += &format!("X-MAINTNOTE-OBJECT-ID;X-MAINTNOTE-OBJECT-IMPACT={impact}:{id}\n");
    }
    text + "END:VEVENT\nEND:VCALENDAR\n"
}

/// Imports the notices forwards and backwards. Both must give `expected` as the windows, and no
/// warning but one that has the text `warning`.
#[track_caller]
fn check(daemon: &Daemon, lines: &[&str], expected: &[&str], warning: Option<&str>) {
    for lines in [lines.to_vec(), lines.iter().rev().copied().collect()] {
        let uid = lines.join("/");
        let text: String = lines.iter().map(|line| notice(&uid, line)).collect();
        let work = &import(daemon, &text, &[])["maintenances"][0];
        let list = daemon.json(&["maintenance", "list"]);
        let all = list["windows"].as_array().unwrap().iter();
        let own = all.filter(|scheduled| scheduled["id"] == work["id"]);
        let described = own.map(|scheduled| {
            let window = &scheduled["window"];
            let time = |side: &str| &window["first"][side].as_str().unwrap()[8..16];
            let text = format!("{} {} {}", window["elements"], time("start"), time("end"));
            text.replace(['"', '[', ']', 'T', ':'], "")
        });
        let mut windows: Vec<String> = described.collect();
        windows.sort();
        assert_eq!(windows, expected, "{lines:?}");
        match (&work["warnings"].as_array().unwrap()[..], warning) {
            ([], None) => {}
            ([only], Some(part)) if only.as_str().unwrap().contains(part) => {}
            (warnings, _) => panic!("{lines:?}: {warnings:?}"),
        }
    }
}

fn two_links() -> Daemon {
    Daemon::start(r#"link = [{ id = "A", a = "x", b = "y" }, { id = "B", a = "y", b = "z" }]"#)
}

#[test]
fn a_report_of_progress_changes_only_its_own_night_and_circuits() {
    let daemon = two_links();
    let first_done = "1 100200 COMPLETED 100000 100400 A";
    let nights = ["A 100000 100200", "A 110000 110400"];
    check(&daemon, &[PLAN, SECOND_NIGHT, first_done], &nights, None);
    let second_done = "1 110300 COMPLETED 110000 110400 A";
    let nights = ["A 100000 100400", "A 110000 110300"];
    check(&daemon, &[PLAN, SECOND_NIGHT, second_done], &nights, None);

    let both = "0 010900 CONFIRMED 100000 100400 A B";
    let circuits = ["A 100000 100200", "B 100000 100400"];
    check(&daemon, &[both, first_done], &circuits, None);
    let all_done = "1 100200 COMPLETED 100000 100400";
    check(&daemon, &[both, all_done], &["A,B 100000 100200"], None);
    check(&daemon, &[all_done], &[], Some("changes nothing yet"));
}

#[test]
fn mails_for_each_circuit_all_hold_and_what_an_update_leaves_out_is_warned_of() {
    let daemon = two_links();
    let other = "0 010901 CONFIRMED 100000 100400 B";
    check(&daemon, &[PLAN, other], &["A,B 100000 100400"], None);
    let moved = "1 020900 CONFIRMED 120000 120400 A";
    let other_moved = "1 020901 CONFIRMED 120000 120400 B";
    let all = [PLAN, other, moved, other_moved];
    check(&daemon, &all, &["A,B 120000 120400"], None);
    let warning = Some("leaves out the work on B");
    check(&daemon, &all[..3], &["A 120000 120400"], warning);

    let one_night = "1 020900 CONFIRMED 100000 100400 A";
    let warning = Some("leaves out the work on A from 2026-06-11");
    check(
        &daemon,
        &[PLAN, SECOND_NIGHT, one_night],
        &["A 100000 100400"],
        warning,
    );
}

#[test]
fn a_later_notice_neither_undoes_nor_reopens_time_that_has_passed() {
    let daemon = two_links();
    let done = "1 100030 COMPLETED 100000 100400 A";
    let again = "1 100900 COMPLETED 100000 100400 A";
    check(&daemon, &[PLAN, done, again], &["A 100000 100030"], None);
    let begun = "1 100130 IN-PROCESS 100130 100400 A";
    check(&daemon, &[PLAN, begun], &["A 100000 100400"], None);
    let harmless = "1 100310 COMPLETED 100000 100400 a";
    let warning = Some("changed only at 2026-06-10T03:10");
    check(&daemon, &[PLAN, harmless], &["A 100000 100310"], warning);

    let longer = "1 100300 CONFIRMED 100000 100500 A";
    let rest = "2 100430 CONFIRMED 100430 100600 A";
    let warning = Some("first known notice");
    check(
        &daemon,
        &[PLAN, longer, rest],
        &["A 100000 100600"],
        warning,
    );

    let real_end = "1 100900 COMPLETED 100000 100100 A";
    check(&daemon, &[PLAN, real_end], &["A 100000 100100"], None);
    let later_start = "1 020900 CONFIRMED 100130 100400 A";
    check(&daemon, &[PLAN, later_start], &["A 100130 100400"], None);
    let slip = "0 020800 CONFIRMED 010000 100400 A";
    check(&daemon, &[slip, later_start], &["A 100130 100400"], None);
}

#[test]
fn a_cancellation_needs_no_sequence_and_a_plan_with_a_lower_one_is_warned_of() {
    let daemon = two_links();
    let plan = "2 010900 CONFIRMED 100000 100400 A";
    check(
        &daemon,
        &[plan, "- 050900 CANCELLED 100000 100400 A"],
        &[],
        None,
    );
    let newer = "1 050900 CONFIRMED 120000 120400 A";
    let warning = Some("gives way to an older one");
    check(&daemon, &[plan, newer], &["A 100000 100400"], warning);
}
