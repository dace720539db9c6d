//! The ledger depends on the set of entries, and on nothing else.

use proptest::prelude::*;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::NETWORK;

use crate::model::{
    Action, CoverageInterval, ElementIx, Entry, Layer, PolledElements, Report, Span, Spans, Stamp,
    State, Subject, Time, TimeDelta,
};
use crate::testing::{
    at, config, correction, give, ledger_at, observed, planned_work, report, seeded, whole_ledger,
};

const END: i64 = 1200;
const SUBJECTS: [&str; 19] = [
    "a Te0/1",
    "a Te0/1",
    "b xe-0/0/1",
    "a Te0/1.5",
    "a Te0/1.6",
    "a Te0/11",
    "b ge-1/0/0",
    "bc",
    "bc",
    "cd",
    "da",
    "ac",
    "c m1",
    "c m2",
    "a ",
    "b ",
    "duct",
    "power",
    "server",
];
/// So that what takes a day by default happens within the test's minutes.
const SETTINGS: &str =
    "suspect_after = \"100s\"\nflap_window = \"50s\"\nmax_clock_skew = \"40s\"\n";

fn random_report(rng: &mut Pcg64Mcg, seconds: i64) -> Report {
    use State::{AdminDown, Down, Restart, Up};
    let state = *[Down, Down, Down, Up, Up, Up, AdminDown, Restart]
        .choose(rng)
        .unwrap();
    let mut report = report(seconds, SUBJECTS.choose(rng).unwrap(), state);
    report.sequence = rng.random_bool(0.3).then(|| rng.random_range(0..9));
    report.cause = rng
        .random_bool(0.1)
        .then(|| format!("cause {}", report.arrival).into());
    report.fault = rng.random_bool(0.05).then(|| "fan".into());
    report.layer = rng
        .random_bool(0.6)
        .then(|| *Layer::ALL[..4].choose(rng).unwrap());
    if let Subject::Device { sender, .. } = &mut report.subject
        && rng.random_bool(0.3)
    {
        *sender = Some("192.0.2.1".into());
        report.received_at = Some(at(seconds + [0, 0, 60, 200].choose(rng).unwrap()));
    } else if state != Restart && rng.random_bool(0.3) {
        let after = [at(seconds), at(seconds - 15), at(seconds - 700), Time::MIN];
        report.stamp = Stamp::Polled {
            after: *after.choose(rng).unwrap(),
            at: at(seconds),
        };
        (report.layer, report.fault) = (None, None);
    }
    report
}

/// Dense, so that ties, flaps and common causes abound.
fn entries(rng: &mut Pcg64Mcg) -> Vec<Entry> {
    let mut entries = vec![observed(0, 500), observed(700, END)];
    let instant = |rng: &mut Pcg64Mcg| rng.random_range(0..12) * 100 + rng.random_range(0..4) * 15;
    for _ in 0..rng.random_range(0..120) {
        let seconds = instant(rng);
        entries.push(Entry::Report(random_report(rng, seconds)));
    }
    for _ in 0..rng.random_range(0..4) {
        let (start, ids) = (
            instant(rng),
            ["ab", "bc", "b", "duct"]
                .sample(rng, 2)
                .map(|&id| id.into())
                .collect(),
        );
        let polled = PolledElements {
            were_seen: rng.random(),
            ids,
        };
        entries.push(Entry::Coverage(CoverageInterval::polled(
            polled,
            Span::new(at(start), at(start + 150)),
        )));
    }
    for made_at in 0..rng.random_range(0..5) {
        let start = instant(rng);
        let span = Span::new(at(start), at(start + rng.random_range(1..200)));
        let element = (*["ab", "bc", "duct", "a"].choose(rng).unwrap()).into();
        let windows = entries.iter().filter_map(|entry| match entry {
            Entry::Correction(correction) => Some(correction.id),
            _ => None,
        });
        let windows = windows.collect();
        entries.push(correction(
            made_at,
            if rng.random_bool(0.2) {
                let outage = span.widen(TimeDelta::MINUTE);
                let parts = Spans::from(outage).minus(&span.into()).to_vec();
                Action::Split {
                    element,
                    outage,
                    up: span,
                    parts,
                    anchor: None,
                }
            } else if rng.random() {
                let to = rng.random_bool(0.5).then(|| span.widen(TimeDelta::MINUTE));
                Action::Rewrite {
                    erase: vec![(element, span)],
                    to,
                    closes: rng.random(),
                    anchor: None,
                }
            } else {
                planned_work(rng, element, span, windows)
            },
        ));
    }
    entries
}

fn network() -> String {
    format!("{SETTINGS}{NETWORK}")
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn shuffling_duplicating_and_batching_change_nothing(seed: u64) {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let entries = entries(rng);
        let mut fed = entries.clone();
        for entry in entries.sample(rng, 20) {
            fed.push(match entry {
                Entry::Report(first) => Entry::Report(Report { arrival: first.arrival + 1000, ..first.clone() }),
                other => other.clone(),
            });
        }
        fed.shuffle(rng);

        let new_ledger = || whole_ledger(config(&network()).setup(), &entries);
        let mut ledger = new_ledger();
        let mut now = 0;
        for (count, entry) in fed.iter().enumerate() {
            give(&mut ledger, entry);
            if rng.random_bool(0.3) {
                now = END.min(now + rng.random_range(-2..60));
                let running = ledger.advance(at(now));
                if rng.random_bool(0.1) {
                    let mut fresh = new_ledger();
                    for entry in &fed[..=count] {
give(&mut fresh, entry);
}
                    let fresh = fresh.advance(at(now));
                    for (a, b) in running.histories.iter().zip(&fresh.histories) {
assert_eq!(a, b);
}
                }
            }
        }
        let (running, fresh) = (ledger.advance(at(END)), ledger_at(&network(), &entries, END));
        for (a, b) in running.histories.iter().zip(&fresh.histories) {
assert_eq!(a, b);
}
        for element in fresh.network.element_ixs() {
            prop_assert_eq!(running.stats(element, Span::ALWAYS), fresh.stats(element, Span::ALWAYS));
        }
    }

    #[test]
    fn every_second_down_is_charged_exactly_once(seed: u64) {
        let ledger = ledger_at(&network(), &entries(&mut Pcg64Mcg::seed_from_u64(seed)), END);
        for (element, history) in ElementIx::enumerate(&ledger.histories) {
            prop_assert!(history.least().minus(&history.down).is_empty());
            prop_assert!(history.down.minus(history.most()).is_empty());
            let explained: Spans = history.doubts.iter().map(|doubt| doubt.span).collect();
            let past = Span::new(at(-1000), at(END));
            prop_assert_eq!(history.most().minus(history.least()).minus(&explained).length_within(past), TimeDelta::ZERO);
            // A node that only lost its adjacencies has a failure in which it is not down.
            let down = history.down.union(&history.own).length_within(past);
            prop_assert_eq!(history.outages.iter().map(|outage| outage.downtime).sum::<TimeDelta>(), down);
            let stats = ledger.stats(element, Span::ALWAYS);
            prop_assert_eq!(history.failures().map(|failure| failure.downtime).sum::<TimeDelta>(), stats.sums.downtime);
            prop_assert!(stats.sums.consequent_downtime >= TimeDelta::ZERO && stats.coverage <= Some(1.0));
        }
    }
}
