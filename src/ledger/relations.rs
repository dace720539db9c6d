//! Which elements can cause which other elements' outages.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::model::{ElementIx, Kind, Network, Span, Spans, Time, Timeline};

/// The dependencies between elements. Each list holds what was true at any time in the ledger's
/// window.
#[derive(Default)]
pub struct Relations {
    /// What each element depends on, at any depth; the most basic first.
    pub supports: Vec<Vec<ElementIx>>,
    /// The reverse of `supports`, with a whole's parts.
    pub dependents: Vec<Vec<ElementIx>>,
    /// For a node or risk group: the links that all drop when it fails.
    pub members: Vec<Vec<ElementIx>>,
    /// The reverse of `members`.
    pub owners: Vec<Vec<ElementIx>>,
    /// For an element and a support that it did not always have, the time in which it did not have
    /// it.
    lapses: FxHashMap<(ElementIx, ElementIx), Spans>,
    /// The multi-chassis LAGs that each bundle has ever had. This goes beyond the window, since a
    /// bundle that is gone may have ended an outage whose `up` never came.
    shared_lags: FxHashMap<ElementIx, Vec<ElementIx>>,
    /// The reverse of `shared_lags`.
    bundles_on: FxHashMap<ElementIx, Vec<ElementIx>>,
}

impl Relations {
    pub fn new(timeline: &Timeline, window: Span) -> Self {
        let mut versions = timeline
            .wirings_within(window)
            .map(|(span, network)| (span, Self::of(&network)));
        let mut relations = versions.next().map(|(_, first)| first).unwrap_or_default();
        for (span, later) in versions {
            relations.merge(&later, span);
        }
        relations.find_shared_lags(timeline);
        relations
    }

    fn find_shared_lags(&mut self, timeline: &Timeline) {
        let network = &timeline.network;
        // The only other components that have ports are members and discovered ports.
        let is_shared_lag = |&element: &ElementIx| {
            let element = &network[element];
            matches!(element.kind, Kind::Component)
                && !element.ports.is_empty()
                && element.part_of.is_none()
                && !element.is_discovered
        };
        for bundle in network.element_ixs() {
            let wirings = timeline
                .wiring(bundle)
                .into_iter()
                .flat_map(|dated| dated.phases());
            let lags: BTreeSet<ElementIx> = wirings
                .filter(|(_, wiring)| wiring.link.is_some() && wiring.structure.is_some())
                .flat_map(|(_, wiring)| wiring.depends_on.iter().copied())
                .filter(is_shared_lag)
                .collect();
            for lag in lags {
                self.shared_lags.entry(bundle).or_default().push(lag);
                self.bundles_on.entry(lag).or_default().push(bundle);
            }
        }
    }

    pub fn shared_lags(&self, bundle: ElementIx) -> &[ElementIx] {
        self.shared_lags.get(&bundle).map_or(&[], Vec::as_slice)
    }

    pub fn bundles_on(&self, lag: ElementIx) -> &[ElementIx] {
        self.bundles_on.get(&lag).map_or(&[], Vec::as_slice)
    }

    fn of(network: &Network) -> Self {
        let all: Vec<_> = network
            .element_ixs()
            .map(|element| network.supports(element))
            .collect();
        let lists = || vec![Vec::new(); network.elements.len()];
        let mut relations = Self {
            supports: lists(),
            dependents: lists(),
            members: lists(),
            owners: lists(),
            ..Self::default()
        };
        for (ix, element) in network.enumerate() {
            let mut supports = all[ix].clone();
            // A node that depends on a link fails as that link's consequence, so it cannot be its
            // cause.
            supports.retain(|&other| element.link().is_none() || !all[other].contains(&ix));
            supports.extend(
                network
                    .wholes(ix)
                    .flat_map(|whole| &all[whole])
                    .filter(|&&other| other != ix),
            );
            // Indices differ between configs, so they must not decide who is blamed.
            supports.sort_by_key(|&other| (all[other].len(), &network[other].id));
            supports.dedup();
            for other in supports.iter().copied().chain(network.wholes(ix)) {
                relations.dependents[other].push(ix);
            }
            let link = element.link().filter(|_| element.monitored);
            for &other in supports.iter().filter(|_| link.is_some()) {
                let is_end = link.is_some_and(|link| link.ends.contains(&other));
                if is_end || matches!(network[other].kind, Kind::RiskGroup) {
                    relations.members[other].push(ix);
                    relations.owners[ix].push(other);
                }
            }
            relations.supports[ix] = supports;
        }
        for list in relations
            .members
            .iter_mut()
            .chain(&mut relations.dependents)
        {
            list.sort_by_key(|&other| &network[other].id);
        }
        relations
    }

    /// Merges in the relations that held during `span`, which must follow all the time merged so
    /// far.
    fn merge(&mut self, later: &Self, span: Span) {
        for (element, (own, others)) in
            ElementIx::enumerate(self.supports.iter().zip(&later.supports))
        {
            for &gone in own.iter().filter(|support| !others.contains(support)) {
                self.lapses.entry((element, gone)).or_default().push(span);
            }
            for &new in others.iter().filter(|support| !own.contains(support)) {
                self.lapses
                    .insert((element, new), Span::new(Time::MIN, span.start).into());
            }
        }
        for (own, others) in [
            (&mut self.supports, &later.supports),
            (&mut self.dependents, &later.dependents),
            (&mut self.members, &later.members),
            (&mut self.owners, &later.owners),
        ] {
            for (own, others) in own
                .iter_mut()
                .zip(others)
                .filter(|(own, others)| own != others)
            {
                let new: Vec<_> = others.iter().filter(|other| !own.contains(other)).collect();
                own.extend(new);
            }
        }
    }

    /// Whether `element` depended on `support` at `time`, given that it did at some time.
    pub fn holds_at(&self, element: ElementIx, support: ElementIx, time: Time) -> bool {
        self.lapses
            .get(&(element, support))
            .is_none_or(|lapse| !lapse.contains(time))
    }

    pub fn supports_at(&self, element: ElementIx, time: Time) -> impl Iterator<Item = ElementIx> {
        self.supports[element]
            .iter()
            .copied()
            .filter(move |&support| self.holds_at(element, support, time))
    }

    /// When `element` did not depend on `support`, though it did at another time.
    pub fn lapse(&self, element: ElementIx, support: ElementIx) -> Spans {
        self.lapses
            .get(&(element, support))
            .cloned()
            .unwrap_or_default()
    }

    /// Whether nothing can report on the element, nor on anything that would go down with it.
    pub fn is_blind(&self, network: &Network, element: ElementIx) -> bool {
        let whole = network.wholes(element).chain([element]);
        !whole
            .chain(self.dependents[element].iter().copied())
            .any(|other| network[other].monitored)
    }

    /// The elements with parts that are among, or hold, any of `changed`; inner ones first.
    pub fn wholes_above(&self, network: &Network, changed: &BTreeSet<ElementIx>) -> Vec<ElementIx> {
        let upward = |&part: &ElementIx| network.wholes(part).chain([part]);
        let wholes: BTreeSet<_> = changed
            .iter()
            .flat_map(upward)
            .filter(|&whole| {
                network[whole].structure.is_some()
                    || self.dependents[whole]
                        .iter()
                        .any(|&part| network[part].part_of == Some(whole))
            })
            .collect();
        // A part always has a higher index than its whole, so the reverse order puts inner ones
        // first.
        wholes.into_iter().rev().collect()
    }
}
