//! What a date in the past implies for the elements that have none.
//!
//! An element without `added` is there from the reload that brought it. But if a link was added
//! last month, so were its ends; and if a service has run over a link since then, so was that.

use super::Structure;
use super::lifetime::Lifetime;
use crate::model::{BlockIx, Condition, ElementIx, Network, Span, Time};

/// Sets each element's time in service.
pub fn settle_lifetimes(network: &mut Network, structure: &Structure, lifetimes: &mut [Lifetime]) {
    let mut needs = Needs {
        network,
        structure,
        lifetimes,
        pending: Vec::new(),
    };
    needs.pending = needs
        .network
        .element_ixs()
        .filter(|&ix| needs.lifetimes[ix].has_start())
        .collect();
    for service in &structure.services {
        for &span in service.configured.iter() {
            needs.of_block(service.block, span);
        }
    }
    while let Some(element) = needs.pending.pop() {
        let since = needs.lifetimes[element].start();
        if since < needs.lifetimes[element].first_configured {
            for other in structure.wirings[element].earliest().elements() {
                needs.need(other, since);
            }
        }
    }

    for (element, lifetime) in network.elements.iter_mut().zip(lifetimes) {
        element.in_service = lifetime.spans();
    }
    // A part goes with its whole, which comes before it.
    for part in network.element_ixs() {
        if let Some(whole) = network[part].part_of {
            let in_service = network[part]
                .in_service
                .intersect(&network[whole].in_service);
            network.elements[part].in_service = in_service;
        }
    }
}

struct Needs<'a> {
    network: &'a Network,
    structure: &'a Structure,
    lifetimes: &'a mut [Lifetime],
    /// Elements whose start has moved, and whose own needs are yet to follow.
    pending: Vec<ElementIx>,
}

impl Needs<'_> {
    fn need(&mut self, element: ElementIx, since: Time) {
        let has_moved = self.lifetimes[element].need_since(since);
        self.pending.extend(has_moved.then_some(element));
    }

    fn of_block(&mut self, block: BlockIx, range: Span) {
        let mut blocks = vec![(block, range)];
        let mut seen = std::collections::BTreeSet::new();
        while let Some((block, range)) = blocks.pop() {
            for (span, condition) in self.structure.blocks[block].within(range) {
                condition.walk(&mut |part| self.of_part(part, span.start));
                let named = condition.blocks().into_iter().map(|other| (other, span));
                blocks.extend(named.filter(|&use_of_block| seen.insert(use_of_block)));
            }
        }
    }

    fn of_part(&mut self, part: &Condition, since: Time) {
        match part {
            Condition::Element(element) => self.need(*element, since),
            Condition::Path { hops, .. } => {
                for links in hops {
                    if links
                        .iter()
                        .all(|&link| self.lifetimes[link].start() > since)
                    {
                        links.iter().for_each(|&link| self.need(link, since));
                    }
                }
            }
            Condition::Connect(connect) if !connect.is_all_nodes => {
                for &link in connect.over.iter().flat_map(|links| links.iter()) {
                    self.need(link, since);
                }
                for &terminal in &connect.terminals {
                    self.of_site(terminal, since);
                }
            }
            Condition::SelfHealing { links, .. } => {
                links.iter().for_each(|&link| self.need(link, since));
            }
            Condition::Connect(_) | Condition::Block(_) | Condition::AtLeast { .. } => {}
        }
    }

    /// A site that was served had the links that came into the config with it.
    fn of_site(&mut self, node: ElementIx, since: Time) {
        let configured = self.lifetimes[node].first_configured;
        if since >= configured {
            return;
        }
        self.need(node, since);
        for (ix, link) in self.network.links() {
            if link.ends.contains(&node) && self.lifetimes[ix].first_configured == configured {
                self.need(ix, since);
            }
        }
    }
}
