//! Unavailability against the capacity demanded.

use crate::engine::{Bounds, Engine, Scratch, largest_flow};
use crate::model::{Budget, Condition, ConditionIx, Connect, Network};

/// With more distinct flows than this, the curve is sampled evenly.
const MAX_LEVELS: f64 = 64.0;

/// The unavailability at each level of demand. Each point holds for every demand above that of the
/// point before, up to its own. The curve is empty unless `condition` is a `connect` or `ring` with
/// a demand.
pub fn demand_curve(
    network: &Network,
    condition: &Condition,
    down: &[f64],
    budget: Budget,
) -> Vec<(f64, Bounds)> {
    let connect = match condition {
        Condition::Block(block) => {
            return demand_curve(network, &network.blocks[*block], down, budget);
        }
        Condition::Connect(connect) if connect.demand.is_some() => connect,
        _ => return Vec::new(),
    };
    let (largest, step) = largest_flow(network, connect);
    let steps = if largest > 0.0 {
        (largest / step).round()
    } else {
        0.0
    };
    let levels = steps.min(MAX_LEVELS);
    let mut curve: Vec<(f64, Bounds)> = Vec::new();
    for level in 1..=levels as u32 {
        let demand = (f64::from(level) * steps / levels).round() * step;
        // Round to twelve digits, to drop the floating-point error that the step brings in.
        let demand = format!("{demand:.11e}").parse().unwrap_or(demand);
        let conditions = [Condition::Connect(Connect {
            demand: Some(demand),
            ..connect.clone()
        })];
        let engine = Engine::compile(
            network,
            &conditions,
            &|element| down[element] > 0.0,
            down,
            budget,
        );
        let bounds = engine.bounds(
            ConditionIx::new(0),
            &engine.evaluate(down, &mut Scratch::default()),
        );
        curve.pop_if(|(_, last)| {
            last.is_exact && (last.upper - bounds.upper).abs() <= 1e-13 * bounds.upper
        });
        curve.push((demand, bounds));
    }
    curve
}
