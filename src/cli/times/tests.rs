use jiff::tz::TimeZone;

use super::TimeReader;
use crate::model::{Span, Time, TimeDelta};
use crate::testing::time;

/// It is Tuesday 10 November 2026, 21:00 in Chicago, and already Wednesday in UTC.
fn chicago() -> TimeReader {
    reader("America/Chicago", "2026-11-10T21:00-06:00")
}

fn reader(zone: &str, now: &str) -> TimeReader {
    TimeReader::new(&TimeZone::get(zone).unwrap(), time(now))
}

fn span(start: &str, end: &str) -> Span {
    Span::new(time(start), time(end))
}

#[test]
fn each_form_of_a_past_time_gives_its_instant() {
    for (text, expected) in [
        ("now", "2026-11-10T21:00-06:00"),
        ("90min ago", "2026-11-10T19:30-06:00"),
        ("2026-07-04 12:00", "2026-07-04T12:00-05:00"),
        ("2026-07-04T12:00Z", "2026-07-04T12:00Z"),
        ("4 July 2026 3 pm", "2026-07-04T15:00-05:00"),
        ("2026-11", "2026-11-01T00:00-05:00"),
        ("October 2026", "2026-10-01T00:00-05:00"),
        ("today", "2026-11-10T00:00-06:00"),
        (" Yesterday  at 11:30 PM", "2026-11-09T23:30-06:00"),
        ("tomorrow 01:00", "2026-11-11T01:00-06:00"),
        ("4:00", "2026-11-10T04:00-06:00"),
        ("21:00", "2026-11-10T21:00-06:00"),
        ("21:00:01", "2026-11-09T21:00:01-06:00"),
        ("12am", "2026-11-10T00:00-06:00"),
        ("24:00", "2026-11-10T00:00-06:00"),
        ("today 24:00", "2026-11-11T00:00-06:00"),
        ("tuesday 24:00", "2026-11-04T00:00-06:00"),
        ("2026-10-31 24:00", "2026-11-01T00:00-05:00"),
        ("12 p.m.", "2026-11-10T12:00-06:00"),
        ("tuesday 02:00", "2026-11-10T02:00-06:00"),
        ("Tue, 22:00", "2026-11-03T22:00-06:00"),
        ("thurs", "2026-11-05T00:00-06:00"),
        ("02:00Z", "2026-11-11T02:00Z"),
        ("today 02:00 CET", "2026-11-11T02:00+01:00"),
        ("08:00+05:30", "2026-11-11T08:00+05:30"),
    ] {
        let read = chicago().past("--at", Some(text)).unwrap();
        assert_eq!(read, Some(time(expected)), "{text}");
    }
}

#[test]
fn what_is_no_time_is_refused_with_its_flag() {
    for (text, cause) in [
        ("", "is not a time"),
        ("4", "is not a time"),
        ("25:00", "is not a time"),
        ("24:01", "is not a time"),
        ("13pm", "is not a time"),
        ("t 02:00", "is not a time"),
        ("04:00 IST", "is not a time"),
        ("2026-13", "is not a time"),
        ("2026-02-30", "is not a time"),
        ("morgen früh", "is not a time"),
        ("03/04/2026", "ambiguous"),
        ("+2h", "no start"),
        ("+2", "no unit"),
        ("2026-11-10 10:00 11:00", ""),
        ("9999-01", "outside the years"),
        ("900000y ago", ""),
    ] {
        let error = chicago().past("--at", Some(text)).unwrap_err().to_string();
        assert!(
            error.starts_with("--at: ") && error.contains(cause),
            "{text}: {error}"
        );
    }
}

#[test]
fn a_window_lies_ahead_unless_it_is_open_or_must_be_past() {
    let tonight = span("2026-11-10T20:00-06:00", "2026-11-10T22:00-06:00");
    let tomorrow = span("2026-11-11T20:00-06:00", "2026-11-11T22:00-06:00");
    assert_eq!(chicago().window("20:00", "22:00").unwrap(), tonight);
    assert_eq!(chicago().window("tue 8pm", "+2h").unwrap(), tonight);
    assert_eq!(chicago().window("20:00", "today 22:00").unwrap(), tonight);
    assert_eq!(
        chicago().window("20:00", "tomorrow 22:00").unwrap(),
        tomorrow
    );
    assert_eq!(
        chicago().upcoming_window("20:00", "22:00").unwrap(),
        tomorrow
    );
    assert_eq!(
        chicago().window("02:00", "04:00").unwrap(),
        span("2026-11-11T02:00-06:00", "2026-11-11T04:00-06:00")
    );
    assert_eq!(
        chicago().window("02:00", "today 04:00").unwrap(),
        span("2026-11-10T02:00-06:00", "2026-11-10T04:00-06:00")
    );
}

/// Lord Howe moves its clocks by half an hour, and Havana repeats the hour after midnight.
#[test]
fn an_end_is_the_first_time_that_the_clocks_show_it_after_the_start() {
    let quarter = TimeDelta::MINUTE.times(15);
    for (name, eve) in [
        ("America/Chicago", "2026-10-31T00:00Z"),
        ("Europe/Amsterdam", "2026-03-28T00:00Z"),
        ("Australia/Lord_Howe", "2026-04-03T12:00Z"),
        ("America/Havana", "2026-10-31T00:00Z"),
    ] {
        let zone = TimeZone::get(name).unwrap();
        for start in (0..192).map(|n| time(eve) + quarter.times(n)) {
            for clock in ["00:30", "01:45", "04:00", "23:00"] {
                let shows = |time: &Time| time.wall(&zone).strftime("%H:%M").to_string() == clock;
                let expected = (1..200).map(|n| start + quarter.times(n)).find(shows);
                let end = reader(name, eve).end("--end", Some(clock), Some(start));
                assert_eq!(end.unwrap(), expected, "{name} {start} {clock}");
            }
        }
    }
}

#[test]
fn a_skipped_start_does_not_push_the_end_to_the_next_day() {
    let start = "2027-03-14 02:30";
    for end in ["03:00", "03:30"] {
        let error = chicago().window(start, end).unwrap_err().to_string();
        assert!(error.contains("is skipped in America/Chicago"), "{error}");
        assert!(chicago().range(Some(start), Some(end)).is_err());
    }
    for (end, expected) in [
        ("04:00", "2027-03-14T04:00-05:00"),
        ("24:00", "2027-03-15T00:00-05:00"),
        ("01:00", "2027-03-15T01:00-05:00"),
    ] {
        let window = chicago().window(start, end).unwrap();
        assert_eq!(window, span("2027-03-14T03:30-05:00", expected));
    }
}

#[test]
fn odd_windows_are_warned_of() {
    for (start, end, expected) in [
        ("2026-11-10 22:00", "06:00", None),
        ("2026-11-10 00:00", "2026-11-11 00:00", None),
        ("2026-11-10T02:00-06:00", "04:00", None),
        ("2026-11-10 02:00", "2026-12-10 04:00", Some("lasts 30.1 d")),
        ("2026-11-10 11pm", "1pm", Some("lasts 14 h; check am")),
        ("2026-11-10 02:00 EST", "04:00", Some("not in the zone")),
        (
            "2026-03-08 02:30",
            "+1h",
            Some("go forward; it is read as 2026-03-08T03:30:00-05:00"),
        ),
        (
            "2026-11-01 01:30",
            "+1h",
            Some("For the other, write 2026-11-01T01:30:00-06:00"),
        ),
    ] {
        let mut times = chicago();
        times.window(start, end).unwrap();
        match (&times.warnings[..], expected) {
            ([], None) => {}
            ([warning], Some(part)) if warning.contains(part) => {}
            (warnings, _) => panic!("{start} to {end}: {warnings:?}"),
        }
    }
}
