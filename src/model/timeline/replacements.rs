//! Which link took the place of which.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{ElementIx, Network, Span, Time};

/// For each link that was added: the link between the same nodes that was retired nearest to then.
pub fn predecessors(network: &Network) -> FxHashMap<ElementIx, ElementIx> {
    let life = |link: ElementIx| network[link].in_service.hull().unwrap_or(Span::ALWAYS);
    let mut parallel: FxHashMap<[ElementIx; 2], Vec<ElementIx>> = FxHashMap::default();
    for (ix, link) in network.links().filter(|&(ix, _)| life(ix) != Span::ALWAYS) {
        let [a, b] = link.ends;
        let ends = if link.directed {
            [a, b]
        } else {
            [a.min(b), a.max(b)]
        };
        parallel.entry(ends).or_default().push(ix);
    }
    let mut predecessors = FxHashMap::default();
    for links in parallel.values() {
        let mut pairs = Vec::new();
        for &old in links.iter().filter(|&&old| life(old).end < Time::MAX) {
            let is_later = |&&new: &&ElementIx| {
                life(old).start < life(new).start && life(old).end < life(new).end
            };
            let gap = |new: ElementIx| (life(new).start - life(old).end).abs();
            pairs.extend(
                links
                    .iter()
                    .filter(is_later)
                    .map(|&new| (gap(new), old, new)),
            );
        }
        pairs.sort_unstable();
        let mut replaced = FxHashSet::default();
        for (_, old, new) in pairs {
            if !predecessors.contains_key(&new) && replaced.insert(old) {
                predecessors.insert(new, old);
            }
        }
    }
    predecessors
}
