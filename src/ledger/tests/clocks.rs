//! Stamps against arrivals, the two ends against each other, and the repeated hour.

use super::rules::{listing, span};
use super::witnesses::{TRIANGLE, downtime, script, seconds};
use crate::ledger::LedgerSnapshot;
use crate::model::State::{self, Down, Up};
use crate::model::{Action, Entry, Layer, Report, Stamp, Subject, Time, TimeDelta};
use crate::testing::{at, correction, ledger_at, observed, report, time};

const DAY: i64 = 86_400;
const NOW: i64 = 100 * DAY;

/// Syslog from a's end of ab: each line's arrival, how old its stamp is then, and its state.
fn live(lines: &[(i64, &str, State)], stamp: fn(Time) -> Stamp) -> LedgerSnapshot {
    ledger_at(TRIANGLE, &entries(lines, stamp), NOW + DAY)
}

fn entries(lines: &[(i64, &str, State)], stamp: fn(Time) -> Stamp) -> Vec<Entry> {
    let line = |&(arrival, age, state): &(i64, &str, State)| {
        let age = age
            .strip_prefix('-')
            .map_or_else(|| seconds(age), |ahead| -seconds(ahead));
        let (host, sender) = (Some("a".into()), Some("192.0.2.1".into()));
        Entry::Report(Report {
            subject: Subject::Device {
                host,
                sender,
                interface: Some("Te0/1".into()),
            },
            layer: Some(Layer::Physical),
            stamp: stamp(at(NOW + arrival - age)),
            received_at: Some(at(NOW + arrival)),
            ..report(0, "ab", state)
        })
    };
    lines
        .iter()
        .map(line)
        .chain([observed(0, NOW + DAY)])
        .collect()
}

/// Each outage of ab, in seconds from the first arrival.
fn outages(ledger: &LedgerSnapshot) -> Vec<[i64; 2]> {
    let history = &ledger.histories[ledger.directory.element("ab").unwrap()];
    let relative = |time: Time| (time - at(NOW)).seconds() as i64;
    history
        .down
        .iter()
        .map(|span| [span.start, span.end].map(relative))
        .collect()
}

#[test]
fn a_steady_lag_is_a_wrong_clock_or_zone() {
    for stamp in [Stamp::Exact, Stamp::Local] {
        for (age, length) in [
            ("5h", 4),
            ("-9h", 4),
            ("4m", 180),
            ("17m", 600),
            ("48d", 60),
        ] {
            let ledger = live(&[(0, age, Down), (length, age, Up)], stamp);
            assert_eq!(outages(&ledger), [[0, length]], "{age}");
            assert_eq!(downtime(&ledger, "ab"), [length; 3], "{age}");
            assert_eq!(ledger.clock_faults.values().next().unwrap().reports, 2);
        }
    }
    assert_eq!(outages(&live(&[(0, "5h", Down)], Stamp::Exact))[0][0], 0);
}

#[test]
fn a_burst_with_spread_stamps_is_a_backlog() {
    for stamp in [Stamp::Exact, Stamp::Local] {
        let ledger = live(&[(0, "3h", Down), (0, "1h", Up)], stamp);
        assert_eq!(
            (outages(&ledger), downtime(&ledger, "ab")),
            (vec![[-10_800, -3600]], [7200; 3])
        );
        assert!(ledger.clock_faults.is_empty());
    }
    // The backlog of a device in another zone keeps that zone's offset.
    let lines = [
        (0, "5h", Down),
        (60, "5h", Up),
        (9000, "7h", Down),
        (9000, "6h", Up),
    ];
    assert_eq!(
        outages(&live(&lines, Stamp::Local)),
        [[0, 60], [1800, 5400]]
    );
}

#[test]
fn one_old_stamp_never_rewrites_months() {
    let downtime_with = |age| downtime(&live(&[(0, age, Down), (2, "0", Up)], Stamp::Exact), "ab");
    assert_eq!(downtime_with("48d"), [2; 3]);
    assert_eq!(downtime_with("3d"), [2, 2, 3 * DAY + 2]);
    // A router that was cut off sends its queued `down` when it is back.
    assert_eq!(downtime_with("100m"), [2, 6002, 6002]);
    assert_eq!(downtime_with("2m"), [122; 3]);
}

#[test]
fn the_lines_of_a_boot_with_an_old_clock_are_no_backlog() {
    let boot = |age: &str, first| {
        let lines = [
            (0, &*format!("{age}+20"), first),
            (0, age, Down),
            (3, "0", Up),
        ];
        downtime(&live(&lines, Stamp::Exact), "ab")
    };
    assert_eq!(boot("40d", State::Restart), [3; 3]);
    assert_eq!(boot("40d", Down), [23; 3]);
    assert_eq!(boot("5d", State::Restart), [3, 3, 5 * DAY + 3]);
    // A short outage that a relay held for a weekend is told in full.
    let held = live(&[(0, "3d+10m", Down), (0, "3d", Up)], Stamp::Exact);
    assert_eq!(outages(&held), [[-3 * DAY - 600, -3 * DAY]]);
}

#[test]
fn a_router_that_is_cut_off_twice_for_as_long_has_no_wrong_clock() {
    let flush = |arrival| [(arrival, "25m", Down), (arrival + 1, "5", Up)];
    let ledger = live(&[flush(0), flush(50_000)].concat(), Stamp::Exact);
    assert_eq!(downtime(&ledger, "ab"), [0, 2992, 2992]);
    assert!(ledger.clock_faults.is_empty());
}

#[test]
fn an_archived_copy_and_a_correction_follow_the_lines_of_a_wrong_clock() {
    let heard = entries(&[(0, "5h", Down), (1800, "5h", Up)], Stamp::Exact);
    let archived = heard.iter().filter_map(|entry| {
        let Entry::Report(line) = entry.clone() else {
            return None;
        };
        Some(Entry::Report(Report {
            id: report(0, "", Up).id,
            received_at: None,
            ..line
        }))
    });
    let both: Vec<Entry> = archived.chain(heard.clone()).collect();
    assert_eq!(outages(&ledger_at(TRIANGLE, &both, NOW + DAY)), [[0, 1800]]);

    // This void was made when the stamps were still believed, so it names the stamped times.
    let erase = vec![("ab".into(), span(NOW - 18_000, NOW - 16_200))];
    let void = correction(
        NOW + 2000,
        Action::Rewrite {
            erase,
            to: None,
            closes: false,
            anchor: None,
        },
    );
    assert!(
        outages(&ledger_at(
            TRIANGLE,
            &[heard, vec![void]].concat(),
            NOW + DAY
        ))
        .is_empty()
    );

    // This one is made before the config has the device's zone.
    let file = [(0, Down), (1800, Up)].map(|(seconds, state)| {
        Entry::Report(Report {
            stamp: Stamp::Local(at(NOW + seconds)),
            ..report(0, "a Te0/1", state)
        })
    });
    let before = ledger_at(TRIANGLE, &file, NOW + DAY);
    let link = before.directory.element("ab").unwrap();
    let void = before
        .void(
            link,
            &before.find_outage(link, Some(at(NOW))).unwrap(),
            false,
        )
        .unwrap();
    let entries = [&file[..], &[correction(NOW + DAY, void)]].concat();
    let zoned = format!("timezone = \"America/New_York\"{TRIANGLE}");
    assert!(outages(&ledger_at(&zoned, &entries, NOW + DAY)).is_empty());
}

#[test]
fn a_late_copy_of_a_line_is_the_same_event() {
    let lines = [
        (0, "0", Down),
        (60, "0", Up),
        (3600, "1h", Down),
        (3660, "1h", Up),
    ];
    assert_eq!(downtime(&live(&lines, Stamp::Exact), "ab"), [60; 3]);
}

#[test]
fn a_time_from_a_clock_that_was_never_set_gives_way_to_the_arrival() {
    let down = Report {
        stamp: Stamp::Exact(Time(0)),
        received_at: Some(at(100)),
        ..report(0, "ab", Down)
    };
    let entries = [Entry::Report(down), Entry::Report(report(160, "ab", Up))];
    assert_eq!(
        listing(&ledger_at(TRIANGLE, &entries, DAY)),
        ["ab failed 100..160"]
    );
}

#[test]
fn two_ends_that_tell_of_one_outage_at_different_times_give_one() {
    let pair = |day, length: &str, late: &str| {
        format!(
            "{day}d a down; {day}d+{length} a up; {day}d+{late} b down; {day}d+{late}+{length} b up;"
        )
    };
    let run = |text: String| ledger_at(TRIANGLE, &script(&text), NOW);
    assert_eq!(downtime(&run(pair(1, "3m", "4m")), "ab"), [180; 3]);
    assert_eq!(downtime(&run(pair(1, "1h", "20m")), "ab"), [3600; 3]);
    assert_eq!(run(pair(1, "3m", "4m")).skews.len(), 1);
    // A wide offset is believed once it recurs.
    assert_eq!(downtime(&run(pair(1, "3m", "2h")), "ab"), [180, 360, 360]);
    assert_eq!(
        downtime(&run(pair(1, "3m", "2h") + &pair(5, "7m", "2h")), "ab"),
        [600; 3]
    );
    // Ends that recover a little apart are paired only by an offset that recurs.
    let slow =
        |day| format!("{day}d a down; {day}d+4m a up; {day}d+1h b down; {day}d+1h+255 b up;");
    assert_eq!(downtime(&run(slow(1)), "ab"), [495; 3]);
    assert_eq!(downtime(&run(slow(1) + &slow(2)), "ab"), [510; 3]);
    let last_alone = pair(1, "3m", "2h")
        + &pair(5, "7m", "2h")
        + "9d a down; 9d+9m a up; 9d+2h b down; 9d+2h+2m b up";
    assert_eq!(downtime(&run(last_alone), "ab"), [1140; 3]);
    let unlike = "0 a down; 3m a up; 4m b down; 9m b up".to_owned();
    assert_eq!(downtime(&run(unlike), "ab"), [480; 3]);
}

/// Lines of a file on the night that Amsterdam's clocks go back, from 03:00 to 02:00. A clock
/// with a `Z` is UTC, in which that hour is from 00:00 to 02:00.
fn night(lines: &[(&str, &str, State)]) -> [i64; 3] {
    let line = |&(clock, subject, state): &(&str, &str, State)| {
        let instant = time(&format!("2026-10-25T{}Z", clock.trim_end_matches('Z')));
        let stamp = if clock.ends_with('Z') {
            Stamp::Exact(instant)
        } else {
            Stamp::Local(instant)
        };
        Entry::Report(Report {
            stamp,
            ..report(0, subject, state)
        })
    };
    let toml = format!("timezone = \"Europe/Amsterdam\"\n{TRIANGLE}");
    let entries: Vec<Entry> = lines.iter().map(line).collect();
    let now = (time("2026-11-01T00:00Z") - at(0)).0 / TimeDelta::SECOND.0;
    downtime(&ledger_at(&toml, &entries, now), "ab").map(|seconds| seconds / 60)
}

#[test]
fn in_the_repeated_hour_the_order_of_the_lines_and_the_other_end_decide() {
    let (a, b) = ("a Te0/1", "b xe-0/0/1");
    assert_eq!(night(&[("02:50", a, Down), ("02:10", a, Up)]), [20; 3]);
    assert_eq!(night(&[("02:50", a, Down), ("02:10", b, Up)]), [20; 3]);
    let zoneless = [("02:10", a, Down), ("02:40", a, Up)];
    assert_eq!(night(&zoneless), [30, 30, 90]);
    for (down, up, minutes) in [
        ("00:10Z", "01:40Z", 90),
        ("01:10Z", "01:40Z", 30),
        ("00:10Z", "00:40Z", 30),
    ] {
        assert_eq!(
            night(&[&zoneless[..], &[(down, b, Down), (up, b, Up)]].concat()),
            [minutes; 3]
        );
    }
}
