//! The charts of the views.

use maud::{Markup, html};

use super::plot::{Axis, Plot, Tick};
use crate::estimate::{Ageing, cost_per_hour_at, observed_survival, survival};
use crate::model::{Class, HOURS_PER_YEAR, Span, Time, TimeDelta};
use crate::query::ElementTimeline;
use crate::query::format::{duration, number};
use crate::sla::{Forecast, SlaStatus};

const CURVE_POINTS: u32 = 120;
pub const MOST_BLOCKS: usize = 1500;

fn placeholder(why: &str) -> Markup {
    html! { p.empty { (why) } }
}

pub fn burn_down(
    sla_status: &SlaStatus,
    forecast: Option<Forecast>,
    now: Time,
    ahead: Span,
) -> Markup {
    let minutes = |length: TimeDelta| length.seconds() / 60.0;
    let budget = minutes(sla_status.budget());
    let left = minutes(sla_status.left());
    let expected = forecast.map_or(left, |forecast| {
        budget - minutes(forecast.expected_downtime)
    });
    let start = sla_status.period.start.seconds();
    let end = ahead.end.seconds();
    let lowest = left.min(expected).min(0.0);
    let mut plot = Plot::new(
        Axis::times(start..end),
        Axis::numbers(
            lowest - 0.08 * (budget - lowest)..budget * 1.08,
            "minutes left",
        ),
    );
    let mut points = vec![(start, budget)];
    let mut level = budget;
    for span in sla_status.counted.iter() {
        points.extend([
            (span.start.seconds(), level),
            (span.end.seconds(), level - minutes(span.length())),
        ]);
        level -= minutes(span.length());
    }
    plot.line("limit", "breach", [(start, 0.0), (end, 0.0)]);
    plot.line(
        "seen",
        "so far",
        points.into_iter().chain([(now.seconds(), left)]),
    );
    plot.line(
        "model",
        "expected, on average",
        [(now.seconds(), left), (end, expected)],
    );
    plot.finish("The SLA's budget over its period, with the forecast")
}

pub fn timeline(timeline: &ElementTimeline) -> Markup {
    let lanes = ["unseen", "knock-on", "planned", "failure"];
    let ticks = (0..)
        .zip(lanes)
        .map(|(lane, name)| Tick {
            value: f64::from(lane) + 0.5,
            label: name.to_owned(),
        })
        .collect();
    let mut plot = Plot::new(
        Axis::times(timeline.span.start.seconds()..timeline.span.end.seconds()),
        Axis::named(0.0..4.0, ticks, ""),
    );
    let mut draw = |lane: f64, class, span: Span| {
        let tip = format!(
            "{}, for {}",
            span.start.timestamp().strftime("%F %T"),
            span.length()
        );
        plot.block(
            class,
            span.start.seconds()..span.end.seconds(),
            lane + 0.2..lane + 0.8,
            &tip,
        );
    };
    for (lane, class, spans) in [
        (0.0, "quiet", &timeline.unobserved),
        (0.0, "warning", &timeline.in_doubt),
        (1.0, "warning", &timeline.consequences),
        (2.0, "accent", &timeline.planned),
        (3.0, "bad", &timeline.failures),
    ] {
        spans.iter().for_each(|&span| draw(lane, class, span));
    }
    plot.finish("When the element was down, in doubt, or not observed")
}

pub fn repair_times(seconds: &[f64]) -> Markup {
    const EDGES: [(f64, &str); 9] = [
        (10.0, "10 s"),
        (60.0, "1 min"),
        (600.0, "10 min"),
        (1800.0, "30 min"),
        (3600.0, "1 h"),
        (14_400.0, "4 h"),
        (43_200.0, "12 h"),
        (86_400.0, "1 d"),
        (604_800.0, "1 w"),
    ];
    let mut counts = [0_u32; EDGES.len() + 1];
    for &repair in seconds {
        counts[EDGES.partition_point(|&(edge, _)| edge <= repair)] += 1;
    }
    let Some(&most) = counts.iter().max().filter(|&&most| most > 0) else {
        return placeholder("No repair has been seen.");
    };
    let ticks = (1..)
        .zip(EDGES)
        .map(|(at, (_, name))| Tick {
            value: f64::from(at),
            label: name.to_owned(),
        })
        .collect();
    let mut plot = Plot::new(
        Axis::named(0.0..10.0, ticks, "time to repair"),
        Axis::numbers(0.0..f64::from(most.max(5)) * 1.1, "failures"),
    );
    for (at, count) in (0..)
        .map(f64::from)
        .zip(counts)
        .filter(|&(_, count)| count > 0)
    {
        plot.block(
            "accent",
            at + 0.05..at + 0.95,
            0.0..count.into(),
            &count.to_string(),
        );
    }
    plot.finish("How long repairs took")
}

fn years_up_to(hours: f64) -> impl Iterator<Item = f64> {
    (1..=CURVE_POINTS).map(move |n| hours * f64::from(n) / f64::from(CURVE_POINTS) / HOURS_PER_YEAR)
}

pub fn survival_curves(ageing: &Ageing, class: &Class) -> Markup {
    let observed = observed_survival(&ageing.lives);
    let oldest = ageing
        .lives
        .iter()
        .map(|life| life.end)
        .chain(ageing.advice(0.0).map(|advice| 2.0 * advice.age_hours))
        .fold(0.0, f64::max);
    let Some(life) = ageing.life.filter(|_| oldest > 0.0) else {
        return placeholder(
            "No life fits yet. That takes units of known age, and failures marked as hardware.",
        );
    };
    let mut plot = Plot::new(
        Axis::numbers(0.0..oldest / HOURS_PER_YEAR, "age in years"),
        Axis::numbers(0.0..100.0, "% still working"),
    );
    if !observed.is_empty() {
        // No unit was observed below the youngest entry age, so the steps start on the fitted curve
        // at that age.
        let youngest = ageing
            .lives
            .iter()
            .map(|life| life.entry)
            .fold(oldest, f64::min);
        let start = 100.0 * survival(life, youngest);
        let mut level = 1.0;
        let steps = observed
            .iter()
            .flat_map(|&(age, share)| [(age, std::mem::replace(&mut level, share)), (age, share)]);
        plot.line(
            "seen",
            "observed (Kaplan-Meier)",
            [(youngest, 1.0)]
                .into_iter()
                .chain(steps)
                .map(|(age, share)| (age / HOURS_PER_YEAR, start * share)),
        );
    }
    let name = if class.life.is_some() {
        "configured life"
    } else {
        "fitted Weibull"
    };
    plot.line(
        "model",
        name,
        years_up_to(oldest).map(|years| (years, 100.0 * survival(life, years * HOURS_PER_YEAR))),
    );
    plot.finish("Fitted against observed survival")
}

pub fn cost_curve(ageing: &Ageing, class: &Class) -> Markup {
    let advice = ageing.advice(0.0);
    let (Some(life), Some(costs), Ok(advice)) = (ageing.life, class.costs, &advice) else {
        return placeholder(&format!(
            "No replacement is advised: {}.",
            advice.err().unwrap_or_default()
        ));
    };
    let (best, age) = (&advice.policy, advice.age_hours);
    let least = best.cost_per_hour * HOURS_PER_YEAR;
    let ceiling = best.run_to_failure_cost.map(|cost| cost * HOURS_PER_YEAR);
    let top = ceiling.unwrap_or(0.0).max(2.0 * least) * 1.15;
    let oldest = 3.0 * age;
    let mut plot = Plot::new(
        Axis::numbers(0.0..oldest / HOURS_PER_YEAR, "age at replacement, in years"),
        Axis::numbers(0.0..top, "cost a year, per unit"),
    );
    let curve = years_up_to(oldest).map(|years| {
        (
            years,
            HOURS_PER_YEAR * cost_per_hour_at(life, costs, class.repair, years * HOURS_PER_YEAR),
        )
    });
    plot.line(
        "seen",
        "replacing at that age",
        curve.filter(|&(_, cost)| cost <= top),
    );
    if let Some(cost) = ceiling {
        plot.line("limit", "running to failure", [(0.0, cost), (oldest, cost)]);
    }
    plot.point(
        (age / HOURS_PER_YEAR, least),
        &format!("least: {} at {}", number(least), duration(age * 3600.0)),
    );
    plot.finish("The cost of a unit against its age at replacement")
}
