//! Outages that cross the edges of segments have the figures that one ledger for all time gives.

use jiff::tz::TimeZone;

use super::world::{DAY, setup};
use super::{Process, read_back};
use crate::ledger::{Charge, LedgerSnapshot, Outage};
use crate::model::{
    Action, Annotation, ElementIx, Entry, Layer, Report, Span, State, Time, TimeDelta, Window,
};
use crate::testing::{at, correction, give, observed, report, whole_ledger};

const END: i64 = 400 * DAY;
/// The two ends of the link `ab`.
const A: &str = "a Te0/1";
const B: &str = "b xe-0/0/1";

fn change(time: i64, port: &str, state: State) -> Entry {
    Entry::Report(Report {
        layer: Some(Layer::Physical),
        ..report(time, port, state)
    })
}

fn blip(port: &str, start: i64) -> [Entry; 2] {
    [
        change(start, port, State::Down),
        change(start + 60, port, State::Up),
    ]
}

fn unsealed(entries: &[Entry]) -> LedgerSnapshot {
    let mut ledger = whole_ledger(setup(&[(0, Time::MIN)]), entries);
    entries.iter().for_each(|entry| give(&mut ledger, entry));
    ledger.advance(at(END))
}

/// The element's outages. They must be those of an unsealed ledger, whether the entries come all at
/// once or the reports come as time passes.
#[track_caller]
fn outages(id: &str, entries: &[Entry]) -> Vec<Outage> {
    let entries = [entries, &[observed(0, END)]].concat();
    let new = |entries: &[Entry]| Process::new(setup(&[(0, Time::MIN)]), entries);
    let (mut live, mut waiting) = (new(&[]), entries.clone());
    for now in (0..=END).step_by(40 * DAY as usize) {
        let is_due = |entry: &mut Entry| match entry {
            Entry::Report(report) => report.filing_time() <= at(now),
            _ => now == END,
        };
        live.add(&waiting.extract_if(.., is_due).collect::<Vec<_>>());
        live.update(now);
    }
    let whole = unsealed(&entries);
    for mut process in [new(&entries), live] {
        let sealed = process.update(END);
        let read_back = read_back(&sealed);
        for (ix, element) in whole.network.enumerate() {
            let [own, expected] = [&read_back.ledger, &whole].map(|ledger| &ledger.histories[ix]);
            assert_eq!(own.outages, expected.outages, "{}", element.id);
            assert_eq!(own.down, expected.down, "{}", element.id);
            assert_eq!(own.least(), expected.least(), "{}", element.id);
            assert_eq!(own.most(), expected.most(), "{}", element.id);
            let sums = whole.stats(ix, Span::ALWAYS).sums;
            assert_eq!(sealed.element_sums(ix), sums, "{}", element.id);
        }
    }
    let element = whole.directory.element(id).unwrap();
    whole.histories[element].outages.clone()
}

fn between(start: i64, end: i64) -> Span {
    Span::new(at(start), at(end))
}

fn spans(outages: &[Outage]) -> Vec<Span> {
    outages.iter().map(|outage| outage.span).collect()
}

#[test]
fn a_witness_that_closes_its_own_down_was_down_whatever_the_far_end_said() {
    let many: Vec<i64> = (1..75)
        .flat_map(|day| [day * DAY, day * DAY + 3600])
        .collect();
    let late: Vec<i64> = many.iter().map(|start| start + 100 * DAY).collect();
    for (blips, end) in [
        (&[4 * DAY][..], 80 * DAY),
        (&[4 * DAY, 50 * DAY, 170 * DAY], 250 * DAY),
        (&[4 * DAY], END - DAY),
        (&many, 200 * DAY),
        (&late, 300 * DAY),
    ] {
        for down in [State::Down, State::AdminDown] {
            let mut entries = vec![change(0, A, down), change(end, A, State::Up)];
            entries.extend(blips.iter().flat_map(|&start| blip(B, start)));
            assert_eq!(spans(&outages("ab", &entries)), [between(0, end)]);
        }
    }
}

#[test]
fn a_late_up_that_a_later_outage_or_a_restart_explains_extends_nothing() {
    let mut first = vec![change(0, A, State::Down)];
    first.extend([blip(B, 0), blip(B, 4 * DAY)].concat());
    let early = [between(0, 60), between(4 * DAY, 4 * DAY + 60)];
    assert_eq!(spans(&outages("ab", &first)), early);

    first.push(change(250 * DAY, A, State::Up));
    for start in [250 * DAY - 60, 150 * DAY] {
        let later = [
            change(start, B, State::Down),
            change(250 * DAY, B, State::Up),
        ];
        assert_eq!(
            spans(&outages("ab", &[&first[..], &later].concat())),
            [early[0], early[1], between(start, 250 * DAY)]
        );
    }
    first.push(Entry::Report(report(250 * DAY - 60, "a ", State::Restart)));
    assert_eq!(spans(&outages("ab", &first)), early);
}

#[test]
fn a_distant_outage_at_the_far_end_shows_that_an_up_was_lost() {
    let entries = [&[change(0, A, State::Down)][..], &blip(B, 200 * DAY)].concat();
    let outages = outages("ab", &entries);
    assert_eq!(outages.len(), 2);
    assert!(outages[0].is_uncertain && outages[0].downtime < TimeDelta::DAY);
}

#[test]
fn a_member_stays_up_after_its_bundle_came_back() {
    let mut entries = blip("c ae0", DAY).to_vec();
    entries.extend(["c m1", "c m2"].map(|member| change(DAY, member, State::Down)));
    assert_eq!(spans(&outages("cd", &entries)), [between(DAY, DAY + 60)]);
    entries.push(change(200 * DAY, "c m1", State::Up));
    outages("cd", &entries);
}

#[test]
fn an_up_that_never_comes_does_not_keep_old_segments_open() {
    let mut entries = vec![change(0, A, State::Down), observed(0, END)];
    entries.extend([blip(B, 0), blip(B, 4 * DAY)].concat());
    let mut process = Process::new(setup(&[(0, Time::MIN)]), &entries);
    process.update(END);
    let sealed = process.count_sealed(|process| {
        process.add(&blip(B, END - 3600));
        process.update(END);
    });
    assert_eq!(sealed, 0);
}

fn caused(time: i64, cause: &str) -> Entry {
    Entry::Report(Report {
        layer: Some(Layer::Physical),
        cause: Some(cause.into()),
        ..report(time, A, State::Down)
    })
}

/// The correction that `make` gives for the first outage of `ab`.
fn corrected(
    entries: &[Entry],
    make: impl Fn(&LedgerSnapshot, ElementIx, &Outage) -> Result<Action, String>,
) -> Entry {
    let ledger = unsealed(entries);
    let ab = ledger.directory.element("ab").unwrap();
    let action = make(&ledger, ab, &ledger.histories[ab].outages[0]).unwrap();
    correction(END - 1000 + entries.len() as i64, action)
}

#[test]
fn an_outage_keeps_its_start_after_any_number_of_drops() {
    let mut entries = vec![caused(0, "optic"), change(60, A, State::Up)];
    entries.extend((1..100).flat_map(|drop| blip(A, drop * 100)));
    entries.push(change(10_000, A, State::Down));
    entries.push(change(100 * DAY, A, State::Up));
    let window = Window {
        elements: vec!["ab".into()],
        first: between(600, 120 * DAY),
        repeat: None,
        timezone: TimeZone::UTC,
        until: None,
        limits: Default::default(),
        ended_at: Vec::new(),
    };
    entries.push(correction(0, Action::AddWindow { window }));
    let [outage] = &outages("ab", &entries)[..] else {
        panic!("it is one outage");
    };
    assert_eq!(outage.span, between(0, 100 * DAY));
    assert_eq!((outage.charge, outage.drops), (Charge::Failure, 101));
    assert_eq!(outage.downtime, TimeDelta::SECOND.times(100 * DAY - 4000));
    let cause = &outage.annotation.as_ref().unwrap().cause;
    assert_eq!(cause.as_deref(), Some("optic"));

    entries.push(corrected(&entries, |ledger, ab, outage| {
        ledger.void(ab, outage, false)
    }));
    assert_eq!(outages("ab", &entries), []);
}

#[test]
fn a_port_that_flaps_for_months_has_one_failure() {
    // Long drops keep the reports few.
    let drops = 100 * DAY / 21_600;
    let mut entries = Vec::new();
    for start in (0..drops).map(|drop| drop * 21_600) {
        entries.push(change(start, A, State::Down));
        entries.push(change(start + 21_540, A, State::Up));
    }
    let [outage] = &outages("ab", &entries)[..] else {
        panic!("it is one outage");
    };
    assert_eq!(outage.span, between(0, 100 * DAY - 60));
    assert_eq!(i64::from(outage.drops), drops);
    assert_eq!(outage.downtime, TimeDelta::SECOND.times(drops * 21_540));

    let void = corrected(&entries, |ledger, ab, outage| {
        ledger.void(ab, outage, false)
    });
    assert_eq!(outages("ab", &[&entries[..], &[void]].concat()), []);

    // The `down` of one drop is lost.
    entries.remove(100);
    outages("ab", &entries);
}

#[test]
fn an_up_with_no_down_counts_however_long_its_witness_was_quiet() {
    let hour = [change(0, A, State::Down), change(3600, A, State::Up)];
    for time in [40 * DAY, 70 * DAY, 250 * DAY, END - DAY] {
        let entries = [&hour[..], &[change(time, A, State::Up)]].concat();
        // The one known outage is shorter than half the `mttr`, so it gives the typical length.
        assert_eq!(
            spans(&outages("ab", &entries)),
            [between(0, 3600), between(time - 3600, time)]
        );
    }
}

#[test]
fn a_first_up_counts_nothing_though_other_witnesses_have_reported() {
    let protocol = Entry::Report(Report {
        layer: Some(Layer::Protocol),
        ..report(200 * DAY, A, State::Up)
    });
    for up in [protocol, change(200 * DAY, B, State::Up)] {
        let entries = [&blip(A, 0)[..], &[up]].concat();
        assert_eq!(spans(&outages("ab", &entries)), [between(0, 60)]);
    }
}

#[test]
fn an_older_log_makes_a_first_up_count() {
    for time in [200 * DAY, END - DAY] {
        let entries = [change(time, A, State::Up), observed(0, END)];
        let mut process = Process::new(setup(&[(0, Time::MIN)]), &entries);
        let count = |process: &mut Process| {
            let ledger = read_back(&process.update(END)).ledger;
            let ab = ledger.directory.element("ab").unwrap();
            ledger.histories[ab].outages.len()
        };
        assert_eq!(count(&mut process), 0);
        process.add(&[change(0, A, State::Up)]);
        assert_eq!(count(&mut process), 1);
    }
}

#[test]
fn notes_move_with_an_outage_to_any_date() {
    let ticket = Annotation {
        ticket: Some("T-2".into()),
        hardware: Some(true),
        ..Annotation::default()
    };
    for (start, moves) in [
        (0, &[150 * DAY][..]),
        (0, &[END - DAY]),
        (END - DAY, &[10 * DAY]),
        (0, &[100 * DAY, 200 * DAY, 300 * DAY]),
    ] {
        let mut entries = vec![caused(start, "optic"), change(start + 60, A, State::Up)];
        entries.push(corrected(&entries, |_, _, outage| {
            Ok(Action::Annotate {
                element: "ab".into(),
                outage: outage.span,
                annotation: ticket.clone(),
            })
        }));
        for &to in moves {
            entries.push(corrected(&entries, |ledger, ab, outage| {
                ledger.retime(ab, outage, [Some(at(to)), Some(at(to + 60))], false)
            }));
        }
        let (outages, end) = (outages("ab", &entries), moves[moves.len() - 1]);
        assert_eq!(spans(&outages), [between(end, end + 60)]);
        let annotation = outages[0].annotation.as_ref().unwrap();
        assert_eq!(annotation.ticket, ticket.ticket);
        assert_eq!(annotation.hardware, Some(true));
        if let [_] = moves {
            assert_eq!(annotation.cause.as_deref(), Some("optic"));
        }
    }
}

#[test]
fn outages_in_the_open_time_bear_on_a_guess_in_sealed_time() {
    let mut entries = vec![change(200 * DAY, A, State::Down)];
    let starts = [201 * DAY, END - 3 * DAY, END - 2 * DAY, END - DAY];
    for (start, length) in starts.into_iter().zip([60, 600, 600, 600]) {
        entries.push(change(start, A, State::Down));
        entries.push(change(start + length, A, State::Up));
    }
    let guessed = outages("ab", &entries)[0].span;
    assert_eq!(guessed, between(200 * DAY, 200 * DAY + 600));
}

#[test]
fn a_distant_up_of_another_witness_is_read_as_it_is_once_its_dispute_is_over() {
    let isis = |time, state| {
        Entry::Report(Report {
            layer: Some(Layer::Isis),
            ..report(time, A, state)
        })
    };
    for entries in [
        vec![
            change(172 * DAY, A, State::Down),
            change(223 * DAY, B, State::Up),
        ],
        vec![
            change(155 * DAY, B, State::Down),
            isis(238 * DAY, State::Down),
            isis(350 * DAY, State::Up),
        ],
    ] {
        assert!(outages("ab", &entries)[0].is_uncertain);
    }
}
