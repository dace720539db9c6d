//! Turns the timeline into plain networks for the engine: either one version, or all versions
//! merged into one network.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::{Timeline, Wiring};
use crate::model::{
    BlockIx, Condition, ConditionIx, Connect, Dated, Element, ElementIx, Kind, Network, Span,
    Spans, Time,
};

/// One network that holds every version. An element is in it once for each way that it has been
/// wired, and each copy must be taken as down outside its own time.
pub struct AllVersions {
    pub network: Network,
    /// What each element of `network` stands for.
    pub variables: Vec<Variable>,
    /// For each service: the block of `network` that is its condition.
    pub conditions: Vec<Dated<BlockIx>>,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub element: ElementIx,
    pub during: Spans,
}

/// The copies that elements or blocks need, one for each period in which they do not change.
struct Copies {
    /// For each item, the times at which a new copy starts.
    cuts: Vec<Vec<Time>>,
    /// The index of each item's first copy.
    first: Vec<usize>,
}

impl Copies {
    /// Each item gets a new copy at its own `cuts`, and at those of every item that it `names`.
    fn new(mut cuts: Vec<BTreeSet<Time>>, names: impl Fn(usize) -> Vec<usize>) -> Self {
        let mut pending: Vec<usize> = (0..cuts.len())
            .filter(|&item| !cuts[item].is_empty())
            .collect();
        let mut named_by = vec![Vec::new(); cuts.len()];
        for item in (0..cuts.len()).filter(|_| !pending.is_empty()) {
            for named in names(item) {
                named_by[named].push(item);
            }
        }
        while let Some(named) = pending.pop() {
            for &item in &named_by[named] {
                if !cuts[named].is_subset(&cuts[item]) {
                    cuts[item] = &cuts[item] | &cuts[named];
                    pending.push(item);
                }
            }
        }
        let mut copies = Self {
            cuts: Vec::new(),
            first: Vec::new(),
        };
        let mut next = 0;
        for times in cuts {
            copies.first.push(next);
            next += times.len() + 1;
            copies.cuts.push(times.into_iter().collect());
        }
        copies
    }

    fn at(&self, item: usize, time: Time) -> usize {
        self.first[item] + self.cuts[item].partition_point(|&cut| cut <= time)
    }

    /// The time of each copy, oldest first.
    fn spans(&self, item: usize) -> impl Iterator<Item = Span> {
        let cuts = self.cuts[item].iter().copied();
        let starts = [Time::MIN].into_iter().chain(cuts.clone());
        starts
            .zip(cuts.chain([Time::MAX]))
            .map(|(start, end)| Span::new(start, end))
    }
}

impl Timeline {
    /// The configured elements and the latest config's services, as they are at `time`.
    pub fn version_at(&self, time: Time) -> Network {
        let element = |ix: ElementIx| {
            let mut element = self.network[ix].clone();
            element.is_absent = !element.in_service.contains(time);
            element.ports.retain(|port| port.during.contains(time));
            let wiring = self.wiring_at(ix, time);
            if wiring != Wiring::of(&element) {
                wiring.apply_to(&mut element);
            }
            element
        };
        let block = |block: &Dated<Condition>| self.condition_at(block.at(time), time);
        let mut services = self.network.services.clone();
        for (service, tracked) in services.iter_mut().zip(self.services()) {
            service.sla = tracked.sla.at(time).clone();
            service.changes.clear();
        }
        Network {
            elements: ElementIx::all(self.configured).map(element).collect(),
            blocks: self.structure.blocks.iter().map(block).collect(),
            block_ids: self.network.block_ids.clone(),
            classes: self.network.classes.clone(),
            rings: self.network.rings.clone(),
            windows: self.network.windows.clone(),
            services,
        }
    }

    /// For how long the version at `time` holds.
    pub fn version_span(&self, time: Time) -> Span {
        let structure = &self.structure;
        let changes = (self
            .network
            .elements
            .iter()
            .flat_map(|element| element.in_service.edges()))
        .chain(structure.wirings.iter().flat_map(Dated::changes))
        .chain(structure.blocks.iter().flat_map(Dated::changes))
        .chain(
            structure
                .services
                .iter()
                .flat_map(|service| service.sla.changes()),
        );
        changes.fold(Span::ALWAYS, |span, change| {
            if change <= time {
                Span {
                    start: span.start.max(change),
                    ..span
                }
            } else {
                Span {
                    end: span.end.min(change),
                    ..span
                }
            }
        })
    }

    /// All elements as they were wired, for each stretch of `range` in which no wiring changed.
    pub fn wirings_within(&self, range: Span) -> impl Iterator<Item = (Span, Cow<'_, Network>)> {
        let wirings = &self.structure.wirings;
        let changes = wirings.iter().flat_map(Dated::changes);
        let cuts = changes
            .filter(|&time| range.start < time && time < range.end)
            .collect();
        let spans: Vec<Span> = Copies::new(vec![cuts], |_| Vec::new()).spans(0).collect();
        spans.into_iter().map(move |span| {
            let mut network = Cow::Borrowed(&*self.network);
            for (ix, wiring) in ElementIx::enumerate(wirings) {
                let (during, then) = wiring.phase_at(span.start.max(range.start));
                if during.end < Time::MAX {
                    then.clone().apply_to(&mut network.to_mut().elements[ix]);
                }
            }
            (span, network)
        })
    }

    pub fn all_versions(&self) -> AllVersions {
        let (elements, mut network, mut variables) =
            (self.element_copies(), Network::default(), Vec::new());
        let copy_at = |time: Time| {
            let elements = &elements;
            move |element: ElementIx| ElementIx::new(elements.at(element.index(), time))
        };
        for ix in ElementIx::all(self.configured) {
            let original = &self.network[ix];
            for span in elements.spans(ix.index()) {
                let kind = if original.node().is_some() {
                    Kind::Node(Default::default())
                } else {
                    Kind::Component
                };
                let mut copy = Element::new(original.id.clone(), kind);
                self.wiring_at(ix, span.start)
                    .renumbered(&copy_at(span.start))
                    .apply_to(&mut copy);
                let during: Spans = original.in_service.within(span).collect();
                copy.is_absent = during.is_empty();
                network.elements.push(copy);
                variables.push(Variable {
                    element: ix,
                    during,
                });
            }
        }
        let blocks = self.block_copies(&elements);
        for (block, dated) in self.structure.blocks.iter().enumerate() {
            for Span { start, .. } in blocks.spans(block) {
                let block_at = |block: BlockIx| BlockIx::new(blocks.at(block.index(), start));
                let condition = self.condition_at(dated.at(start), start);
                network
                    .blocks
                    .push(condition.renumbered(&copy_at(start), &block_at));
            }
        }
        let condition = |service: ConditionIx| {
            let block = self.services()[service].block.index();
            let mut dated = Dated::always(BlockIx::new(blocks.at(block, Time::MAX)));
            for (earlier, &cut) in blocks.cuts[block].iter().enumerate().rev() {
                dated.set_before(cut, BlockIx::new(blocks.first[block] + earlier));
            }
            dated
        };
        AllVersions {
            network,
            variables,
            conditions: self.service_ixs().map(condition).collect(),
        }
    }

    /// The element, followed by each link that it replaced, the latest first.
    fn with_predecessors(&self, element: ElementIx) -> impl Iterator<Item = ElementIx> {
        std::iter::successors(Some(element), |link| {
            self.structure.predecessors.get(link).copied()
        })
    }

    /// Those of the element and its predecessors that are in service at `time`, or else the element
    /// itself.
    fn stand_ins(&self, element: ElementIx, time: Time) -> Vec<ElementIx> {
        let mut present: Vec<ElementIx> = self
            .with_predecessors(element)
            .filter(|&link| self.is_present(link, time))
            .collect();
        present.extend(present.is_empty().then_some(element));
        present
    }

    fn is_present(&self, element: ElementIx, time: Time) -> bool {
        self.network[element].in_service.contains(time)
    }

    /// Whether the element's dependents keep working while it is not in the network.
    fn is_dispensable(&self, element: ElementIx) -> bool {
        matches!(
            self.network[element].kind,
            Kind::Component | Kind::RiskGroup
        )
    }

    fn wiring_at(&self, element: ElementIx, time: Time) -> Wiring {
        let mut wiring = self.structure.wirings[element].at(time).clone();
        wiring
            .depends_on
            .retain(|&other| !self.is_dispensable(other) || self.is_present(other, time));
        for other in &mut wiring.depends_on {
            *other = self.stand_ins(*other, time)[0];
        }
        wiring
    }

    /// The condition, with the links and the nodes that it means at `time`.
    fn condition_at(&self, condition: &Condition, time: Time) -> Condition {
        let with_stand_ins = |links: &[ElementIx]| {
            let mut all: Vec<ElementIx> = links
                .iter()
                .flat_map(|&link| self.stand_ins(link, time))
                .collect();
            let mut seen = BTreeSet::new();
            all.retain(|&link| seen.insert(link));
            all
        };
        match condition {
            Condition::Element(element) => match self.stand_ins(*element, time)[..] {
                [only] => Condition::Element(only),
                ref several => Condition::AtLeast {
                    count: 1,
                    of: several.iter().copied().map(Condition::Element).collect(),
                },
            },
            Condition::Block(_) => condition.clone(),
            Condition::AtLeast { count, of } => Condition::AtLeast {
                count: *count,
                of: of
                    .iter()
                    .map(|part| self.condition_at(part, time))
                    .collect(),
            },
            Condition::Path { nodes, hops } => Condition::Path {
                nodes: nodes.clone(),
                hops: hops.iter().map(|links| with_stand_ins(links)).collect(),
            },
            Condition::SelfHealing { nodes, links } => Condition::SelfHealing {
                nodes: nodes.clone(),
                links: links
                    .iter()
                    .map(|&link| self.stand_ins(link, time)[0])
                    .collect(),
            },
            Condition::Connect(connect) => {
                let over = connect
                    .over
                    .as_deref()
                    .map(|links| with_stand_ins(links).into());
                Condition::Connect(self.connect_at(
                    Connect {
                        over,
                        ..connect.clone()
                    },
                    time,
                ))
            }
        }
    }

    fn connect_at(&self, mut connect: Connect, time: Time) -> Connect {
        let present = || ElementIx::all(self.configured).filter(|&ix| self.is_present(ix, time));
        if connect.is_all_nodes {
            // A node is no part of the network before its first link, or after its last.
            let nodes: Vec<ElementIx> = present()
                .filter(|&ix| {
                    self.network[ix].node().is_some() && self.linked_span(ix).contains(time)
                })
                .collect();
            if nodes.len() >= 2 {
                connect.terminals = nodes;
            }
        }
        // The shortest paths are found only once for a condition, so the search must be limited to
        // the links that are in service at `time`.
        if connect.k_shortest.is_some() {
            let is_usable = |link: &ElementIx| {
                let ends = self.structure.wirings[*link]
                    .at(time)
                    .link
                    .as_ref()
                    .map(|link| link.ends);
                ends.is_some_and(|ends| {
                    ends.iter()
                        .chain([link])
                        .all(|&ix| self.is_present(ix, time))
                })
            };
            connect.over = Some(match &connect.over {
                Some(links) => links.iter().copied().filter(is_usable).collect(),
                None => present().filter(is_usable).collect(),
            });
        }
        connect
    }

    /// The times at which other links stand in for `element`.
    fn replacement_times(&self, element: ElementIx) -> impl Iterator<Item = Time> {
        let has_predecessor = self.structure.predecessors.contains_key(&element);
        self.with_predecessors(element)
            .filter(move |_| has_predecessor)
            .flat_map(|link| self.network[link].in_service.edges())
    }

    fn element_copies(&self) -> Copies {
        let wirings = &self.structure.wirings;
        let own_cuts = |wiring: &Dated<Wiring>| {
            let mut cuts: BTreeSet<Time> = wiring.changes().collect();
            for &other in wiring.phases().flat_map(|(_, wiring)| &wiring.depends_on) {
                cuts.extend(self.replacement_times(other));
                cuts.extend(
                    self.network[other]
                        .in_service
                        .edges()
                        .filter(|_| self.is_dispensable(other)),
                );
            }
            cuts
        };
        Copies::new(wirings.iter().map(own_cuts).collect(), |element| {
            let named = wirings[element]
                .phases()
                .flat_map(|(_, wiring)| wiring.elements());
            named
                .flat_map(|other| self.with_predecessors(other))
                .map(ElementIx::index)
                .collect()
        })
    }

    fn block_copies(&self, elements: &Copies) -> Copies {
        let blocks = &self.structure.blocks;
        let changes_of = |is_wanted: &dyn Fn(&Element) -> bool| {
            let wanted = ElementIx::all(self.configured).filter(|&ix| is_wanted(&self.network[ix]));
            let times = |ix: ElementIx| {
                self.network[ix]
                    .in_service
                    .edges()
                    .chain(elements.cuts[ix].iter().copied())
            };
            wanted.flat_map(times).collect::<BTreeSet<Time>>()
        };
        let mut node_changes = changes_of(&|element| element.node().is_some());
        let linked = self.structure.linked.values();
        let linked_edges = linked.flat_map(|span| [span.start, span.end]);
        node_changes.extend(linked_edges.filter(|&time| Time::MIN < time && time < Time::MAX));
        let graph_changes = &node_changes | &changes_of(&|element| element.link().is_some());
        let own_cuts = |block: &Dated<Condition>| {
            let mut cuts: BTreeSet<Time> = block.changes().collect();
            for (span, condition) in block.phases() {
                let mut times: Vec<Time> = Vec::new();
                for element in condition.elements() {
                    times.extend(self.replacement_times(element));
                    times.extend(
                        self.with_predecessors(element)
                            .flat_map(|link| &elements.cuts[link]),
                    );
                }
                condition.walk(&mut |part| match part {
                    Condition::Connect(connect) if connect.k_shortest.is_some() => {
                        times.extend(&graph_changes)
                    }
                    Condition::Connect(connect) if connect.is_all_nodes => {
                        times.extend(&node_changes)
                    }
                    _ => {}
                });
                cuts.extend(times.into_iter().filter(|&time| span.contains(time)));
            }
            cuts
        };
        Copies::new(blocks.iter().map(own_cuts).collect(), |block| {
            let named = blocks[block]
                .phases()
                .flat_map(|(_, condition)| condition.blocks());
            named.map(BlockIx::index).collect()
        })
    }
}
