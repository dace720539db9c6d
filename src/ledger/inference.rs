//! A duct and a dead router send nothing: their failures show as links that drop together.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::Ledger;
use super::spells::{Spell, touching};
use crate::model::{ElementIx, Kind, Length, Span, Time};

/// A node can report its restart this long after its first link is back.
const RESTART_REPORT_DELAY: Length = Length::MINUTE.times(5);

/// A time when all the links of a node or risk group dropped together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Candidate {
    /// From the first drop to the first recovery.
    span: Span,
    last_drop: Time,
    links: usize,
    restarted: bool,
}

impl Ledger {
    /// Updates the inferred spells, and gives the elements whose spells changed.
    pub(super) fn infer(&mut self, changed: &BTreeSet<ElementIx>) -> Vec<ElementIx> {
        let relations = &self.relations;
        let with_rivals = |element: ElementIx| {
            let links = relations.dependents[element].iter().copied().chain([element]);
            links.flat_map(|link| relations.owners[link].iter().copied()).chain([element])
        };
        let mut owners: BTreeSet<ElementIx> =
            changed.iter().flat_map(|&it| with_rivals(it)).collect();
        owners.retain(|&owner| !relations.members[owner].is_empty());
        for owner in owners.clone() {
            let candidates = self.find_candidates(owner);
            if candidates != self.candidates[owner] {
                self.candidates[owner] = candidates;
                owners.extend(with_rivals(owner));
            }
        }
        let mut changed = Vec::new();
        for owner in owners {
            let mut spells: Vec<Spell> = Vec::new();
            for candidate in self.candidates[owner].iter().filter(|it| self.stands(owner, it)) {
                if spells.last().is_none_or(|last| last.span.end <= candidate.span.start) {
                    spells.push(Spell { is_inferred: true, ..Spell::fault(candidate.span) });
                }
            }
            if spells != self.inferred[owner] {
                self.inferred[owner] = spells;
                changed.push(owner);
            }
        }
        changed
    }

    fn links_at(&self, owner: ElementIx, time: Time) -> impl Iterator<Item = ElementIx> {
        let members = self.relations.members[owner].iter().copied();
        members.filter(move |&link| self.network[link].in_service().contains(time))
    }

    /// The fault that has `link` down at `time`, if it began within the window.
    fn fresh_drop(&self, link: ElementIx, time: Time) -> Option<Span> {
        let Span { start, .. } = Span::new(time, time).widen(self.policy.common_cause_window);
        let reported = &self.reported[link];
        let spells = [&reported.spells, &reported.broken]
            .map(|it| touching(it, Span::new(time, time)).last());
        let is_fresh = |spell: &&Spell| {
            !spell.is_shutdown
                && spell.span.start >= start
                && (spell.span.end > time || spell.span.is_empty())
        };
        spells.into_iter().flatten().find(is_fresh).map(|spell| spell.span)
    }

    fn find_candidates(&self, owner: ElementIx) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for &link in &self.relations.members[owner] {
            for spell in self.reported[link].spells.iter().chain(&self.reported[link].broken) {
                candidates.extend(self.candidate(owner, spell.span.start));
            }
        }
        candidates.sort_by_key(|candidate| (candidate.span.start, candidate.last_drop));
        candidates.dedup_by_key(|candidate| candidate.span.start);
        candidates
    }

    fn candidate(&self, owner: ElementIx, last_drop: Time) -> Option<Candidate> {
        let (mut span, mut links) = (Span::new(last_drop, Time::MAX), 0);
        for link in self.links_at(owner, last_drop) {
            let down = self.fresh_drop(link, last_drop)?;
            span = Span::new(span.start.min(down.start), span.end.min(down.end));
            links += 1;
        }
        let restarts = &self.reported[owner].restarts;
        let restart = restarts.get(restarts.partition_point(|&restart| restart < span.start));
        let restarted = restart.is_some_and(|&restart| restart <= span.end + RESTART_REPORT_DELAY);
        // A node that says it has restarted is up, whatever its links do next.
        if let Some(&restart) = restart.filter(|_| span.end == Time::MAX) {
            span.end = restart.max(last_drop);
        }
        (links >= if restarted { 1 } else { 2 }).then_some(Candidate {
            span,
            last_drop,
            links,
            restarted,
        })
    }

    /// Whether a candidate is the best explanation of its drops.
    fn stands(&self, owner: ElementIx, candidate: &Candidate) -> bool {
        let near = candidate.span.widen(self.policy.common_cause_window);
        if !touching(&self.reported[owner].spells, near).is_empty() {
            return false;
        }
        let instant = Span::new(candidate.last_drop, candidate.last_drop);
        let is_planned =
            |element| self.corrections.planned(element, instant).contains(instant.start);
        let is_explained = |link: ElementIx| {
            let dropped =
                self.fresh_drop(link, candidate.last_drop).map_or(instant.start, |it| it.start);
            let near = Span::new(dropped, dropped).widen(self.policy.common_cause_window);
            let mut others = self.relations.supports[link].iter().filter(|&&other| other != owner);
            (is_planned(link) && !is_planned(owner))
                || others.any(|&other| {
                    let rivals = &self.candidates[other];
                    let rivals = &rivals[..rivals.partition_point(|it| it.span.start <= near.end)];
                    let mut rivals =
                        rivals.iter().rev().take_while(|rival| rival.span.touches(near));
                    !touching(&self.reported[other].spells, near).is_empty()
                        || rivals.any(|rival| self.outranks((other, rival), (owner, candidate)))
                })
        };
        candidate.restarted || !self.links_at(owner, candidate.last_drop).all(is_explained)
    }

    /// A restart is proof. Otherwise the cause that explains more links wins, then a risk group
    /// over a node, then of two with the same links the more basic, then the likelier.
    fn outranks(&self, one: (ElementIx, &Candidate), other: (ElementIx, &Candidate)) -> bool {
        let rank = |(element, candidate): (ElementIx, &Candidate)| {
            (
                candidate.restarted,
                candidate.links,
                matches!(self.network[element].kind, Kind::RiskGroup),
            )
        };
        let tie_break = |element: ElementIx| {
            let frequency = self.network[element].figure().frequency().to_bits();
            (
                Reverse(self.relations.supports[element].len()),
                frequency,
                Reverse(&self.network[element].id),
            )
        };
        rank(one) > rank(other)
            || (rank(one) == rank(other)
                && self.relations.members[one.0] == self.relations.members[other.0]
                && tie_break(one.0) > tie_break(other.0))
    }
}
