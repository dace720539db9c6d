use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::*;
use crate::testing::{span, time};

const NIGHT: &str = "DTSTART:20261110T020000Z\nDTEND:20261110T060000Z";

fn calendar(before: &str, lines: &str) -> String {
    let text = format!(
        "BEGIN:VCALENDAR\nVERSION:2.0\n{before}\nBEGIN:VEVENT\nUID:w1\nDTSTAMP:20261020T090000Z\n\
         X-MAINTNOTE-PROVIDER:fibre.example\nX-MAINTNOTE-OBJECT-ID:EF-1\n{lines}\nEND:VEVENT\nEND:VCALENDAR\n"
    );
    text.replace("\n\n", "\n").replace('\n', "\r\n")
}

fn only(bytes: impl AsRef<[u8]>) -> std::result::Result<Notice, String> {
    let mut all = read(bytes.as_ref(), "n.ics", &Defaults::default());
    assert_eq!(all.len(), 1);
    all.remove(0).map(|read| read.notice)
}

#[test]
fn every_way_to_write_the_times_gives_the_same_instants() {
    let custom = "BEGIN:VTIMEZONE\nTZID:(UTC+01:00) Oslo\\, Bern\n\
        BEGIN:STANDARD\nDTSTART:16010101T030000\nTZOFFSETFROM:+0200\nTZOFFSETTO:+0100\n\
        RRULE:FREQ=YEARLY;INTERVAL=1;BYDAY=-1SU;BYMONTH=10\nEND:STANDARD\n\
        BEGIN:DAYLIGHT\nDTSTART:16010101T020000\nTZOFFSETFROM:+0100\nTZOFFSETTO:+0200\n\
        RRULE:FREQ=YEARLY;INTERVAL=1;BYDAY=-1SU;BYMONTH=3\nEND:DAYLIGHT\nEND:VTIMEZONE";
    // The clocks of Oslo go back in this night.
    let expected = Some(span("2026-10-24T23:00Z", "2026-10-25T05:00Z"));
    for zone in [
        "Europe/Oslo",
        "/example.org/2026_1/Europe/Oslo",
        "W. Europe Standard Time",
        "\"(UTC+01:00) Oslo, Bern\"",
    ] {
        let start = format!("DTSTART;TZID={zone}:20261025T010000");
        for end in [
            &format!("DTEND;VALUE=DATE-TIME;TZID={zone}:20261025T060000"),
            "DTEND:20261025T050000Z",
            "DURATION:PT6H",
        ] {
            let notice = only(calendar(custom, &format!("{start}\n{end}"))).unwrap();
            assert_eq!(notice.span, expected, "{start} {end}");
        }
    }
    let whole_day = calendar("X-WR-TIMEZONE:Europe/Oslo", "DTSTART;VALUE=DATE:20261025");
    assert_eq!(
        only(whole_day).unwrap().span,
        Some(span("2026-10-24T22:00Z", "2026-10-25T23:00Z"))
    );
}

#[test]
fn circuits_come_from_repeats_lists_and_folded_lines_each_with_its_impact() {
    let lines = format!(
        "{NIGHT}\nX-MAINTNOTE-IMPACT:No Impact\nx-maintnote-object-id:EF-2, EF-3\n\
         X-MAINTNOTE-OBJECT-ID;ALTREP=\"https://fibre.example/a;b\n ?c=d\";X-MAINTNOTE-OBJECT-IMPACT=OUTAGE:EF\n\t-4\\,a\n\
         X-MAINTNOTE-MAINTENANCE-ID:other\nX-MAINTNOTE-MAINTENANCE-ID;X-MAINTNOTE-PRECEDENCE=PRIMARY:PW-7\n\
         BEGIN:VALARM\nDURATION:PT5M\nUID:alarm\nEND:VALARM"
    );
    let notice = only(calendar("", &lines)).unwrap();
    let circuits = notice.circuits.iter();
    let circuits: Vec<_> = circuits.map(|each| (&*each.id, each.impact)).collect();
    assert_eq!(
        circuits,
        [
            ("EF-1", Impact::None),
            ("EF-2", Impact::None),
            ("EF-3", Impact::None),
            ("EF-4,a", Impact::Outage)
        ]
    );
    assert_eq!(notice.title(), "fibre.example PW-7");
    assert_eq!(notice.stamp, time("2026-10-20T09:00Z"));
}

#[test]
fn a_cancellation_is_told_in_three_ways_and_needs_no_times() {
    for (before, line) in [
        ("METHOD:CANCEL", "X-MAINTNOTE-STATUS:CONFIRMED"),
        ("", "STATUS:CANCELLED"),
        ("METHOD:REQUEST", "X-MAINTNOTE-STATUS:Canceled"),
    ] {
        let notice = only(calendar(before, line)).unwrap();
        assert_eq!(notice.status, NoticeStatus::Cancelled, "{before} {line}");
    }
}

#[test]
fn a_calendar_is_found_in_mail_that_is_encoded_forwarded_or_in_a_mailbox() {
    let plain = calendar("", NIGHT);
    let mail = format!(
        "From: noc@fibre.example\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nDear customer\n\
         --b\nContent-Type: application/octet-stream\nContent-Transfer-Encoding: base64\n\n{}\n--b--\n",
        STANDARD.encode(&plain)
    );
    let forwarded = format!(
        "From: a@example.net\nContent-Type: multipart/mixed; boundary=c\n\n\
         --c\nContent-Type: message/rfc822\n\n{mail}\n--c--\n"
    );
    let mailbox = format!("From noc@fibre.example Tue Oct 20 09:00:00 2026\n{mail}");
    for text in [mail, forwarded, mailbox] {
        assert_eq!(only(&text), Ok(only(&plain).unwrap()), "{text}");
    }
}

#[test]
fn what_cannot_be_read_surely_is_refused_with_its_line() {
    for (lines, expected) in [
        (
            "DTSTART:20261110T020000\nDURATION:PT1H",
            "n.ics:8: DTSTART: 20261110T020000 names no zone",
        ),
        (
            "DTSTART;TZID=Nowhere:20261110T020000",
            "n.ics:8: DTSTART: the zone \"Nowhere\"",
        ),
        ("DTSTART:20261131T020000Z", "n.ics:8: DTSTART: \"20261131T"),
        (
            "DTSTART:20261110T020000Z",
            "n.ics:3: this VEVENT has neither",
        ),
        (
            "DTSTART:20261110T020000Z\nDURATION:-PT1H",
            "n.ics:3: the work ends at",
        ),
        ("RRULE:FREQ=WEEKLY", "n.ics:8: RRULE: a notice that recurs"),
        (
            "X-MAINTNOTE-STATUS:POSTPONED",
            "n.ics:8: X-MAINTNOTE-STATUS",
        ),
        ("BEGIN:VALARM", "n.ics:9: END: VEVENT is not what began"),
    ] {
        let error = only(calendar("", lines)).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn a_file_that_is_cut_short_anywhere_gives_no_notice() {
    let whole = calendar("", NIGHT);
    for length in 0..whole.trim_end().len() {
        assert!(only(&whole[..length]).is_err(), "{length}");
    }
}
