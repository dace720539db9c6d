//! What was in the network when: elements that were added or retired, and links that took the
//! place of others.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{ElementIx, Kind, Network, Time};

#[derive(Clone, Debug, Default)]
pub struct Succession {
    /// For a link that was added: the retired one between the same nodes that it replaced.
    predecessors: FxHashMap<ElementIx, ElementIx>,
    /// Added or retired, but only a risk or a support to others, which need it only meanwhile.
    supports: FxHashSet<ElementIx>,
}

impl Succession {
    pub fn of(network: &Network) -> Self {
        let mut parallel: FxHashMap<[ElementIx; 2], Vec<ElementIx>> = FxHashMap::default();
        let is_dated = |it: ElementIx| network[it].added.or(network[it].retired).is_some();
        for (ix, link) in network.links().filter(|&(ix, _)| is_dated(ix)) {
            let [a, b] = link.ends;
            parallel
                .entry(if link.directed {
                    [a, b]
                } else {
                    [a.min(b), a.max(b)]
                })
                .or_default()
                .push(ix);
        }
        let mut this = Self::default();
        for links in parallel.values() {
            let gap = |old: ElementIx, new: ElementIx| {
                let is_later = network[old].added < network[new].added
                    && network[old].in_service().end < network[new].in_service().end;
                is_later.then_some((
                    (network[new].added? - network[old].retired?).abs(),
                    old,
                    new,
                ))
            };
            let mut pairs: Vec<_> = links
                .iter()
                .flat_map(|&old| links.iter().filter_map(move |&new| gap(old, new)))
                .collect();
            pairs.sort_unstable();
            let mut replaced = FxHashSet::default();
            for (_, old, new) in pairs {
                if !this.predecessors.contains_key(&new) && replaced.insert(old) {
                    this.predecessors.insert(new, old);
                }
            }
        }
        let needed = network
            .elements
            .iter()
            .flat_map(|element| &element.depends_on)
            .copied();
        this.supports = needed
            .filter(|&it| {
                is_dated(it) && matches!(network[it].kind, Kind::Component | Kind::RiskGroup)
            })
            .collect();
        this
    }

    /// The element, then each that it replaced, the latest first.
    pub fn line(&self, element: ElementIx) -> impl Iterator<Item = ElementIx> {
        std::iter::successors(Some(element), |it| self.predecessors.get(it).copied())
    }

    /// The one of its line that had been added last by `time`.
    pub fn holder(&self, network: &Network, element: ElementIx, time: Time) -> ElementIx {
        self.line(element)
            .find(|&it| network[it].in_service().start <= time)
            .unwrap_or(element)
    }

    pub fn replaced(&self) -> impl Iterator<Item = ElementIx> {
        self.predecessors.values().copied()
    }

    /// Whether things go on as if it worked, while it is not in the network.
    pub fn is_support(&self, element: ElementIx) -> bool {
        self.supports.contains(&element)
    }
}
