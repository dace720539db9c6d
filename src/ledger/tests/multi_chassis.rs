//! A LAG to two peers, when the `up` of one of its interfaces is lost.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::witnesses::{downtime, script};
use crate::ledger::LedgerSnapshot;
use crate::testing::{at, config, give, ledger_at, observed, whole_ledger};

/// The switch s has one LAG to both p and q.
const NETWORK: &str = r#"
link = [
    { bundle = "sp", a = "s", b = "p", a_interface = "e1", b_interface = "e1", a_lag = "ae5", b_lag = "ae5" },
    { bundle = "sq", a = "s", b = "q", a_interface = "e2", b_interface = "e1", a_lag = "ae5", b_lag = "ae5" },
    { a = "s", b = "p", id = "other" },
]
"#;
const PORTS: [&str; 7] = ["s/ae5", "s/e1", "s/e2", "p/ae5", "p/e1", "q/ae5", "q/e1"];
const NOW: i64 = 7200;

/// All ports drop at 0, and all but the `silent` ones are back after half an hour.
fn outage(silent: &[&str], more: &str) -> LedgerSnapshot {
    let downs = PORTS.map(|port| format!("0 {port} down physical;"));
    let heard = PORTS.iter().filter(|port| !silent.contains(port));
    let ups: String = heard
        .map(|port| format!("30m {port} up physical;"))
        .collect();
    let events = script(&format!("{}{ups}{more}", downs.concat()));
    ledger_at(NETWORK, &[events, vec![observed(0, NOW)]].concat(), NOW)
}

/// The likeliest seconds down, and whether the state is disputed.
fn reading(ledger: &LedgerSnapshot, id: &str) -> (i64, bool) {
    let history = &ledger.histories[ledger.directory.element(id).unwrap()];
    (downtime(ledger, id)[1], history.dispute.is_some())
}

#[test]
fn a_peers_recovery_ends_the_outage_of_the_shared_lag() {
    assert_eq!(reading(&outage(&[], ""), "s:ae5"), (1800, false));
    assert_eq!(reading(&outage(&["s/ae5"], ""), "s:ae5"), (1800, true));
    let one_peer = outage(&["s/ae5", "s/e2", "q/ae5", "q/e1"], "");
    assert_eq!(reading(&one_peer, "s:ae5"), (1800, true));
    let late = outage(&["s/ae5"], "1h s/ae5 up physical");
    assert_eq!(reading(&late, "s:ae5"), (3600, false));
    let no_peer = outage(&["s/ae5", "p/ae5", "q/ae5"], "");
    assert_eq!(reading(&no_peer, "s:ae5").0, NOW);
}

#[test]
fn the_shared_lags_recovery_ends_the_outage_only_of_a_bundle_whose_members_are_back() {
    assert_eq!(reading(&outage(&["q/ae5"], ""), "sq"), (1800, true));
    let still_cut = outage(&["q/ae5", "q/e1", "s/e2"], "");
    assert_eq!(reading(&still_cut, "sq"), (NOW, false));
    assert_eq!(reading(&still_cut, "sp"), (1800, false));
}

#[test]
fn reports_that_come_one_by_one_in_any_order_give_the_same_histories() {
    for seed in 0..150 {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let mut line = |_| {
            let time = rng.random_range(0..5) * 1000 + rng.random_range(0..3) * 5;
            let (port, state) = (PORTS.choose(rng), ["down", "up"].choose(rng));
            format!("{time} {} {} physical;", port.unwrap(), state.unwrap())
        };
        let mut entries = script(&(0..25).map(&mut line).collect::<String>());
        entries.push(observed(0, NOW));
        let expected = ledger_at(NETWORK, &entries, NOW);
        entries.shuffle(rng);
        let mut ledger = whole_ledger(config(NETWORK).setup(), &entries);
        for (step, entry) in (0..).zip(&entries) {
            give(&mut ledger, entry);
            ledger.advance(at(step * 250));
        }
        let histories = ledger.advance(at(NOW)).histories;
        assert!(histories == expected.histories, "seed {seed}");
    }
}
