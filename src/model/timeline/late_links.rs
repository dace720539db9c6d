//! Links that entered the config after the date on which they were added.
//!
//! The conditions of the time in between could not name them. They are amended to say what they
//! would have said, had the config been up to date.

use rustc_hash::FxHashMap;

use super::Structure;
use super::lifetime::Lifetime;
use crate::model::{Condition, Dated, ElementIx, Network, Span, Time};

struct LateLink {
    link: ElementIx,
    /// From when it was added, or the link that it replaced was retired, until it was configured.
    unknown: Span,
    /// The link that it replaced in that time.
    replaced: Option<ElementIx>,
    /// The link that it replaced then or later.
    predecessor: Option<ElementIx>,
}

pub fn amend_conditions(network: &Network, structure: &mut Structure, lifetimes: &[Lifetime]) {
    let late = late_links(network, &structure.predecessors, lifetimes);
    for block in &mut structure.blocks {
        if block.changes().next().is_some() {
            for link in &late {
                *block = link.amend_all(block);
            }
        }
    }
}

/// The oldest first, so that a link can be replaced twice.
fn late_links(
    network: &Network,
    predecessors: &FxHashMap<ElementIx, ElementIx>,
    lifetimes: &[Lifetime],
) -> Vec<LateLink> {
    let mut late = Vec::new();
    for (link, _) in network.links() {
        let (added, configured) = (lifetimes[link].start(), lifetimes[link].first_configured());
        let retired = |link: ElementIx| {
            network[link]
                .in_service
                .hull()
                .map_or(Time::MAX, |life| life.end)
        };
        let predecessor = predecessors.get(&link).copied();
        let replaced = predecessor.filter(|&old| retired(old) < configured);
        let unknown = Span::new(
            replaced.map_or(added, |old| added.min(retired(old))),
            configured,
        );
        if !unknown.is_empty() {
            late.push(LateLink {
                link,
                unknown,
                replaced,
                predecessor,
            });
        }
    }
    late.sort_by_key(|link| link.unknown.start);
    late
}

impl LateLink {
    fn amend_all(&self, conditions: &Dated<Condition>) -> Dated<Condition> {
        let when_known = conditions.at(self.unknown.end);
        let mut amended = Dated::always(conditions.at(Time::MAX).clone());
        for (span, condition) in conditions.phases().rev() {
            amended.set_before(span.end, condition.clone());
            // A condition that was kept once the link was known does not mean it.
            if span.end <= self.unknown.end && span.end > self.unknown.start {
                amended.set_before(span.end, self.amend(condition, when_known));
                if span.start < self.unknown.start {
                    amended.set_before(self.unknown.start, condition.clone());
                }
            }
        }
        amended
    }

    fn amend(&self, condition: &Condition, when_known: &Condition) -> Condition {
        let mut shared_hops: Vec<&Vec<ElementIx>> = Vec::new();
        when_known.walk(&mut |part| {
            if let Condition::Path { hops, .. } = part {
                shared_hops.extend(hops.iter().filter(|links| links.contains(&self.link)));
            }
        });
        self.amend_part(condition, &shared_hops)
    }

    /// The link joins the hops that it shares with others once it is known, and those of its
    /// predecessor. Elsewhere it takes the place of the link that it replaced.
    fn amend_part(&self, condition: &Condition, shared_hops: &[&Vec<ElementIx>]) -> Condition {
        let in_place = |link| {
            if Some(link) == self.replaced {
                self.link
            } else {
                link
            }
        };
        match condition {
            Condition::AtLeast { count, of } => Condition::AtLeast {
                count: *count,
                of: of
                    .iter()
                    .map(|part| self.amend_part(part, shared_hops))
                    .collect(),
            },
            Condition::Path { nodes, hops } => {
                let hop = |links: &Vec<ElementIx>| {
                    let mut links = links.clone();
                    let is_shared = |hop: &&Vec<ElementIx>| {
                        let mut known = hop.iter().chain(&self.predecessor);
                        known.any(|link| links.contains(link))
                    };
                    if !shared_hops.iter().any(is_shared) {
                        return links.into_iter().map(in_place).collect();
                    }
                    if !links.contains(&self.link) {
                        links.push(self.link);
                    }
                    links
                };
                Condition::Path {
                    nodes: nodes.clone(),
                    hops: hops.iter().map(hop).collect(),
                }
            }
            _ => condition.renumbered(&in_place, &|block| block),
        }
    }
}
