//! Digests of the network's facts, by name and not by index, so that they compare across configs.

use rustc_hash::FxHashMap;

use super::{Timeline, Wiring};
use crate::model::{
    BlockIx, Condition, Dated, Digest, ElementIx, Span, TimeDelta, canonical_interface,
};

/// What the results of one stretch of time can depend on.
pub struct NetworkDigests {
    /// For each element, a digest of everything that affects the outages which its reports lead to.
    pub surroundings: Vec<Digest>,
    /// Which elements were there, and how they were wired.
    pub graph: Digest,
    /// The elements that gained or lost a port, a host or their place in the network meanwhile.
    pub changed_names: Digest,
}

impl Timeline {
    pub fn digests(&self, range: Span) -> NetworkDigests {
        let network = &*self.network;
        let is_there = |ix: ElementIx| {
            ix.index() < self.configured && network[ix].in_service.within(range).next().is_some()
        };
        let graph_facts: Vec<Digest> = network
            .element_ixs()
            .map(|ix| self.graph_facts(ix, range))
            .collect();
        let facts: Vec<Digest> = network
            .element_ixs()
            .map(|ix| Digest::of((graph_facts[ix], self.ledger_facts(ix, range))))
            .collect();

        // An outage can be explained by what its element depends on, and by the other elements that
        // depend on the same things, so the digest covers both.
        let needs: Vec<Vec<ElementIx>> = network
            .element_ixs()
            .map(|ix| self.needs_within(ix, range))
            .collect();
        let mut with_dependents = vec![Digest::default(); facts.len()];
        for dependent in network.element_ixs().filter(|&ix| is_there(ix)) {
            for &needed in &needs[dependent] {
                with_dependents[needed] = [with_dependents[needed], facts[dependent]]
                    .into_iter()
                    .sum();
            }
        }
        let surroundings = |ix: ElementIx| {
            let around = needs[ix]
                .iter()
                .map(|&needed| Digest::of((facts[needed], with_dependents[needed])));
            Digest::of((facts[ix], around.sum::<Digest>()))
        };
        let surroundings: Vec<Digest> = network.element_ixs().map(surroundings).collect();
        let has_changed_names =
            |ix: &ElementIx| network[*ix].name_changes().any(|time| range.contains(time));
        NetworkDigests {
            changed_names: network
                .element_ixs()
                .filter(has_changed_names)
                .map(|ix| surroundings[ix])
                .sum(),
            surroundings,
            graph: network
                .element_ixs()
                .filter(|&ix| is_there(ix))
                .map(|ix| graph_facts[ix])
                .sum(),
        }
    }

    /// The element, its wholes, and all that they depend on at some time in `range`.
    fn needs_within(&self, element: ElementIx, range: Span) -> Vec<ElementIx> {
        let mut found: Vec<ElementIx> = self.network.wholes(element).chain([element]).collect();
        let mut next = 0;
        while let Some(&at) = found.get(next) {
            let mut add =
                |other: ElementIx| found.extend((!found.contains(&other)).then_some(other));
            match self.wiring(at) {
                Some(dated) => {
                    for (_, wiring) in dated.within(range) {
                        let ends = wiring.link.iter().flat_map(|link| link.ends);
                        wiring
                            .depends_on
                            .iter()
                            .copied()
                            .chain(ends)
                            .for_each(&mut add);
                    }
                }
                None => self.network[at].depends_on.iter().copied().for_each(add),
            }
            next += 1;
        }
        found
    }

    /// The element's id in the earliest config, which stays the same when it is renamed.
    pub fn first_id(&self, ix: ElementIx) -> &str {
        self.structure
            .first_ids
            .get(ix.index())
            .unwrap_or(&self.network[ix].id)
    }

    fn graph_facts(&self, ix: ElementIx, range: Span) -> Digest {
        let element = &self.network[ix];
        let wirings = self
            .wiring(ix)
            .into_iter()
            .flat_map(|dated| dated.within(range));
        let wirings = wirings.map(|(span, wiring)| Digest::of((span, self.wiring_digest(wiring))));
        let in_service = element.in_service.within(range).map(Digest::of);
        let spans = wirings.chain(in_service).sum::<Digest>();
        Digest::of((
            self.first_id(ix),
            element.kind.name(),
            element.monitored,
            spans,
            self.linked_span(ix).clip(range),
        ))
    }

    fn ledger_facts(&self, ix: ElementIx, range: Span) -> Digest {
        let element = &self.network[ix];
        let ports = element
            .ports
            .iter()
            .filter(|port| !port.during.clip(range).is_empty());
        let ports = ports.map(|port| {
            let name = canonical_interface(&port.interface);
            Digest::of((&self.network[port.node].id, name, port.during.clip(range)))
        });
        let node = element.node().map(|node| {
            let lost_hosts: Vec<_> = node
                .former_hosts
                .iter()
                .filter(|(_, until)| range.contains(*until))
                .collect();
            (
                node.timezone.as_ref().map(|zone| zone.iana_name()),
                &node.collector,
                lost_hosts,
            )
        });
        // Between two causes of the same drops, the one that fails more often is blamed.
        let rate = element
            .link()
            .is_none()
            .then(|| element.figure().frequency().to_bits());
        // Only the first and last time in service matter: reports count while an element is out of
        // service for a while, but not once it has gone for good.
        let life = element
            .in_service
            .hull()
            .map(|life| [life.start, life.end].map(|time| time.clamp(range.start, range.end)));
        Digest::of((
            &element.id,
            ports.sum::<Digest>(),
            node,
            element.mttr_hours.to_bits(),
            rate,
            life,
            self.directory.has_inherited_port(ix),
        ))
    }

    fn wiring_digest(&self, wiring: &Wiring) -> Digest {
        let id = |ix: ElementIx| self.first_id(ix);
        let link = wiring.link.as_ref().map(|link| {
            let figures = [link.latency_ms, link.capacity].map(|figure| figure.map(f64::to_bits));
            (link.ends.map(id), link.directed, figures)
        });
        let depends_on: Digest = wiring
            .depends_on
            .iter()
            .map(|&other| Digest::of(id(other)))
            .sum();
        let parts = wiring.structure.as_ref().map(|parts| shape(&id, parts));
        Digest::of((
            link,
            depends_on,
            parts,
            wiring.end_part.map(id),
            wiring.transit_part.map(id),
        ))
    }

    /// The block's condition over time, with those of the blocks that it names.
    pub fn condition_digests(&self, top: BlockIx) -> Dated<Digest> {
        let id = |ix: ElementIx| self.first_id(ix);
        let blocks = &self.structure.blocks;
        let reached = |range: Span| {
            let (mut order, mut indices) = (vec![top], FxHashMap::from_iter([(top, 0)]));
            let mut next = 0;
            while let Some(&block) = order.get(next) {
                for named in blocks[block]
                    .within(range)
                    .flat_map(|(_, condition)| condition.blocks())
                {
                    indices.entry(named).or_insert_with(|| {
                        order.push(named);
                        order.len() - 1
                    });
                }
                next += 1;
            }
            (order, indices)
        };
        let digest_at = |time| {
            let (order, indices) = reached(Span::instant(time));
            let digest = |&block: &BlockIx| {
                let condition = blocks[block].at(time);
                let named: Vec<usize> = condition
                    .blocks()
                    .iter()
                    .map(|named| indices[named])
                    .collect();
                (shape(&id, condition), named)
            };
            Digest::of(order.iter().map(digest).collect::<Vec<_>>())
        };
        let (all, _) = reached(Span::ALWAYS);
        let mut changes: Vec<_> = all
            .iter()
            .flat_map(|&block| blocks[block].changes())
            .collect();
        changes.sort_unstable();
        let mut digests = Dated::always(digest_at(changes.last().copied().unwrap_or_default()));
        for &change in changes.iter().rev() {
            digests.set_before(change, digest_at(change - TimeDelta(1)));
        }
        digests
    }
}

/// A digest of everything in a condition except which blocks it names.
fn shape<'a>(id: &impl Fn(ElementIx) -> &'a str, condition: &Condition) -> Digest {
    let ids =
        |elements: &[ElementIx]| Digest::of(elements.iter().map(|&ix| id(ix)).collect::<Vec<_>>());
    let mut parts = Vec::new();
    condition.walk(&mut |part| {
        parts.push(match part {
            Condition::Element(element) => Digest::of(("element", id(*element))),
            Condition::Block(_) => Digest::of("block"),
            Condition::AtLeast { count, of } => Digest::of(("at_least", count, of.len())),
            Condition::Path { nodes, hops } => Digest::of((
                "path",
                ids(nodes),
                hops.iter().map(|links| ids(links)).collect::<Vec<_>>(),
            )),
            Condition::SelfHealing { nodes, links } => Digest::of(("ring", ids(nodes), ids(links))),
            Condition::Connect(connect) => {
                let limits =
                    [connect.max_latency_ms, connect.demand].map(|limit| limit.map(f64::to_bits));
                let over = connect.over.as_deref().map(ids);
                Digest::of((
                    ids(&connect.terminals),
                    connect.is_all_nodes,
                    over,
                    connect.k_shortest,
                    limits,
                ))
            }
        });
    });
    Digest::of(parts)
}
