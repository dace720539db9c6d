//! Outages that cross the edges of segments have the figures that one ledger for all time gives.

use super::world::{DAY, setup};
use super::{Process, read_back};
use crate::ledger::{LedgerSnapshot, Outage};
use crate::model::{Entry, Layer, Report, Span, State, Time, TimeDelta};
use crate::testing::{at, give, observed, report, whole_ledger};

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
