//! Upgrades, ranked by what they save for their cost.

use super::failure_modes::{FailureMode, Source};
use super::scenario::{Change, Losses, Scenario};
use crate::analysis::Assessment;
use crate::engine::Scratch;
use crate::model::{ElementIx, Kind, MINUTES_PER_YEAR};

/// How many of the most harmful elements get candidates of their own.
const SHORTLIST: usize = 20;
const MAX_SEPARATIONS: usize = 4;
const MAX_PICKS: usize = 25;

#[derive(Clone, Debug)]
pub struct Upgrade {
    pub name: String,
    pub cost: f64,
    pub changes: Vec<Change>,
}

/// The costs of the kinds of upgrade that ninesd suggests itself, and how to choose among upgrades.
#[derive(Clone, Copy, Default)]
pub struct Costing {
    pub faster_repair: Option<f64>,
    pub better_part: Option<f64>,
    pub separation: Option<f64>,
    pub budget: Option<f64>,
    pub by_credit: bool,
}

/// What one upgrade saves in a year, over all services together.
#[derive(Clone, Debug)]
pub struct Saving {
    pub upgrade: Upgrade,
    pub minutes: f64,
    pub credit: f64,
    /// Either `minutes` or `credit`, whichever the ranking goes by.
    pub value: f64,
}

pub struct Ranking {
    pub ranked: Vec<Saving>,
    pub chosen: Vec<Saving>,
    /// The minutes down and the credit lost in a year without any upgrade.
    pub minutes: f64,
    pub credit: f64,
}

/// What all services together lose in a year.
#[derive(Default)]
struct Totals {
    minutes: f64,
    credit: f64,
}

fn totals(losses: &Losses) -> Totals {
    let mut totals = Totals::default();
    for loss in &losses.services {
        totals.minutes += loss.unavailability * MINUTES_PER_YEAR;
        totals.credit += loss.credit_per_year;
    }
    totals
}

impl Assessment {
    pub fn rank_upgrades(
        &self,
        mut candidates: Vec<Upgrade>,
        costing: Costing,
    ) -> Result<Ranking, String> {
        let (scenario, scratch) = (Scenario::of(self), &mut Scratch::default());
        let losses = scenario.losses(self.basis.now(), scratch);
        candidates.extend(
            scenario.suggestions(self.failure_modes_in(&scenario, &losses, scratch), costing),
        );
        let ranked: Result<Vec<Saving>, String> = candidates
            .iter()
            .map(|upgrade| self.saving(&scenario, &losses, upgrade, costing, scratch))
            .collect();
        let mut ranked = ranked?;
        ranked.sort_by(|a, b| (b.value / b.upgrade.cost).total_cmp(&(a.value / a.upgrade.cost)));

        // Choosing by value for cost can leave no room for one large upgrade that is worth more, so
        // a second set is tried that starts with the most valuable one.
        let mut chosen = Vec::new();
        if let Some(budget) = costing.budget {
            let affordable = || {
                ranked
                    .iter()
                    .filter(|saving| saving.upgrade.cost <= budget && saving.value > 0.0)
            };
            for first in [
                affordable().next(),
                affordable().max_by(|a, b| a.value.total_cmp(&b.value)),
            ]
            .into_iter()
            .flatten()
            {
                let worth = |set: &[Saving]| set.iter().map(|saving| saving.value).sum::<f64>();
                if chosen
                    .first()
                    .is_none_or(|saving: &Saving| saving.upgrade.name != first.upgrade.name)
                {
                    let set = self.choose(&scenario, first, &ranked, costing, scratch)?;
                    chosen = if worth(&set) > worth(&chosen) {
                        set
                    } else {
                        chosen
                    };
                }
            }
        }
        let Totals { minutes, credit } = totals(&losses);
        Ok(Ranking {
            ranked,
            chosen,
            minutes,
            credit,
        })
    }

    fn saving(
        &self,
        scenario: &Scenario,
        losses: &Losses,
        upgrade: &Upgrade,
        costing: Costing,
        scratch: &mut Scratch,
    ) -> Result<Saving, String> {
        let changed = scenario
            .changed(&upgrade.changes, self)
            .map_err(|error| format!("{}: {error}", upgrade.name))?;
        let (before, after) = (
            totals(losses),
            totals(&changed.losses(self.basis.now(), scratch)),
        );
        let (minutes, credit) = (before.minutes - after.minutes, before.credit - after.credit);
        Ok(Saving {
            upgrade: upgrade.clone(),
            minutes,
            credit,
            value: if costing.by_credit { credit } else { minutes },
        })
    }

    /// Picks upgrades greedily within the budget, starting with `first`. After each pick, the
    /// saving of every candidate that is still affordable is worked out again.
    fn choose(
        &self,
        scenario: &Scenario,
        first: &Saving,
        ranked: &[Saving],
        costing: Costing,
        scratch: &mut Scratch,
    ) -> Result<Vec<Saving>, String> {
        let (mut scenario, mut left, mut chosen) =
            (scenario.clone(), costing.budget.unwrap_or(0.0), Vec::new());
        let mut next = Some(first.clone());
        while let Some(pick) = next.take().filter(|_| chosen.len() < MAX_PICKS) {
            scenario = scenario.changed(&pick.upgrade.changes, self)?;
            left -= pick.upgrade.cost;
            chosen.push(pick);
            let losses = scenario.losses(self.basis.now(), scratch);
            let open = ranked
                .iter()
                .map(|saving| &saving.upgrade)
                .filter(|upgrade| {
                    upgrade.cost <= left
                        && chosen.iter().all(|pick| pick.upgrade.name != upgrade.name)
                });
            // A candidate that an earlier pick has made impossible is skipped.
            let savings = open
                .filter_map(|upgrade| {
                    self.saving(&scenario, &losses, upgrade, costing, scratch)
                        .ok()
                })
                .filter(|saving| saving.value > 0.0);
            next = savings
                .max_by(|a, b| (a.value / a.upgrade.cost).total_cmp(&(b.value / b.upgrade.cost)));
        }
        Ok(chosen)
    }
}

impl Scenario {
    /// Upgrades for the most harmful of the failure `modes`.
    fn suggestions(&self, mut modes: Vec<FailureMode>, costing: Costing) -> Vec<Upgrade> {
        if !costing.by_credit {
            modes.sort_by(|a, b| b.harm.total_cmp(&a.harm));
        }
        let mut upgrades = Vec::new();
        let mut offer = |cost: Option<f64>, name: String, change| {
            let changes = vec![change];
            upgrades.extend(cost.map(|cost| Upgrade {
                name,
                cost,
                changes,
            }));
        };
        for FailureMode { source, id, .. } in
            modes.iter().filter(|mode| mode.harm > 0.0).take(SHORTLIST)
        {
            if let Source::Element(element) = *source {
                let scale = |rate, repair| Change::Scale {
                    element,
                    rate,
                    repair,
                };
                offer(
                    costing.faster_repair,
                    format!("repair {id} twice as fast"),
                    scale(1.0, 0.5),
                );
                offer(
                    costing.better_part,
                    format!("make {id} fail half as often"),
                    scale(0.5, 1.0),
                );
            }
            let separations = self.separations(source);
            // Separating either of two elements comes to the same.
            let useful = if separations.len() > 2 {
                MAX_SEPARATIONS
            } else {
                separations.len().saturating_sub(1)
            };
            for (element, change) in separations.into_iter().take(useful) {
                offer(
                    costing.separation,
                    format!("separate {} from {id}", self.network[element].id),
                    change,
                );
            }
        }
        upgrades
    }

    /// Each element that shares the risk, if `source` is one, with the change that separates it.
    fn separations(&self, source: &Source) -> Vec<(ElementIx, Change)> {
        match *source {
            Source::Suspect { group, ref members } => members
                .iter()
                .map(|&element| (element, Change::Unshare { element, group }))
                .collect(),
            Source::Element(from) if matches!(self.network[from].kind, Kind::RiskGroup) => {
                let sharing = self
                    .network
                    .element_ixs()
                    .filter(|&element| self.network[element].depends_on.contains(&from));
                sharing
                    .map(|element| (element, Change::Separate { element, from }))
                    .collect()
            }
            Source::Element(_) => Vec::new(),
        }
    }
}
