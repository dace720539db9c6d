//! Upgrades, ranked by what they save for their cost.

use super::world::{Change, Losses, World};
use crate::analysis::Assessment;
use crate::engine::Scratch;
use crate::model::{ElementIx, Kind, MINUTES_PER_YEAR};

/// How many of the most harmful elements get candidates of their own.
const SHORTLIST: usize = 20;
const MOST_SEPARATIONS: usize = 4;
const MOST_PICKS: usize = 25;

#[derive(Clone, Debug)]
pub struct Upgrade {
    pub name: String,
    pub cost: f64,
    pub changes: Vec<Change>,
}

/// The costs of the upgrades that ninesd is to think of itself, and how to choose.
#[derive(Clone, Copy, Default)]
pub struct Costing {
    pub faster_repair: Option<f64>,
    pub better_part: Option<f64>,
    pub separation: Option<f64>,
    pub budget: Option<f64>,
    pub by_credit: bool,
}

/// For all services together, in a year.
#[derive(Clone, Debug)]
pub struct Saving {
    pub upgrade: Upgrade,
    pub minutes: f64,
    pub credit: f64,
    /// Whichever of the two is ranked by.
    pub value: f64,
}

pub struct Ranking {
    pub ranked: Vec<Saving>,
    pub chosen: Vec<Saving>,
    /// As things are.
    pub minutes: f64,
    pub credit: f64,
}

fn totals(losses: &Losses) -> (f64, f64) {
    losses.each.iter().fold((0.0, 0.0), |sum, it| {
        (sum.0 + it.0 * MINUTES_PER_YEAR, sum.1 + it.1)
    })
}

impl Assessment {
    pub fn rank_upgrades(
        &self,
        mut candidates: Vec<Upgrade>,
        costing: Costing,
    ) -> Result<Ranking, String> {
        let (world, scratch) = (World::of(self), &mut Scratch::default());
        let losses = world.losses(self.basis.now(), scratch);
        candidates.extend(world.suggestions(&losses, costing, scratch));
        let ranked: Result<Vec<Saving>, String> = candidates
            .iter()
            .map(|it| self.saving(&world, &losses, it, costing, scratch))
            .collect();
        let mut ranked = ranked?;
        ranked.sort_by(|a, b| (b.value / b.upgrade.cost).total_cmp(&(a.value / a.upgrade.cost)));

        // Going by value for cost can leave no room for one large upgrade that is worth more.
        let mut chosen = Vec::new();
        if let Some(budget) = costing.budget {
            let affordable = || {
                ranked
                    .iter()
                    .filter(|it| it.upgrade.cost <= budget && it.value > 0.0)
            };
            for first in [
                affordable().next(),
                affordable().max_by(|a, b| a.value.total_cmp(&b.value)),
            ]
            .into_iter()
            .flatten()
            {
                let worth = |set: &[Saving]| set.iter().map(|it| it.value).sum::<f64>();
                if chosen
                    .first()
                    .is_none_or(|it: &Saving| it.upgrade.name != first.upgrade.name)
                {
                    let set = self.choose(&world, first, &ranked, costing, scratch)?;
                    chosen = if worth(&set) > worth(&chosen) {
                        set
                    } else {
                        chosen
                    };
                }
            }
        }
        let (minutes, credit) = totals(&losses);
        Ok(Ranking {
            ranked,
            chosen,
            minutes,
            credit,
        })
    }

    fn saving(
        &self,
        world: &World,
        losses: &Losses,
        upgrade: &Upgrade,
        costing: Costing,
        scratch: &mut Scratch,
    ) -> Result<Saving, String> {
        let changed = world
            .changed(&upgrade.changes, self)
            .map_err(|error| format!("{}: {error}", upgrade.name))?;
        let (before, after) = (
            totals(losses),
            totals(&changed.losses(self.basis.now(), scratch)),
        );
        let (minutes, credit) = (before.0 - after.0, before.1 - after.1);
        Ok(Saving {
            upgrade: upgrade.clone(),
            minutes,
            credit,
            value: if costing.by_credit { credit } else { minutes },
        })
    }

    /// After each pick, every candidate that is still affordable is worked out afresh.
    fn choose(
        &self,
        world: &World,
        first: &Saving,
        ranked: &[Saving],
        costing: Costing,
        scratch: &mut Scratch,
    ) -> Result<Vec<Saving>, String> {
        let (mut world, mut left, mut chosen) =
            (world.clone(), costing.budget.unwrap_or(0.0), Vec::new());
        let mut next = Some(first.clone());
        while let Some(pick) = next.take().filter(|_| chosen.len() < MOST_PICKS) {
            world = world.changed(&pick.upgrade.changes, self)?;
            left -= pick.upgrade.cost;
            chosen.push(pick);
            let losses = world.losses(self.basis.now(), scratch);
            let open = ranked.iter().map(|it| &it.upgrade).filter(|it| {
                it.cost <= left && chosen.iter().all(|pick| pick.upgrade.name != it.name)
            });
            // One that an earlier pick has made impossible is passed over.
            let savings = open
                .filter_map(|it| self.saving(&world, &losses, it, costing, scratch).ok())
                .filter(|it| it.value > 0.0);
            next = savings
                .max_by(|a, b| (a.value / a.upgrade.cost).total_cmp(&(b.value / b.upgrade.cost)));
        }
        Ok(chosen)
    }
}

impl World {
    fn suggestions(
        &self,
        losses: &Losses,
        costing: Costing,
        scratch: &mut Scratch,
    ) -> Vec<Upgrade> {
        let mut modes = self.failure_modes(losses, scratch);
        if !costing.by_credit {
            modes.sort_by(|a, b| b.harm.total_cmp(&a.harm));
        }
        let mut upgrades = Vec::new();
        for element in modes
            .iter()
            .filter(|mode| mode.harm > 0.0)
            .take(SHORTLIST)
            .map(|mode| mode.element)
        {
            let id = &self.network[element].id;
            let mut offer = |cost: Option<f64>, name: String, change| {
                upgrades.extend(cost.map(|cost| Upgrade {
                    name,
                    cost,
                    changes: vec![change],
                }))
            };
            offer(
                costing.faster_repair,
                format!("repair {id} twice as fast"),
                Change::Scale {
                    element,
                    rate: 1.0,
                    repair: 0.5,
                },
            );
            offer(
                costing.better_part,
                format!("make {id} fail half as often"),
                Change::Scale {
                    element,
                    rate: 0.5,
                    repair: 1.0,
                },
            );
            let riders: Vec<_> = ElementIx::all(self.figures.len())
                .filter(|&it| self.network[it].depends_on.contains(&element))
                .collect();
            if matches!(self.network[element].kind, Kind::RiskGroup) && riders.len() > 1 {
                for &rider in riders
                    .iter()
                    .take(MOST_SEPARATIONS.min(riders.len() - usize::from(riders.len() == 2)))
                {
                    let name = format!("separate {} from {id}", self.network[rider].id);
                    offer(
                        costing.separation,
                        name,
                        Change::Separate {
                            element: rider,
                            from: element,
                        },
                    );
                }
            }
        }
        upgrades
    }
}
