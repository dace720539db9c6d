//! Generates the demo's two years of history, up to now, from a fixed random seed.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, LogNormal};
use rand_pcg::Pcg64Mcg;

use crate::ingest::Submitted;
use crate::model::{
    Action, Correction, CoverageInterval, ElementIx, Entry, EntryId, HOURS_PER_YEAR, Kind, Network,
    Span, Stamp, State, Time, TimeDelta,
};

const HISTORY: TimeDelta = TimeDelta::DAY.times(730);
/// The optics wear out by a Weibull life with this scale and shape, which ninesd should find.
const OPTIC_SCALE_HOURS: f64 = 4.0 * HOURS_PER_YEAR;
const OPTIC_SHAPE: f64 = 3.5;
/// This link fails `LEMON_RATE_FACTOR` times as often as configured, which ninesd should flag.
const LEMON_ID: &str = "moss-nettle";
const LEMON_RATE_FACTOR: f64 = 60.0;
const REPAIR_VARIATION: f64 = 0.8;

struct Generator<'a> {
    network: &'a Network,
    span: Span,
    rng: Pcg64Mcg,
    entries: Vec<Entry>,
}

pub fn generate(network: &Network, now: Time) -> anyhow::Result<Vec<Entry>> {
    let span = Span::new(now - HISTORY, now);
    let entries = vec![Entry::Coverage(CoverageInterval::observed(Span::new(
        span.start,
        now + TimeDelta::SECOND,
    )))];
    let mut generator = Generator {
        network,
        span,
        rng: Pcg64Mcg::seed_from_u64(9),
        entries,
    };
    for element in network.element_ixs() {
        if network.group_of(element) == "optic" {
            generator.wear_out(element)?
        } else {
            generator.fail_by_chance(element)?
        }
    }
    Ok(generator.entries)
}

impl Generator<'_> {
    fn fail_by_chance(&mut self, element: ElementIx) -> anyhow::Result<()> {
        let is_lemon = &*self.network[element].id == LEMON_ID;
        let rate =
            self.network[element].figure().rate() * if is_lemon { LEMON_RATE_FACTOR } else { 1.0 };
        let causes: &[&str] = match self.network[element].kind {
            Kind::Link(_) if is_lemon => &["water in a splice"],
            Kind::Link(_) => &["digging", "digging", "rodents", "storm"],
            Kind::Node(_) => &["power", "software"],
            Kind::Component | Kind::RiskGroup => &["digging"],
        };
        let mut time = self.span.start;
        while time < self.span.end {
            let start = time + TimeDelta::from_hours(self.rng.sample::<f64, _>(Exp1) / rate);
            let cause = causes.choose(&mut self.rng).unwrap_or(&"");
            time = self.outage(element, start, cause, if is_lemon { 0.1 } else { 1.0 })?;
        }
        Ok(())
    }

    fn wear_out(&mut self, element: ElementIx) -> anyhow::Result<()> {
        let (scale, shape) = (OPTIC_SCALE_HOURS, OPTIC_SHAPE);
        let mut age = self.rng.random_range(0.0..scale);
        let mut new = self.span.start - TimeDelta::from_hours(age);
        let id = self.network[element].id.clone();
        self.entries.push(Entry::Correction(Correction {
            id: EntryId::of(&[id.as_bytes()]),
            made_at: self.span.start,
            author: "demo".to_owned(),
            reason: "from the asset register".to_owned(),
            action: Action::Install {
                element: id,
                at: new,
                old_unit_failed: false,
            },
        }));
        while new < self.span.end {
            let life = scale
                * ((age / scale).powf(shape) + self.rng.sample::<f64, _>(Exp1)).powf(shape.recip());
            (new, age) = (
                self.outage(element, new + TimeDelta::from_hours(life), "hardware", 1.0)?,
                0.0,
            );
        }
        Ok(())
    }

    /// Records an outage if it is over by now, and returns its end. A duct or a dead router sends
    /// no report of its own, so the links that depend on it report instead.
    fn outage(
        &mut self,
        element: ElementIx,
        start: Time,
        cause: &str,
        scale: f64,
    ) -> anyhow::Result<Time> {
        let network = self.network;
        let repair =
            LogNormal::from_mean_cv(network[element].mttr_hours * scale, REPAIR_VARIATION)?;
        let end = start + TimeDelta::from_hours(self.rng.sample(repair));
        let links = network
            .links()
            .map(|(link, _)| link)
            .filter(|&link| network.supports(link).contains(&element));
        let reporters = match network[element].kind {
            Kind::Node(_) | Kind::RiskGroup => links.collect(),
            Kind::Link(_) | Kind::Component => vec![element],
        };
        for reporter in reporters.into_iter().filter(|_| end < self.span.end) {
            for (time, state) in [(start, State::Down), (end, State::Up)] {
                let element = network[reporter].id.to_string();
                let event = Submitted {
                    element,
                    cause: cause.to_owned(),
                    ..Submitted::new(state, Stamp::Exact(time))
                };
                let id = event.content_id(time);
                self.entries.push(Entry::Report(event.into_report(
                    id,
                    &"demo".into(),
                    None,
                    time.0,
                )));
            }
        }
        Ok(end)
    }
}
