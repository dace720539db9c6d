//! A common cause, and the stages in which its members come back.

use crate::estimate::Outages;
use crate::model::{ElementIx, Figure, Kind, Network, Probability, Time};

/// Stays within about a quarter of one another end in one stage.
const STAGES_PER_DOUBLING: f64 = 3.0;

/// Something unknown that takes several elements down at once.
#[derive(Clone, Debug)]
pub struct CommonCause {
    /// In order.
    pub members: Vec<ElementIx>,
    /// For each member, how long it is down as a multiple of the cause's repair time.
    pub stays: Vec<f64>,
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

/// The part of a cause's outages in which the same members are still down.
pub struct Stage {
    /// The cause's index.
    pub cause: usize,
    pub members: Vec<ElementIx>,
    pub chance: f64,
    pub reach: Reach,
    /// Its MTTR is infinite if it begins no outage, and only makes one longer.
    pub figure: Figure,
    counted: f64,
}

impl CommonCause {
    /// A cause that takes all its members, for equally long.
    pub fn of_all(members: Vec<ElementIx>, outages: Outages) -> Self {
        Self {
            stays: vec![1.0; members.len()],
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
            stays: vec![self.stays.remove(place)],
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
        let rank = |stay: f64| (STAGES_PER_DOUBLING * stay.log2()).round() as i32;
        let mut stays = self.stays.clone();
        stays.sort_unstable_by(f64::total_cmp);
        let (whole, mut start) = (self.outages.figure(), 0.0);
        let stage = |alike: &[f64]| {
            let end = alike.iter().sum::<f64>() / alike.len() as f64;
            let begins_an_outage = start == 0.0 && self.follows.is_none();
            let share = end - std::mem::replace(&mut start, end);
            let members = self.members.iter().zip(&self.stays);
            let still_down = members.filter(|&(_, &stay)| stay >= alike[0]);
            Stage {
                cause: index,
                members: still_down.map(|(&member, _)| member).collect(),
                chance: self.chance,
                reach: self.reach,
                figure: Figure {
                    unavailability: Probability::clamped(whole.unavailability.get() * share),
                    mttr_hours: if begins_an_outage {
                        whole.mttr_hours * share
                    } else {
                        f64::INFINITY
                    },
                },
                counted: self.counted,
            }
        };
        let stages = stays.chunk_by(|&a, &b| a == b || rank(a) == rank(b));
        stages.map(stage).collect()
    }
}

pub fn stages_of(causes: &[CommonCause]) -> Vec<Stage> {
    let each = causes.iter().enumerate();
    each.flat_map(|(at, cause)| cause.stages(at)).collect()
}

/// The elements' figures with the outages of these stages added, as if each member had its own.
pub fn with_independent<'a>(
    own: &[Figure],
    stages: impl IntoIterator<Item = &'a Stage>,
) -> Vec<Figure> {
    let mut figures = own.to_vec();
    for stage in stages {
        let of_a_member = Figure {
            unavailability: Probability::clamped(stage.figure.unavailability.get() * stage.chance),
            mttr_hours: stage.figure.mttr_hours / stage.counted.max(f64::EPSILON),
        };
        for &member in &stage.members {
            figures[member] = figures[member].or(of_a_member);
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
