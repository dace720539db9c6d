//! The groups of elements that drop together, though the config gives them no risk to share.

use super::Assessment;
use crate::estimate::{Group, declared_group};
use crate::model::{ElementIx, Figure};

/// A suspected shared risk.
pub struct Suspect<'a> {
    /// The index of its group.
    pub index: usize,
    /// An id for it, which is no element's.
    pub id: String,
    pub group: &'a Group,
    /// The group's members that have not retired, in order.
    pub members: Vec<ElementIx>,
}

impl Assessment {
    /// The surest first.
    pub fn suspects(&self) -> Vec<Suspect<'_>> {
        let (network, now) = (&self.basis.network, self.basis.now());
        let mut suspects: Vec<Suspect<'_>> = Vec::new();
        for (index, group) in self.estimates.groups().enumerate() {
            let mut members = group.members.clone();
            members.retain(|&member| !network[member].is_retired_at(now));
            let is_known = suspects.iter().any(|other| other.members == members);
            if members.len() < 2 || is_known || declared_group(network, &members, now).is_some() {
                continue;
            }
            let stem = format!(
                "shared-{}-{}",
                network[members[0]].id, network[members[1]].id
            )
            .replace('/', "-");
            let is_free = |id: &String| {
                self.basis.history.ledger.directory.element(id).is_none()
                    && suspects.iter().all(|other| other.id != *id)
            };
            let numbered = (2..).map(|number| format!("{stem}-{number}"));
            let id = [stem.clone()]
                .into_iter()
                .chain(numbered)
                .find(is_free)
                .unwrap_or_default();
            suspects.push(Suspect {
                index,
                id,
                group,
                members,
            });
        }
        suspects
    }

    /// How often and for how long the suspected risk strikes, as the estimates have it. Blips are
    /// left out unless there is nothing else.
    pub fn figure_of(&self, suspect: &Suspect<'_>) -> Figure {
        if let Some(node) = suspect.group.booked_to {
            return self.estimates.elements[node].own_figure;
        }
        let causes = || {
            self.estimates
                .causes
                .iter()
                .filter(|cause| cause.group == Some(suspect.index))
        };
        let is_brief = causes().all(|cause| cause.is_brief);
        let figures = causes()
            .filter(|cause| cause.is_brief == is_brief)
            .map(|cause| cause.outages.figure());
        figures.fold(Figure::from_rate(0.0, 1.0), Figure::in_series)
    }
}
