//! The estimates that the service figures use: each element's own behaviour, and the common causes.

use std::sync::Arc;

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::common::{
    CommonCause, Group, JointFailures, Reach, cut_off_nodes, declared_group, stages_of,
    with_independent,
};
use super::evidence::{Evidence, FailureKind};
use super::pace::{Pace, Steps, sample_of};
use super::peers::{Peers, peer_groups};
use super::pooling::{Member, Pool, Pooled};
use super::{Ageing, Behaviour, Hardware, Outages, Process, Repairs, Wear, repair_pace};
use crate::model::{ElementIx, Figure, Network, Time, TimeDelta};

/// Where a class has a life, at least this share of a datasheet's rate is left for other failures.
const LEAST_OTHER_SHARE: f64 = 0.05;

/// What the estimates are made from.
pub struct Observations<'a> {
    /// All elements that there have been.
    pub network: &'a Network,
    /// The same elements, as they are wired now.
    pub wiring: &'a Network,
    pub evidence: Vec<Evidence>,
    /// One for each class.
    pub ageing: &'a [Ageing],
    pub common_cause_window: TimeDelta,
    pub history_start: Time,
    pub now: Time,
}

/// What is learnt from the network as a whole. It moves slowly, and is the costly part.
#[derive(Debug, Default)]
pub struct Patterns {
    pub joint: JointFailures,
    /// For each group of peers, the pace of its lasting failures and of its brief ones.
    paces: Vec<[Pace; 2]>,
}

#[derive(Clone, Debug, Default)]
pub struct Estimates {
    pub elements: Vec<Estimate>,
    pub causes: Arc<[CommonCause]>,
    pub patterns: Arc<Patterns>,
    /// The groups whose drops are in the figures as failures of a node.
    node_groups: Vec<Group>,
    pools: Vec<PoolError>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    /// All its outages, those of common causes included.
    pub figure: Figure,
    /// Its own alone, which `behaviour` describes.
    pub own_figure: Figure,
    pub behaviour: Behaviour,
    /// The rate that its class suggests for it.
    pub class_rate: f64,
    pub pace: Pace,
    /// The part of `behaviour.ordinary.hours` that is its own exposure.
    exposure_hours: f64,
    pool: usize,
}

/// How far a pool's factor may be off.
#[derive(Clone, Copy, Debug)]
struct PoolError {
    /// The failures that it rests on.
    failures: f64,
    pace: Pace,
}

/// The configured rates of a group of peers, split by the kinds of failure that they stand for.
struct BaseRates {
    kinds: &'static [FailureKind],
    rates: Vec<f64>,
    /// The rates of hardware failures, if those are estimated apart.
    hardware: Option<Vec<f64>>,
}

impl Observations<'_> {
    fn base_rates(&self, peers: &Peers) -> BaseRates {
        let mut rates = peers.base_rates(self.network);
        let Some(life) = peers
            .class
            .and_then(|class| self.ageing[class].trusted_life.clone().ok())
        else {
            return BaseRates {
                kinds: &[FailureKind::Lasting, FailureKind::Hardware],
                rates,
                hardware: None,
            };
        };
        let mut hardware = vec![super::mean_life(life).recip(); rates.len()];
        // A datasheet counts hardware failures too, so they must not come on top of it.
        for (rate, hardware) in rates
            .iter_mut()
            .zip(&mut hardware)
            .filter(|_| peers.has_rates)
        {
            *hardware = hardware.min(*rate * (1.0 - LEAST_OTHER_SHARE));
            *rate -= *hardware;
        }
        BaseRates {
            kinds: &[FailureKind::Lasting],
            rates,
            hardware: Some(hardware),
        }
    }

    /// The share of these elements' hardware failures that no common cause has taken over. A life is
    /// fitted to them all, since each needs a spare.
    fn own_share_of_hardware(&self, members: &[ElementIx]) -> f64 {
        let failures = members.iter().flat_map(|&member| {
            &self.evidence[member]
                .log
                .of_kind(FailureKind::Hardware)
                .dated
        });
        let (own, all) = failures.fold((1.0, 1.0), |(own, all), failure| {
            (own + failure.own_share(), all + 1.0)
        });
        own / all
    }

    fn wear(&self, element: ElementIx, factor: f64) -> Option<Wear> {
        let class = self.network[element].class?;
        let Ageing {
            trusted_life,
            units,
            ..
        } = &self.ageing[class];
        let (_, born) = units[units
            .binary_search_by_key(&element, |&(unit, _)| unit)
            .ok()?];
        Some(Wear {
            life: *trusted_life.as_ref().ok()?,
            age_hours: (self.now - born?).hours().max(0.0),
            repair: self.network.classes[class].repair,
            factor,
        })
    }

    fn paces(&self, peers: &Peers, steps: Steps) -> [Pace; 2] {
        let BaseRates { kinds, rates, .. } = self.base_rates(peers);
        let members: Vec<_> = peers.members.iter().zip(rates).collect();
        [kinds, &[FailureKind::Brief]].map(|kinds| {
            let series = sample_of(&members)
                .map(|&(&member, rate)| steps.own_series(&self.evidence[member], kinds, rate));
            let pace = Pace::learn(&series.collect::<Vec<_>>(), 1.0);
            let repairs = sample_of(&peers.members)
                .map(|&member| (&self.evidence[member], self.network[member].mttr_hours));
            Pace {
                repair_fading: repair_pace::learn(&repairs.collect::<Vec<_>>(), kinds, steps),
                shape: if peers.is_pooled && peers.members.len() > 1 {
                    pace.shape
                } else {
                    1.0
                },
                ..pace
            }
        })
    }

    fn pool(
        &self,
        members: &[ElementIx],
        rates: &[f64],
        kinds: &[FailureKind],
        are_configured: bool,
        pace: Pace,
    ) -> Pool {
        let member = |(&element, &rate): (&ElementIx, &f64)| {
            let tally =
                pace.fading
                    .tally(pace.repair_fading, &self.evidence[element], kinds, self.now);
            Member::new(tally, rate, self.network[element].mttr_hours)
        };
        Pool::new(
            members.iter().zip(rates).map(member).collect(),
            are_configured,
            pace.shape,
        )
    }
}

impl Estimates {
    /// `patterns` are from an earlier estimate of the same network, if they are to be used again.
    pub fn new(mut seen: Observations<'_>, patterns: Option<Arc<Patterns>>) -> Self {
        let (peer_groups, steps) = (
            peer_groups(seen.network),
            Steps::until(seen.now, seen.history_start),
        );
        let patterns = match patterns {
            Some(patterns) => {
                patterns.joint.attribute(&mut seen.evidence);
                patterns
            }
            None => {
                let joint = JointFailures::find(
                    seen.wiring,
                    &seen.evidence,
                    seen.common_cause_window,
                    steps,
                );
                joint.attribute(&mut seen.evidence);
                let paces = peer_groups
                    .iter()
                    .map(|peers| seen.paces(peers, steps))
                    .collect();
                Arc::new(Patterns { joint, paces })
            }
        };
        let (mut found, mut pools) = (vec![None; seen.network.elements.len()], Vec::new());
        for (peers, &paces) in peer_groups.iter().zip(&patterns.paces) {
            estimate_peers(&seen, peers, paces, &mut pools, &mut found);
        }
        let mut elements: Vec<Estimate> = found.into_iter().flatten().collect();

        let causes = common_causes(&seen, &patterns.joint, &peer_groups, &elements);
        let own: Vec<Figure> = elements
            .iter()
            .map(|estimate| estimate.own_figure)
            .collect();
        let figures = with_independent(&own, &stages_of(&causes));
        for (estimate, figure) in elements.iter_mut().zip(figures) {
            estimate.figure = figure;
        }
        Self {
            node_groups: cut_off_nodes(seen.wiring, &seen.evidence, &elements, seen.now),
            elements,
            causes: causes.into(),
            patterns,
            pools,
        }
    }

    /// The named groups. A group is known by its index here.
    pub fn groups(&self) -> impl Iterator<Item = &Group> {
        self.patterns.joint.groups.iter().chain(&self.node_groups)
    }

    pub fn own_figures(&self) -> Vec<Figure> {
        self.elements
            .iter()
            .map(|estimate| estimate.own_figure)
            .collect()
    }

    pub fn behaviours(&self) -> Vec<Behaviour> {
        self.elements
            .iter()
            .map(|estimate| estimate.behaviour.clone())
            .collect()
    }

    /// Draws the own unavailabilities of the first `count` elements from their joint posterior.
    pub fn draw(&self, count: usize, rng: &mut impl Rng) -> Vec<f64> {
        let factors = |pool: &PoolError| {
            let class = Process::with_rate(1.0, pool.failures).draw(rng).max(1e-12);
            (class, draw_drift(pool.pace, rng))
        };
        let factors: Vec<(f64, f64)> = self.pools.iter().map(factors).collect();
        let draw = |estimate: &Estimate| {
            let (behaviour, (class, drift)) = (&estimate.behaviour, factors[estimate.pool]);
            let mut lasting = behaviour.pick_lasting(rng);
            if lasting == behaviour.ordinary {
                lasting.hours =
                    estimate.exposure_hours + (lasting.hours - estimate.exposure_hours) / class;
            }
            let odds = drift * draw_odds(lasting, &behaviour.repairs, rng)
                + behaviour.brief.draw(rng) * behaviour.brief_hours
                + behaviour.hardware.as_ref().map_or(0.0, |hardware| {
                    draw_odds(hardware.outages.process, &hardware.outages.repairs, rng)
                });
            odds / (1.0 + odds)
        };
        self.elements[..count].iter().map(draw).collect()
    }

    /// Draws how many times its estimate each common cause's unavailability is.
    pub fn draw_cause_factors(&self, rng: &mut impl Rng) -> Vec<f64> {
        let drift = draw_drift(self.patterns.joint.pace, rng);
        let factor = |cause: &CommonCause| {
            let Outages { process, repairs } = &cause.outages;
            drift * draw_odds(*process, repairs, rng) / (process.rate() * repairs.mean())
        };
        self.causes.iter().map(factor).collect()
    }
}

fn common_causes(
    seen: &Observations<'_>,
    joint: &JointFailures,
    peer_groups: &[Peers],
    elements: &[Estimate],
) -> Vec<CommonCause> {
    let mut causes = joint.causes(seen.wiring, peer_groups, &seen.evidence, seen.now);
    let mut failures = 0.0;
    for cause in causes.iter_mut().filter(|cause| cause.reach == Reach::Seen) {
        failures += cause.outages.process.failures;
        if let Some(group) = declared_group(seen.wiring, &cause.members, seen.now) {
            cause.leave_to(elements[group].own_figure);
        }
    }
    for Outages { process, .. } in causes.iter_mut().map(|cause| &mut cause.outages) {
        *process = process.thinned(joint.pace.share_kept(failures));
    }
    causes.extend(joint.aftermath_causes(seen.wiring, &seen.evidence, elements));
    causes.retain(|cause| cause.outages.process.rate() > 0.0);
    causes
}

/// Draws how many times its present rate a pool's rate comes to be. It may stay as it has been
/// lately, or go any part of the way back to its average, and it strays from either.
fn draw_drift(pace: Pace, rng: &mut impl Rng) -> f64 {
    pace.average_over_present.powf(rng.random()) * draw_factor(pace.long_run_drift, rng)
}

/// Draws a lognormal factor with a median of 1.
fn draw_factor(sigma: f64, rng: &mut impl Rng) -> f64 {
    if sigma == 0.0 {
        return 1.0;
    }
    (sigma * rng.sample::<f64, _>(StandardNormal)).exp()
}

/// Draws the hours down for each hour up.
fn draw_odds(process: Process, repairs: &Repairs, rng: &mut impl Rng) -> f64 {
    let (rate, error) = (process.draw(rng), repairs.mean_error());
    rate * repairs.mean() * draw_factor(error, rng) * (-error * error / 2.0).exp()
}

fn estimate_peers(
    seen: &Observations<'_>,
    peers: &Peers,
    [pace, brief_pace]: [Pace; 2],
    pools: &mut Vec<PoolError>,
    found: &mut [Option<Estimate>],
) {
    let BaseRates {
        kinds,
        rates,
        hardware,
    } = seen.base_rates(peers);
    let own_share = seen.own_share_of_hardware(&peers.members);
    let size = if peers.is_pooled {
        peers.members.len()
    } else {
        1
    };
    for (at, members) in peers.members.chunks(size).enumerate() {
        let places = at * size..(at + 1) * size;
        let pool = seen.pool(
            members,
            &rates[places.clone()],
            kinds,
            peers.has_rates,
            pace,
        );
        let hardware = hardware.as_ref().map(|rates| {
            seen.pool(
                members,
                &rates[places],
                &[FailureKind::Hardware],
                true,
                Pace::default(),
            )
        });
        let mut hardware = hardware.iter().flat_map(Pool::estimates);
        for (&element, pooled) in members.iter().zip(pool.estimates()) {
            let Pooled {
                mut behaviour,
                mut class_rate,
                exposure_hours,
            } = pooled;
            let brief = brief_pace.fading.tally(
                brief_pace.repair_fading,
                &seen.evidence[element],
                &[FailureKind::Brief],
                seen.now,
            );
            behaviour.brief = brief.process();
            behaviour.brief_hours = brief.repairs.finished.mean().unwrap_or(0.0);
            if let Some(hardware) = hardware.next() {
                class_rate += hardware.class_rate;
                let Behaviour { ordinary, .. } = hardware.behaviour;
                let outages = Outages {
                    process: Process::with_rate(
                        hardware.behaviour.lasting_rate(),
                        ordinary.failures,
                    ),
                    repairs: hardware.behaviour.repairs,
                };
                let wear = seen.wear(element, own_share);
                behaviour.hardware = Some(Box::new(Hardware { outages, wear }));
            }
            let share = pace.share_kept(behaviour.ordinary.failures);
            behaviour.ordinary = behaviour.ordinary.thinned(share);
            let figure = behaviour.figure();
            found[element] = Some(Estimate {
                figure,
                own_figure: figure,
                behaviour,
                class_rate,
                pace,
                exposure_hours: share * exposure_hours,
                pool: pools.len(),
            });
        }
        pools.push(PoolError {
            failures: pool.failures,
            pace,
        });
    }
}
