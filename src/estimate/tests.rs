//! Estimates from ledgers with a known truth. The reference tables are held against the binary,
//! in `tests/life.rs`.

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Exp1, LogNormal, Weibull};
use rand_pcg::Pcg64Mcg;

use super::ageing::Phase;
use super::*;
use crate::ledger::LedgerSnapshot;
use crate::model::{Action, Costs, ElementIx, Entry, Life, Repair, Report, Span, State};
use crate::testing::{assert_close, at, correction, ledger_at, observed, outage, report, seeded};

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;

fn class_of(count: usize, class: &str, element: &str) -> String {
    format!(
        "class = [{{ id = \"c\", {class} }}]\ncomponent = [{{ id = \"e\", class = \"c\", count = {count}, {element} }}]"
    )
}

/// The estimates from a ledger that has all its time, with no class's life known.
pub fn estimates(ledger: &LedgerSnapshot) -> Estimates {
    let network = &ledger.network;
    let gather = |element| {
        let mut log = FailureLog::default();
        log.append(FailureLog::gather(ledger, element));
        Evidence {
            log,
            observed: ledger.observed(element).into_owned(),
            exposure_hours: ledger.stats(element, Span::ALWAYS).exposure_hours,
            restarts: ledger.histories[element].restarts,
        }
    };
    let ageing = |class| Ageing::of(ledger, class, &[], &[]);
    let observations = Observations {
        network,
        wiring: network,
        evidence: network.element_ixs().map(gather).collect(),
        ageing: &network.classes.iter().map(ageing).collect::<Vec<_>>(),
        common_cause_window: ledger.resolver.policy.common_cause_window,
        history_start: ledger.history().start,
        now: ledger.now,
    };
    Estimates::new(observations, None)
}

/// The ageing of the first class, which has all the elements.
fn ageing_of(ledger: &LedgerSnapshot) -> Ageing {
    let hardware = |element| {
        ledger
            .core_failures(element)
            .filter(|failure| failure.is_hardware())
            .map(|failure| failure.span)
            .collect()
    };
    let elements: Vec<ElementIx> = ledger.network.element_ixs().collect();
    Ageing::of(
        ledger,
        &ledger.network.classes[0],
        &elements,
        &elements.iter().copied().map(hardware).collect::<Vec<_>>(),
    )
}

/// A month in which `e-1` has `count` outages of `seconds` each.
fn month(toml: &str, count: i64, seconds: i64) -> Estimates {
    let outages = (0..count)
        .flat_map(|n| outage("e-1", n * 30 * DAY / count, n * 30 * DAY / count + seconds));
    estimates(&ledger_at(
        toml,
        &outages.chain([observed(0, 30 * DAY)]).collect::<Vec<_>>(),
        30 * DAY,
    ))
}

#[test]
fn without_evidence_the_estimate_is_the_configured_figure() {
    let toml = class_of(3, "mtbf = \"3y\", mttr = \"7h\"", "") + "\nnode = [{ id = \"bare\" }]";
    let ledger = ledger_at(&toml, &[], 0);
    for (estimate, element) in estimates(&ledger)
        .elements
        .iter()
        .zip(&ledger.network.elements)
    {
        assert_close(
            estimate.figure.unavailability.get(),
            element.figure().unavailability.get(),
            1e-12,
        );
        assert_close(estimate.figure.mttr_hours, element.mttr_hours, 1e-12);
    }
}

#[test]
fn a_lemon_goes_by_its_own_history_and_spares_its_class() {
    for (classmates, figure) in [(1, "3y"), (2, "3y"), (3, "3y"), (50, "3y"), (5, "200000h")] {
        for seconds in [10, 600, 4 * HOUR] {
            let toml = class_of(classmates, &format!("mtbf = \"{figure}\""), "");
            let (found, before) = (
                month(&toml, 20, seconds).elements,
                month(&toml, 0, 0).elements,
            );
            assert_close(
                found[0].figure.rate(),
                20.0 / (720.0 - 20.0 * seconds as f64 / 3600.0),
                0.25,
            );
            assert_close(
                found[0].figure.unavailability.get(),
                20.0 * seconds as f64 / (30 * DAY) as f64,
                if seconds == 10 { 3.0 } else { 0.25 },
            );
            assert!(found[0].behaviour.is_lemon() || seconds == 10);
            for quiet in &found[1..] {
                assert!(
                    quiet.figure.rate() <= 2.0 * before[1].figure.rate()
                        && !quiet.behaviour.is_lemon()
                );
                assert_close(quiet.figure.mttr_hours, 4.0, 0.05);
            }
        }
    }
}

#[test]
fn blips_do_not_become_hours() {
    for class in ["mtbf = \"3y\", mttr = \"4h\"", "mttr = \"4h\""] {
        let estimate = &month(&class_of(5, class, ""), 50, 2).elements[0];
        let minutes_a_month = estimate.figure.unavailability.get() * 720.0 * 60.0;
        assert!((1.5..10.0).contains(&minutes_a_month), "{minutes_a_month}");
    }
}

#[test]
fn an_element_without_a_figure_learns_one() {
    let estimate = &month(&class_of(1, "", ""), 12, HOUR).elements[0];
    assert_close(estimate.figure.unavailability.get(), 12.0 / 720.0, 0.15);
}

#[test]
fn a_long_repair_under_way_raises_the_mttr() {
    let entries = [
        observed(0, 30 * DAY),
        Entry::Report(report(27 * DAY, "e-1", State::Down)),
    ];
    let estimate = &estimates(&ledger_at(
        &class_of(1, "mtbf = \"1y\"", ""),
        &entries,
        30 * DAY,
    ))
    .elements[0];
    assert!(estimate.figure.mttr_hours > 72.0 / 4.0);
}

/// Four years of twenty elements. `gap_days` gives an element's mean time between failures
/// on a day.
fn drifting(seed: u64, gap_days: impl Fn(usize, i64) -> f64) -> Estimates {
    const DAYS: i64 = 4 * 365;
    let rng = &mut Pcg64Mcg::seed_from_u64(seed);
    let mut entries = vec![observed(0, DAYS * DAY)];
    for element in 0..20 {
        for day in 0..DAYS {
            if rng.random_bool(gap_days(element, day).recip()) {
                let start = day * DAY + rng.random_range(0..22 * HOUR);
                entries.extend(outage(&format!("e-{}", element + 1), start, start + HOUR));
            }
        }
    }
    let toml = class_of(20, "mtbf = \"30d\", mttr = \"1h\"", "");
    estimates(&ledger_at(&toml, &entries, DAYS * DAY))
}

#[test]
fn nothing_fades_where_rates_are_steady() {
    let fades = |seed| drifting(seed, |_, _| 30.0).elements[0].pace.fading != Default::default();
    assert!((0..100).filter(|&seed| fades(seed)).count() <= 5);
}

#[test]
fn failures_fade_where_rates_have_changed() {
    // Each year another quarter of the elements is bad. The first quarter was mended long ago.
    let found = drifting(1, |element, day| {
        if element as i64 / 5 == day / 365 {
            5.0
        } else {
            100.0
        }
    });
    assert!(found.elements[0].pace.fading.half_life_hours.is_some());
    let gap_days = |elements: &[estimates::Estimate]| {
        let rates = elements.iter().map(|estimate| estimate.figure.rate());
        elements.len() as f64 / rates.sum::<f64>() / 24.0
    };
    // Over all four years, both quarters have failed every 17 days.
    assert!(gap_days(&found.elements[..5]) > 40.0);
    assert!(gap_days(&found.elements[15..]) < 7.0);
}

#[test]
fn intervals_widen_where_the_whole_class_drifts() {
    let width = |found: Estimates| {
        let rng = &mut Pcg64Mcg::seed_from_u64(0);
        let mean = |_| found.draw(20, rng).iter().sum::<f64>();
        let mut draws: Vec<f64> = (0..400).map(mean).collect();
        draws.sort_by(f64::total_cmp);
        draws[390] / draws[10]
    };
    let swinging = drifting(1, |_, day| if day / 180 % 2 == 0 { 10.0 } else { 60.0 });
    let [steady, swinging] = [drifting(1, |_, _| 17.0), swinging].map(width);
    // The class's rate swings by a factor of six.
    assert!(steady < 1.5 && swinging > 4.0, "{steady} and {swinging}");
}

#[test]
fn after_a_calm_spell_the_interval_still_reaches_the_old_rate() {
    let found = drifting(1, |_, day| if day < 3 * 365 { 10.0 } else { 1000.0 });
    let (rng, old) = (&mut Pcg64Mcg::seed_from_u64(0), 1.0 / 240.0);
    let mut draws: Vec<f64> = (0..400).map(|_| found.draw(1, rng)[0]).collect();
    draws.sort_by(f64::total_cmp);
    assert!(found.elements[0].figure.unavailability.get() < old / 10.0);
    assert!(draws[390] > old / 2.0, "{}", draws[390]);
}

/// Three years in which ten elements fail monthly, with lognormal repairs of this mean on each day.
fn repaired_in(seed: u64, mean_hours: impl Fn(i64) -> f64) -> Estimates {
    let (rng, spread) = (
        &mut Pcg64Mcg::seed_from_u64(seed),
        LogNormal::new(-0.5, 1.0).unwrap(),
    );
    let mut entries = vec![observed(0, 1095 * DAY)];
    for (element, month) in (1..=10).flat_map(|element| (0..36).map(move |month| (element, month)))
    {
        let start = 30 * month * DAY + rng.random_range(0..15 * DAY);
        let hours = mean_hours(start / DAY) * spread.sample(rng);
        entries.extend(outage(
            &format!("e-{element}"),
            start,
            start + 60 + (hours * 3600.0) as i64,
        ));
    }
    estimates(&ledger_at(
        &class_of(10, "mtbf = \"30d\"", ""),
        &entries,
        1095 * DAY,
    ))
}

#[test]
fn repair_times_fade_only_where_they_have_changed() {
    for seed in 0..20 {
        let steady = &repaired_in(seed, |_| 4.0).elements[0];
        assert_eq!(
            steady.pace.repair_fading.half_life_hours, None,
            "seed {seed}"
        );
        let faster = &repaired_in(seed, |day| if day < 730 { 24.0 } else { 1.0 }).elements[0];
        // The mean of all three years is 16 hours.
        let hours = faster.behaviour.repairs.mean();
        assert!((0.5..4.0).contains(&hours), "seed {seed}: {hours}");
    }
}

#[test]
fn repairs_keep_the_shape_that_they_really_have() {
    // Nine in ten are a reboot, and the rest wait two days for a part.
    let outages = (0..200).flat_map(|n| {
        let length = if n % 10 == 0 { 48 * HOUR } else { 300 + n };
        outage("e-1", n * 3 * DAY, n * 3 * DAY + length)
    });
    let entries: Vec<Entry> = outages.chain([observed(0, 600 * DAY)]).collect();
    let found = estimates(&ledger_at(&class_of(1, "", ""), &entries, 600 * DAY));
    let repairs = &found.elements[0].behaviour.repairs;
    for hours in [1.0, 4.0, 12.0] {
        assert_close(repairs.survival(hours), 0.1, 0.2);
    }
    assert_close(repairs.mean(), 4.9, 0.1);
    // One that has outlasted any reboot is waiting for a part.
    assert_close(repairs.under_way(2.0).mean(), 48.0, 0.15);
}

/// The datasheet is wrong by a factor of three in both rate and repair time.
#[test]
fn known_rates_are_recovered_and_intervals_cover_them() {
    const ELEMENTS: usize = 30;
    const END: i64 = 730 * DAY;
    let rng = &mut Pcg64Mcg::seed_from_u64(1);
    let (mut cases, mut by_garwood, mut by_posterior, mut estimated, mut actual) =
        (0.0, 0.0, 0.0, 0.0, 0.0);
    for _ in 0..40 {
        let repair = LogNormal::new(0.5, 1.0).unwrap();
        let rates: Vec<f64> = (0..ELEMENTS)
            .map(|_| rng.sample::<f64, _>(Exp1) / 1000.0)
            .collect();
        let mut entries = vec![observed(0, END)];
        for (element, rate) in rates.iter().enumerate() {
            let mut now = 0;
            while now < END {
                let start = now + (rng.sample::<f64, _>(Exp1) / rate * 3600.0) as i64;
                now = start + (repair.sample(rng) * 3600.0) as i64;
                entries.extend(outage(&format!("e-{}", element + 1), start, now));
            }
        }
        let ledger = ledger_at(
            &class_of(ELEMENTS, "mtbf = \"3000h\", mttr = \"8h\"", ""),
            &entries,
            END,
        );
        let estimates = estimates(&ledger);
        let draws: Vec<Vec<f64>> = (0..400).map(|_| estimates.draw(ELEMENTS, rng)).collect();
        for (element, &rate) in ElementIx::enumerate(&rates) {
            let stats = ledger.stats(element, Span::ALWAYS);
            let garwood = RateBounds::new(stats.sums.observed_failures, stats.exposure_hours, 0.95)
                .unwrap()
                .garwood();
            let truth = rate * 1_f64.exp() / (1.0 + rate * 1_f64.exp());
            let below = draws.iter().filter(|draw| draw[element] < truth).count();
            cases += 1.0;
            by_garwood += f64::from(u8::from((garwood.lower..garwood.upper).contains(&rate)));
            by_posterior += f64::from(u8::from((10..390).contains(&below)));
            estimated += estimates.elements[element].figure.unavailability.get();
            actual += truth;
        }
    }
    println!(
        "coverage: Garwood {}, posterior {}; mean ratio {}",
        by_garwood / cases,
        by_posterior / cases,
        estimated / actual
    );
    assert!((0.94..0.985).contains(&(by_garwood / cases)));
    assert!((0.93..0.98).contains(&(by_posterior / cases)));
    assert_close(estimated, actual, 0.05);
}

/// Units that were new at time 0, observed from their second year to their eighth.
fn fleet(seed: u64, size: usize, shape: f64, class: &str) -> Ageing {
    let (rng, life) = (
        &mut Pcg64Mcg::seed_from_u64(seed),
        Weibull::new(5.0 * 365.0, shape).unwrap(),
    );
    let mut entries = vec![observed(365 * DAY, 8 * 365 * DAY)];
    for unit in 1..=size {
        let (id, mut now) = (format!("e-{unit}"), 0);
        while now < 8 * 365 * DAY {
            now += (life.sample(rng) * DAY as f64) as i64 + HOUR;
            entries.push(Entry::Report(Report {
                cause: Some("hardware".into()),
                ..report(now - HOUR, &id, State::Down)
            }));
            entries.push(Entry::Report(report(now, &id, State::Up)));
            entries.extend(outage(&id, now + DAY, now + DAY + 5));
        }
    }
    let ledger = ledger_at(
        &class_of(size, class, &format!("installed = \"{}\"", at(0))),
        &entries,
        8 * 365 * DAY,
    );
    ageing_of(&ledger)
}

const COSTS: &str = "planned_cost = 1, failure_cost = 10";

#[test]
fn wear_out_is_found_and_replacement_advised() {
    let ageing = fleet(1, 300, 3.0, COSTS);
    assert_eq!(ageing.phase, Phase::WearOut);
    let truth = Life::Weibull {
        scale: 5.0 * 8760.0,
        shape: 3.0,
    };
    let best = optimal_replacement(
        truth,
        Costs {
            planned: 1.0,
            failure: 10.0,
        },
        Repair::Renews,
    );
    assert_close(
        ageing.advice(0.0).unwrap().age_hours,
        best.age.unwrap(),
        0.1,
    );
    assert_eq!(fleet(1, 300, 0.6, COSTS).phase, Phase::Early);
}

#[test]
fn advice_is_withheld_with_its_reason() {
    let reason = |size, shape, class| fleet(2, size, shape, class).advice(0.0).unwrap_err();
    assert!(reason(100, 3.0, "").contains("planned_cost"));
    assert!(reason(3, 3.0, COSTS).contains("of the 10 needed"));
    assert!(reason(100, 3.0, "planned_cost = 8, failure_cost = 10").contains("must save over 5%"));
    let advised = (0..100)
        .filter(|&seed| fleet(seed, 30, 1.0, COSTS).advice(0.0).is_ok())
        .count();
    assert!(advised <= 6, "{advised} of 100 fleets that do not age");
    assert!(
        fleet(
            2,
            1,
            1.0,
            &format!("{COSTS}, weibull = {{ scale = \"5y\", shape = 2 }}")
        )
        .advice(0.0)
        .is_ok()
    );
}

#[test]
fn a_replacement_censors_a_life_and_minimal_repair_continues_one() {
    let install = |day| {
        correction(
            day * DAY,
            Action::Install {
                element: "e-1".into(),
                at: at(day * DAY),
                old_unit_failed: false,
            },
        )
    };
    let failure = Report {
        cause: Some("Hardware: fan".into()),
        ..report(30 * DAY, "e-1", State::Down)
    };
    let entries = [
        observed(10 * DAY, 60 * DAY),
        install(0),
        Entry::Report(failure),
        Entry::Report(report(31 * DAY, "e-1", State::Up)),
        install(50),
    ];
    let lives = |class| {
        let ledger = ledger_at(&class_of(1, class, ""), &entries, 60 * DAY);
        let lives = ageing_of(&ledger).lives;
        lives
            .iter()
            .map(|life| (life.entry / 24.0, life.end / 24.0, life.failed))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        lives(""),
        [(10.0, 30.0, true), (0.0, 19.0, false), (0.0, 10.0, false)]
    );
    assert_eq!(
        lives("repair = \"minimal\""),
        [(10.0, 30.0, true), (30.0, 50.0, false), (0.0, 10.0, false)]
    );
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn any_lives_give_a_reason_or_finite_figures(rows in prop::collection::vec((0..4_u8, 0..5_u8, any::<bool>()), 0..7)) {
        let life = |&(entry, length, failed): &(u8, u8, bool)| {
            Lifetime { entry: f64::from(entry).powi(4), end: f64::from(entry).powi(4) + f64::from(length).powi(5), failed }
        };
        let lives: Vec<Lifetime> = rows.iter().map(life).collect();
        for fit in Family::ALL.into_iter().filter_map(|family| family.fit(&lives).ok()) {
            let bounds = fit.bounds.iter().chain(&fit.profile);
            prop_assert!(bounds.into_iter().all(|interval| interval.lower <= interval.upper), "{fit:?}");
        }
    }

    #[test]
    fn no_age_on_a_grid_beats_the_optimum(shape in 0.5..12.0_f64, sigma in 0.05..2.0_f64, ratio in 0.8..300.0_f64) {
        let costs = Costs { planned: 1.0, failure: ratio };
        let weibull = |age: f64| (-(age / 100.0).powf(shape)).exp();
        let lognormal = |age: f64| numeric::normal_tail((age / 100.0).ln() / sigma);
        let cases: [(Life, &dyn Fn(f64) -> f64); 2] =
            [(Life::Weibull { scale: 100.0, shape }, &weibull), (Life::Lognormal { mu: 100_f64.ln(), sigma }, &lognormal)];
        for (life, survival) in cases {
            let best = optimal_replacement(life, costs, Repair::Renews);
            let (mut mean_life, mut least) = (0.0, f64::INFINITY);
            for step in 1..4000 {
                let age = f64::from(step) * 0.1;
                mean_life += 0.1 * survival(age - 0.05);
                least = least.min((ratio + (1.0 - ratio) * survival(age)) / mean_life);
            }
            prop_assert!(best.cost_per_hour <= least * 1.0001, "{life:?} {best:?} {least}");
            if best.age.is_ok_and(|age| age < 390.0) {
                assert_close(best.cost_per_hour, least, 1e-3);
            }
        }
    }
}
