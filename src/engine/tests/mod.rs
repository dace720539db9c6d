//! The engine against enumeration of every state, on random models that mix all conditions.

mod oracle;
mod random;

use proptest::prelude::*;

use self::oracle::Truth;
use super::*;
use crate::model::{Connect, Span, Spans, Time};
use crate::testing::{assert_close, config, seeded};

/// Each test compiles one condition.
const ONLY: ConditionIx = ConditionIx::new(0);

fn unavailabilities(network: &Network) -> Vec<f64> {
    network
        .elements
        .iter()
        .map(|element| element.figure().unavailability.get())
        .collect()
}

fn compile(network: &Network, condition: &Condition, states: usize) -> Engine {
    let down = unavailabilities(network);
    let can_fail = |element| down[element] > 0.0;
    // Several conditions take another way through the engine, so half of the models get a second.
    let conditions = vec![condition.clone(); 1 + network.elements.len() % 2];
    Engine::compile(network, &conditions, &can_fail, &down, Budget { states })
}

fn bounds(engine: &Engine, down: &[f64]) -> Bounds {
    engine.bounds(ONLY, &engine.evaluate(down, &mut Scratch::default()))
}

fn check_figures(network: &Network, condition: &Condition) {
    let (truth, down) = (Truth::new(network, condition), unavailabilities(network));
    let engine = compile(network, condition, Budget::default().states);
    let scratch = &mut Scratch::default();
    let evaluation = engine.evaluate(&down, scratch);
    let figure = engine.bounds(ONLY, &evaluation);
    assert!(figure.is_exact);
    assert_close(figure.upper, truth.unavailability(&down), 1e-11);
    let lanes: Vec<[f64; 2]> = down.iter().map(|&down| [down, down / 2.0]).collect();
    let halved: Vec<f64> = lanes.iter().map(|lanes| lanes[1]).collect();
    assert_close(
        engine.evaluate_many(&lanes, scratch)[0][1],
        truth.unavailability(&halved),
        1e-11,
    );

    let birnbaum = engine.birnbaum(ONLY, &evaluation, scratch);
    let mut frequency = 0.0;
    for &element in &truth.variables {
        let found: f64 = birnbaum
            .iter()
            .filter(|&&(other, _)| other == element)
            .map(|&(_, importance)| importance)
            .sum();
        let expected = truth.birnbaum(element, &down);
        assert!(
            (found - expected).abs() <= 1e-9 * expected + 1e-13,
            "{found:e} against {expected:e}"
        );
        frequency += expected * down[element];
    }
    let found = engine.evaluate_with_frequencies(&down, &down, scratch).1[0];
    assert!((found - frequency).abs() <= 1e-9 * frequency + 1e-13);
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn figures_and_importances_match_enumeration(seed: u64) {
        let (network, condition) = random::mixed(seed);
        check_figures(&network, &condition);
    }

    #[test]
    fn minimal_sets_match_enumeration(seed: u64, count in 1..40_usize, mixed: bool) {
        let (network, condition) = if mixed { random::mixed(seed) } else { random::mesh(seed) };
        let (truth, down) = (Truth::new(&network, &condition), unavailabilities(&network));
        let engine = compile(&network, &condition, Budget::default().states);
        for kind in [SetKind::Cut, SetKind::Path] {
            let (found, expected) = (engine.minimal_sets(ONLY, kind, &down, count), truth.minimal_sets(kind, &down));
            prop_assert!(found.is_complete);
            prop_assert_eq!(found.sets.len(), expected.len().min(count));
            for (at, (set, probability)) in found.sets.iter().enumerate() {
                prop_assert!(expected.iter().any(|(other, _)| other == set));
                prop_assert!(found.sets[..at].iter().all(|(other, _)| other != set));
                assert_close(*probability, expected[at].1, 1e-9);
            }
        }
    }

    #[test]
    fn bounds_hold_under_any_budget_and_any_probabilities(seed: u64, states in 1..400_usize, mixed: bool) {
        let (network, condition) = if mixed { random::mixed(seed) } else { random::mesh(seed) };
        let (truth, down) = (Truth::new(&network, &condition), unavailabilities(&network));
        let engine = compile(&network, &condition, states);
        let others: Vec<f64> = down.iter().map(|down| down.sqrt()).collect();
        for down in [down, others] {
            let (figure, expected) = (bounds(&engine, &down), truth.unavailability(&down));
            if figure.is_exact {
                assert_close(figure.upper, expected, 1e-11);
            } else {
                prop_assert!(figure.lower <= expected && expected <= figure.upper + 1e-14, "{figure:?} {expected}");
            }
        }
    }

    #[test]
    fn states_and_timelines_match_enumeration(seed: u64, masks in prop::collection::vec(any::<[u32; 2]>(), 8)) {
        let (network, condition) = random::mixed(seed);
        let truth = Truth::new(&network, &condition);
        let engine = compile(&network, &condition, Budget::default().states);
        let mut checker = Checker::new(&engine);
        let mut timelines = vec![Spans::default(); network.elements.len()];
        let mut expected = Spans::default();
        for (tick, [a, b]) in (0..).zip(masks) {
            let failed = (a & b) as usize % truth.holds.len();
            let bit = |element| truth.variables.iter().position(|&variable| variable == element).map_or(0, |at| 1 << at);
            let is_up = |element| failed & bit(element) == 0;
            prop_assert_eq!(checker.holds(ONLY, is_up), truth.holds[failed]);
            let mut critical = truth.variables.clone();
            critical.retain(|&element| truth.holds[failed] && !truth.holds[failed | bit(element)]);
            prop_assert_eq!(checker.critical(ONLY, is_up), critical);

            let span = Span::new(Time(tick), Time(tick + 1));
            ElementIx::all(timelines.len()).filter(|&element| !is_up(element)).for_each(|element| timelines[element].push(span));
            if !truth.holds[failed] {
                expected.push(span);
                let culprits = checker.culprits(ONLY, is_up);
                let mask: usize = culprits.iter().map(|&element| bit(element)).sum();
                prop_assert!(!truth.holds[mask] && culprits.iter().all(|&culprit| truth.holds[mask - bit(culprit)]));
            }
        }
        let mut found = Spans::default();
        checker.trace(ONLY, &mut |element: ElementIx| &timelines[element], Span::new(Time(0), Time(8)), &mut found);
        prop_assert_eq!(found, expected);
    }

    #[test]
    fn meshes_match_enumeration(seed: u64) {
        let (network, condition) = random::mesh(seed);
        check_figures(&network, &condition);
    }
}

/// A ladder folds into gates nested as deep as it is long.
#[test]
fn a_very_long_ladder_needs_no_large_stack() {
    const RUNGS: usize = 5000;
    let link = |a: String, b: String| format!("{{ a = {a:?}, b = {b:?}, unavailability = 0.5 }},");
    let mut links = link("l0".into(), "r0".into());
    for n in 1..RUNGS {
        links += &link(format!("l{n}"), format!("r{n}"));
        links += &["l", "r"]
            .map(|side| link(format!("{side}{}", n - 1), format!("{side}{n}")))
            .concat();
    }
    let network = config(&format!("link = [{links}]")).network;
    let terminals = network.elements[0].link().unwrap().ends.into();
    let engine = compile(
        &network,
        &Condition::Connect(Connect {
            terminals,
            ..Connect::default()
        }),
        1000,
    );
    // A rung beside two rails and the rest: u = (1 - (1 - u) / 4) / 2.
    assert_close(
        bounds(&engine, &unavailabilities(&network)).upper,
        3.0 / 7.0,
        1e-12,
    );
    assert!(!Checker::new(&engine).holds(ONLY, |link| link.index() % 3 != 1 && link.index() != 0));
}
