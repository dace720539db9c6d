//! A common cause, and the stages in which its members come back.

use super::Stays;
use crate::estimate::Outages;
use crate::model::{ElementIx, Figure, Kind, Network, Probability, Time};

/// A member that is less likely than this to be still down is left out of a stage.
const LEAST_CHANCE: f64 = 0.02;

/// Something unknown that takes several elements down at once.
#[derive(Clone, Debug)]
pub struct CommonCause {
    /// In order.
    pub members: Vec<ElementIx>,
    /// How long its members are down, as multiples of its repair time.
    pub stays: Stays,
    /// The chance that it takes each member when it strikes.
    pub chance: f64,
    pub reach: Reach,
    /// The named group that it is a drop of, by its index.
    pub group: Option<usize>,
    /// Set if it strikes only as an outage of this element ends, and so makes that one longer.
    pub follows: Option<ElementIx>,
    pub is_brief: bool,
    pub outages: Outages,
    /// The share of its strikes on a member that the member's own failures do not count as well.
    pub counted: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// Elements that have dropped together.
    Seen,
    /// The links that leave one node.
    Neighbours,
    /// One class, or a few.
    Class,
}

/// The part of a cause's outages between two levels of its stays.
pub struct Stage {
    /// The cause's index.
    pub cause: usize,
    pub members: Vec<ElementIx>,
    /// For each member, the chance that it is down then.
    pub chances: Vec<f64>,
    pub reach: Reach,
    /// Its MTTR is infinite if it begins no outage, and only makes one longer.
    pub figure: Figure,
    counted: f64,
}

impl CommonCause {
    /// A cause that takes all its members, for equally long.
    pub fn of_all(members: Vec<ElementIx>, outages: Outages) -> Self {
        Self {
            stays: Stays::default(),
            members,
            chance: 1.0,
            reach: Reach::Seen,
            group: None,
            follows: None,
            is_brief: false,
            outages,
            counted: 1.0,
        }
    }

    /// Takes `element` out, and returns a cause that has it alone.
    pub fn split_off(&mut self, element: ElementIx) -> Option<Self> {
        let place = self.members.binary_search(&element).ok();
        let place = place.filter(|_| self.members.len() > 1)?;
        Some(Self {
            members: vec![self.members.remove(place)],
            stays: self.stays.split_off(place),
            group: None,
            ..self.clone()
        })
    }

    /// Takes off what a declared risk group with this figure already accounts for.
    pub(in crate::estimate) fn leave_to(&mut self, group: Figure) {
        let own = self.outages.figure().unavailability.get();
        self.outages.process.failures *= (1.0 - group.unavailability.get() / own).max(0.0);
    }

    /// Its stages in order. `index` is its place among the causes.
    pub fn stages(&self, index: usize) -> Vec<Stage> {
        let (whole, mut start, mut stages) = (self.outages.figure(), 0.0, Vec::new());
        for (level, &end) in self
            .stays
            .levels
            .iter()
            .enumerate()
            .filter(|&(_, &end)| end > 0.0)
        {
            let share = end - std::mem::replace(&mut start, end);
            let still_down = |(place, &member): (usize, &ElementIx)| {
                let chance: f64 = self.stays.shares(place)[level..].iter().sum();
                (chance >= LEAST_CHANCE).then_some((member, self.chance * chance.min(1.0)))
            };
            let (members, chances) = self
                .members
                .iter()
                .enumerate()
                .filter_map(still_down)
                .unzip();
            let figure = Figure {
                unavailability: Probability::clamped(whole.unavailability.get() * share),
                mttr_hours: if stages.is_empty() {
                    whole.mttr_hours * share
                } else {
                    f64::INFINITY
                },
            };
            stages.push(Stage {
                cause: index,
                members,
                chances,
                reach: self.reach,
                figure,
                counted: self.counted,
            });
        }
        stages
    }
}

impl Stage {
    pub fn mean_chance(&self) -> f64 {
        self.chances.iter().sum::<f64>() / self.chances.len().max(1) as f64
    }
}

pub fn stages_of(causes: &[CommonCause]) -> Vec<Stage> {
    let each = causes.iter().enumerate();
    each.flat_map(|(at, cause)| cause.stages(at)).collect()
}

/// The stages as services see them, to which an aftermath is no new outage. Nor are the causes that
/// `is_left_out` names.
pub fn stages_for_services(
    causes: &[CommonCause],
    is_left_out: impl Fn(&CommonCause) -> bool,
) -> Vec<Stage> {
    let mut stages = stages_of(causes);
    for stage in &mut stages {
        let cause = &causes[stage.cause];
        if cause.follows.is_some() || is_left_out(cause) {
            stage.figure.mttr_hours = f64::INFINITY;
        }
    }
    stages
}

/// The elements' figures with the outages of these stages added, as if each member had its own.
pub fn with_independent<'a>(
    own: &[Figure],
    stages: impl IntoIterator<Item = &'a Stage>,
) -> Vec<Figure> {
    let mut figures = own.to_vec();
    for stage in stages {
        let Figure {
            unavailability,
            mttr_hours,
        } = stage.figure;
        for (&member, chance) in stage.members.iter().zip(&stage.chances) {
            figures[member] = figures[member].or(Figure {
                unavailability: Probability::clamped(unavailability.get() * chance),
                mttr_hours: mttr_hours / stage.counted.max(f64::EPSILON),
            });
        }
    }
    figures
}

/// The risk group on which these `members` depend, and nothing else that is in service.
pub fn declared_group(network: &Network, members: &[ElementIx], now: Time) -> Option<ElementIx> {
    let is_theirs = |&group: &ElementIx| {
        let dependents = network.enumerate().filter(|(_, element)| {
            element.depends_on.contains(&group) && !element.is_retired_at(now)
        });
        matches!(network[group].kind, Kind::RiskGroup)
            && dependents.map(|(ix, _)| ix).eq(members.iter().copied())
    };
    network[*members.first()?]
        .depends_on
        .iter()
        .copied()
        .find(is_theirs)
}
