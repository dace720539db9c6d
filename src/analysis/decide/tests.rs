//! Decisions against closed forms, on two links in one duct and a third beside them.

use std::sync::Arc;

use super::comparison::Comparison;
use super::*;
use crate::analysis::Assessment;
use crate::analysis::tests::assessment;
use crate::model::{ConditionIx, ElementIx, Link, MINUTES_PER_YEAR, Span};
use crate::testing::{assert_close, at};

const NETWORK: &str = r#"
risk_group = [{ id = "duct", unavailability = 1e-4, mttr = "10h" }]
link = [
    { id = "one", a = "a", b = "z", unavailability = 1e-2, mttr = "10h", depends_on = ["duct"] },
    { id = "two", a = "a", b = "z", unavailability = 1e-2, mttr = "10h", depends_on = ["duct"] },
    { id = "spur", a = "z", b = "y", unavailability = 1e-5, mttr = "1h" },
]
service = [
    { id = "core", up_when = { connect = ["a", "z"] }, sla = { target = 0.9999, credits = [{ below = 0.9999, credit = 1000 }] } },
    { id = "edge", up_when = { connect = ["z", "y"] } },
]
"#;
const DUCT: ElementIx = ElementIx::new(0);
const ONE: ElementIx = ElementIx::new(1);
const TWO: ElementIx = ElementIx::new(2);
const SERVICE: ConditionIx = ConditionIx::new(0);
const CORE: f64 = 1e-4 + (1.0 - 1e-4) * 1e-4;

fn calm() -> Arc<Assessment> {
    assessment(NETWORK, &[], 0)
}

#[test]
fn each_change_moves_the_services_that_it_should() {
    let assessment = calm();
    let [a, z] = ["a", "z"].map(|id| {
        assessment
            .basis
            .history
            .ledger
            .directory
            .element(id)
            .unwrap()
    });
    let link = Link {
        ends: [a, z],
        directed: false,
        latency_ms: None,
        capacity: None,
    };
    let way = 1.0 - 0.99 * 0.9999;
    let halved = NewFigure {
        mttr_hours: Some(5.0),
        ..NewFigure::default()
    };
    for (change, expected) in [
        (Change::Fail(ONE), way),
        (Change::Remove(DUCT), 1.0),
        (
            Change::Improve(ONE, halved),
            1e-4 + 0.9999 * 1e-2 * (0.005 / 0.995),
        ),
        (
            Change::Separate {
                element: ONE,
                from: DUCT,
            },
            way * way,
        ),
        (
            Change::Add(NewLink {
                link,
                length_km: None,
                like: Some(ONE),
                figure: NewFigure::default(),
            }),
            CORE * 1e-2,
        ),
    ] {
        let found = assessment.what_if(std::slice::from_ref(&change)).unwrap();
        let [(SERVICE, Comparison { before, after })] = &found[..] else {
            panic!("{change:?} affects {} services", found.len())
        };
        assert_close(before.long_run.upper, CORE, 1e-9);
        assert_close(after.long_run.upper, expected, 1e-9);
        let [before, after] =
            [before, after].map(|figures| figures.forecast.unwrap().breach_probability);
        assert_eq!(
            after > before,
            expected > CORE,
            "{change:?}: {before} to {after}"
        );
    }
}

#[test]
fn work_on_one_link_is_risky_and_beside_other_work_is_an_outage() {
    let span = Span::new(at(200_000), at(207_200));
    let check = calm().check_work(&[ONE], span);
    let [effect] = &check.effects[..] else {
        panic!()
    };
    assert!(!effect.drops && effect.exposed_to.iter().eq([&TWO]));
    assert_close(
        effect.downtime_hours.rise(),
        2.0 * (1.0 - 0.99 * 0.9999 - CORE),
        1e-9,
    );
    assert_close(
        effect.outage_probability.after,
        0.0101 * (1.0 + 2.0 / 10.0),
        0.01,
    );
    assert!(
        effect
            .breach_probability
            .is_some_and(|Comparison { before, after }| after > before)
    );

    let other = format!(
        "{NETWORK}maintenance = [{{ elements = [\"two\"], start = \"{}\", end = \"{}\" }}]",
        at(207_000),
        at(210_000)
    );
    let check = assessment(&other, &[], 0).check_work(&[ONE], span);
    assert!(check.effects[0].drops && check.also_down == [TWO]);
}

#[test]
fn failure_modes_share_out_the_credits() {
    let modes = calm().failure_modes();
    let duct = modes.iter().find(|mode| mode.id == "duct").unwrap();
    assert_eq!(duct.takes_down, [SERVICE]);
    assert_close(duct.harm, 1e-4 * (1.0 - 1e-4), 1e-9);
    // Outages come 0.26 times a year, and nearly all outlast the four minutes of a month.
    assert_close(
        modes.iter().map(|mode| mode.credit_per_year).sum(),
        1000.0 * 8760.0 * 3e-5,
        0.03,
    );
}

#[test]
fn a_set_of_upgrades_is_worth_what_it_saves_together() {
    let assessment = calm();
    let costing = Costing {
        faster_repair: Some(1.0),
        separation: Some(1.5),
        budget: Some(3.0),
        ..Costing::default()
    };
    let ranking = assessment.rank_upgrades(Vec::new(), costing).unwrap();
    assert_eq!(ranking.ranked[0].upgrade.name, "separate one from duct");
    assert!(
        ranking
            .chosen
            .iter()
            .map(|saving| saving.upgrade.cost)
            .sum::<f64>()
            <= 3.0
    );
    // Once the links are apart, a faster repair of the duct is worth next to nothing.
    assert!(ranking.chosen.len() == 2 && !ranking.chosen[1].upgrade.name.contains("duct"));

    let changes: Vec<Change> = ranking
        .chosen
        .iter()
        .flat_map(|saving| saving.upgrade.changes.clone())
        .collect();
    let Comparison { before, after } = &assessment.what_if(&changes).unwrap()[0].1;
    let saved = (before.long_run.upper - after.long_run.upper) * MINUTES_PER_YEAR;
    assert_close(
        ranking.chosen.iter().map(|saving| saving.minutes).sum(),
        saved,
        1e-9,
    );
}

#[test]
fn work_is_checked_against_the_network_and_the_services_of_its_time() {
    let [before, midway] = [100_000, 203_600].map(at);
    let toml = format!(
        r#"
        link = [
            {{ id = "old", a = "a", b = "z", unavailability = 1e-9, mttr = "1h" }},
            {{ id = "worked", a = "a", b = "z", unavailability = 1e-9, mttr = "1h" }},
            {{ id = "gone", a = "a", b = "y", unavailability = 1e-9, mttr = "1h", retired = "{before}" }},
            {{ id = "new", a = "y", b = "z", unavailability = 1e-9, mttr = "1h", added = "{before}" }},
        ]
        service = [
            {{ id = "joins", up_when = "old", change = [{{ from = "{before}", up_when = "worked" }}] }},
            {{ id = "leaves", up_when = "worked", change = [{{ from = "{before}", up_when = "old" }}] }},
            {{ id = "joins-midway", up_when = "old", change = [{{ from = "{midway}", up_when = "worked" }}] }},
            {{ id = "ended", up_when = "worked", end = "{before}" }},
            {{ id = "starts-midway", up_when = "worked", start = "{midway}" }},
            {{ id = "loses-spare", up_when = {{ any = ["worked", "gone"] }} }},
            {{ id = "gains-spare", up_when = {{ any = ["worked", "new"] }} }},
        ]"#
    );
    let assessment = assessment(&toml, &[], 0);
    let worked = assessment.basis.history.ledger.directory.element("worked");
    let check = assessment.check_work(worked.as_slice(), Span::new(at(200_000), at(207_200)));
    let mut effects: Vec<_> = (check.effects.iter())
        .map(|effect| {
            let minutes = (effect.downtime_hours.rise() * 60.0).round() as i64;
            (
                &**assessment.basis.model.id(effect.service),
                effect.drops,
                minutes,
            )
        })
        .collect();
    effects.sort_unstable();
    assert_eq!(
        effects,
        [
            ("gains-spare", false, 0),
            ("joins", true, 120),
            ("joins-midway", true, 60),
            ("loses-spare", true, 120),
            ("starts-midway", true, 60)
        ]
    );
}
