//! What a date in the past implies for the elements that have none.
//!
//! An element without `added` exists from the reload that brought it in. But if a link was added
//! last month, so were its ends; and if a service has run over a link since then, the link existed
//! too.

use super::Structure;
use super::lifetime::Lifetime;
use crate::model::{BlockIx, Condition, ElementIx, Network, Span, Time};

/// Sets each element's time in service.
pub fn settle_lifetimes(network: &mut Network, structure: &Structure, lifetimes: &mut [Lifetime]) {
    let mut backdater = Backdater {
        network,
        structure,
        lifetimes,
        pending: Vec::new(),
    };
    backdater.pending = backdater
        .network
        .element_ixs()
        .filter(|&ix| backdater.lifetimes[ix].has_start())
        .collect();
    for service in &structure.services {
        for &span in service.configured.iter() {
            backdater.backdate_block(service.block, span);
        }
    }
    while let Some(element) = backdater.pending.pop() {
        let since = backdater.lifetimes[element].start();
        if since < backdater.lifetimes[element].first_configured() {
            for other in structure.wirings[element].earliest().elements() {
                backdater.backdate(other, since);
            }
        }
    }

    for (element, lifetime) in network.elements.iter_mut().zip(lifetimes) {
        element.in_service = lifetime.spans();
    }
    // A part is in service only while its whole is. The whole has the lower index, so it is done
    // first.
    for part in network.element_ixs() {
        if let Some(whole) = network[part].part_of {
            let in_service = network[part]
                .in_service
                .intersect(&network[whole].in_service);
            network.elements[part].in_service = in_service;
        }
    }
}

struct Backdater<'a> {
    network: &'a Network,
    structure: &'a Structure,
    lifetimes: &'a mut [Lifetime],
    /// Elements whose start has moved, and whose own needs are yet to follow.
    pending: Vec<ElementIx>,
}

impl Backdater<'_> {
    fn backdate(&mut self, element: ElementIx, since: Time) {
        let has_moved = self.lifetimes[element].backdate_to(since);
        self.pending.extend(has_moved.then_some(element));
    }

    fn backdate_block(&mut self, block: BlockIx, range: Span) {
        let mut blocks = vec![(block, range)];
        let mut seen = std::collections::BTreeSet::new();
        while let Some((block, range)) = blocks.pop() {
            for (span, condition) in self.structure.blocks[block].within(range) {
                condition.walk(&mut |part| self.backdate_part(part, span.start));
                let named = condition.blocks().into_iter().map(|other| (other, span));
                blocks.extend(named.filter(|&use_of_block| seen.insert(use_of_block)));
            }
        }
    }

    fn backdate_part(&mut self, part: &Condition, since: Time) {
        match part {
            Condition::Element(element) => self.backdate(*element, since),
            Condition::Path { hops, .. } => {
                for links in hops {
                    if links
                        .iter()
                        .all(|&link| self.lifetimes[link].start() > since)
                    {
                        for &link in links.iter() {
                            self.backdate(link, since);
                        }
                    }
                }
            }
            Condition::Connect(connect) if !connect.is_all_nodes => {
                for &link in connect.over.iter().flat_map(|links| links.iter()) {
                    self.backdate(link, since);
                }
                for &terminal in &connect.terminals {
                    self.backdate_terminal(terminal, since);
                }
            }
            Condition::SelfHealing { links, .. } => {
                for &link in links.iter() {
                    self.backdate(link, since);
                }
            }
            Condition::Connect(_) | Condition::Block(_) | Condition::AtLeast { .. } => {}
        }
    }

    /// Backdates a service's terminal node, along with the links that entered the config with it.
    fn backdate_terminal(&mut self, node: ElementIx, since: Time) {
        let configured = self.lifetimes[node].first_configured();
        if since >= configured {
            return;
        }
        self.backdate(node, since);
        for (ix, link) in self.network.links() {
            if link.ends.contains(&node) && self.lifetimes[ix].first_configured() == configured {
                self.backdate(ix, since);
            }
        }
    }
}
