//! The ledger depends on the set of entries, and on nothing else.

use jiff::tz::TimeZone;
use proptest::prelude::*;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::NETWORK;
use crate::ledger::Ledger;
use crate::model::{Action, Entry, Length, Report, Span, State, Window};
use crate::testing::{at, books, config, correction, observed, report, seeded};

const END: i64 = 1200;
const SUBJECTS: [&str; 14] = [
    "a Te0/1",
    "b xe-0/0/1",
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

/// Dense, so that ties, flaps and common causes abound.
fn entries(rng: &mut Pcg64Mcg) -> Vec<Entry> {
    let mut entries = vec![observed(0, 500), observed(700, END)];
    let instant = |rng: &mut Pcg64Mcg| rng.random_range(0..12) * 100 + rng.random_range(0..4) * 15;
    for _ in 0..rng.random_range(0..120) {
        let states = [
            State::Down,
            State::Down,
            State::Down,
            State::Up,
            State::Up,
            State::Up,
            State::AdminDown,
            State::Restart,
        ];
        let mut report =
            report(instant(rng), SUBJECTS.choose(rng).unwrap(), *states.choose(rng).unwrap());
        report.sequence = rng.random_bool(0.3).then(|| rng.random_range(0..9));
        report.cause = rng.random_bool(0.1).then(|| format!("cause {}", report.arrival).into());
        entries.push(Entry::Report(report));
    }
    for made_at in 0..rng.random_range(0..3) {
        let start = instant(rng);
        let span = Span::new(at(start), at(start + rng.random_range(1..200)));
        let element = (*["ab", "bc", "duct", "a"].choose(rng).unwrap()).into();
        entries.push(correction(
            made_at,
            if rng.random() {
                let to = rng.random_bool(0.5).then(|| span.widen(Length::MINUTE));
                Action::Rewrite { erase: vec![(element, span)], to, closes: rng.random() }
            } else {
                let window = Window {
                    elements: vec![element],
                    first: span,
                    repeat: None,
                    timezone: TimeZone::UTC,
                    until: None,
                };
                Action::AddWindow { window }
            },
        ));
    }
    entries
}

proptest! {
    #![proptest_config(seeded(1000))]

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

        let config = config(NETWORK);
        let mut ledger = Ledger::new(config.network, config.policy);
        let mut now = 0;
        for (count, entry) in fed.iter().enumerate() {
            ledger.add(entry);
            if rng.random_bool(0.3) {
                now = END.min(now + rng.random_range(-2..60));
                let running = ledger.advance(at(now));
                if rng.random_bool(0.1) {
                    prop_assert_eq!(running.accounts, books(NETWORK, &fed[..=count], now).accounts);
                }
            }
        }
        let (running, fresh) = (ledger.advance(at(END)), books(NETWORK, &entries, END));
        prop_assert_eq!(&running.accounts, &fresh.accounts);
        for element in 0..fresh.accounts.len() {
            prop_assert_eq!(running.tally(element, Span::ALWAYS), fresh.tally(element, Span::ALWAYS));
        }
    }

    #[test]
    fn every_second_down_is_charged_exactly_once(seed: u64) {
        let books = books(NETWORK, &entries(&mut Pcg64Mcg::seed_from_u64(seed)), END);
        for (element, account) in books.accounts.iter().enumerate() {
            let down = account.down.length_within(Span::new(at(-1000), at(END)));
            prop_assert_eq!(account.outages.iter().map(|it| it.downtime).sum::<Length>(), down);
            let tally = books.tally(element, Span::ALWAYS);
            prop_assert_eq!(account.failures().map(|it| it.downtime).sum::<Length>(), tally.downtime);
            prop_assert!(tally.consequent_downtime >= Length::ZERO && tally.coverage <= Some(1.0));
        }
    }
}
