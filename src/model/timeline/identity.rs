//! Which elements and blocks of an earlier config are those of the later ones.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{BlockIx, Element, ElementIx, Network, canonical_interface};

/// The names in the configs so far, which are given from the latest to the earliest.
#[derive(Default)]
pub struct Identities {
    elements: FxHashMap<Arc<str>, ElementIx>,
    /// By name and by whether they are a ring, since a ring and a service may share a name.
    blocks: FxHashMap<(Arc<str>, bool), BlockIx>,
    /// The keys of `blocks` that have their meaning as an id, and not as an alias.
    block_ids: FxHashSet<(Arc<str>, bool)>,
    /// For an id that was another service's alias before: the block that has it later.
    later_holders: FxHashMap<(Arc<str>, bool), BlockIx>,
    /// Each service's label `customer`, in the earliest config so far that gives one.
    customers: FxHashMap<BlockIx, String>,
    block_count: usize,
}

impl Identities {
    pub fn element_named(&self, name: &str) -> Option<ElementIx> {
        self.elements.get(name).copied()
    }

    pub fn block_count(&self) -> usize {
        self.block_count
    }

    /// The index of each of the config's elements. Those that are not in `later` get new ones.
    pub fn of_elements(&mut self, config: &Network, later: &Network) -> Vec<ElementIx> {
        let mut found: Vec<Option<ElementIx>> = Vec::new();
        for element in &config.elements {
            // A part is named after its whole, and so is renamed along with it.
            let as_part = || {
                let whole = element.part_of?;
                let own_name = element.id.strip_prefix(&*config[whole].id)?;
                let whole = (*found.get(whole.index())?)?;
                self.element_named(&format!("{}{own_name}", later[whole].id))
            };
            let by_alias = || {
                element
                    .aliases
                    .iter()
                    .find_map(|alias| self.element_named(alias))
            };
            let known = self
                .element_named(&element.id)
                .or_else(as_part)
                .or_else(by_alias)
                .or_else(|| self.link_between_renamed_nodes(element, config, later))
                .or_else(|| self.link_with_discovered_port(element, config, later));
            found.push(known);
        }
        let mut unused = (later.elements.len()..).map(ElementIx::new);
        let ixs: Vec<ElementIx> = found
            .into_iter()
            .filter_map(|known| known.or_else(|| unused.next()))
            .collect();
        for (element, &ix) in config.elements.iter().zip(&ixs) {
            for name in element.names() {
                self.elements.entry(name.clone()).or_insert(ix);
            }
        }
        ixs
    }

    /// A link with no id of its own is named after its ends, and so is renamed along with them.
    fn link_between_renamed_nodes(
        &self,
        link: &Element,
        config: &Network,
        later: &Network,
    ) -> Option<ElementIx> {
        let [a, b] = link.link()?.ends.map(|end| &config[end].id);
        let suffix = link.id.strip_prefix(&format!("{a}-{b}"))?;
        let (a, b) = (self.element_named(a)?, self.element_named(b)?);
        self.element_named(&format!("{}-{}{suffix}", later[a].id, later[b].id))
    }

    /// A port that a condition named by itself is the link that an inventory has given it since.
    fn link_with_discovered_port(
        &self,
        element: &Element,
        config: &Network,
        later: &Network,
    ) -> Option<ElementIx> {
        let port = element.ports.first().filter(|_| element.is_discovered)?;
        let node = self.element_named(&config[port.node].id)?;
        let link = later.element_ixs().find(|&link| {
            later[link].ports.iter().any(|other| {
                other.node == node && canonical_interface(&other.interface) == port.interface
            })
        })?;
        let had_another_port = |earlier: &Element| {
            self.element_named(&earlier.id) == Some(link)
                && earlier.ports.iter().any(|other| other.node == port.node)
        };
        (!config.elements.iter().any(had_another_port)).then_some(link)
    }

    /// The index of each of the config's blocks. Those that no later config has get new ones.
    pub fn of_blocks(&mut self, config: &Network) -> Vec<BlockIx> {
        let mut keys: Vec<Vec<(Arc<str>, bool)>> = config
            .block_ids
            .iter()
            .map(|id| vec![(id.clone(), false)])
            .collect();
        let mut customers = vec![None; keys.len()];
        for service in &config.services {
            keys[service.block].extend(service.aliases.iter().map(|alias| (alias.clone(), false)));
            customers[service.block.index()] = service.labels.get("customer");
        }
        for ring in &config.rings {
            keys[ring.block][0].1 = true;
        }
        let known = |(keys, customer): (&Vec<_>, &Option<&String>)| {
            // A former id that a later config gives to another customer is not a rename undone.
            let is_same_customer = |ix: &BlockIx| {
                let both = customer.zip(self.customers.get(ix));
                both.is_none_or(|(earlier, later)| earlier == later)
            };
            let mut meanings = keys.iter().map(|key| self.blocks.get(key).copied());
            let by_id = meanings.next().flatten();
            by_id.or_else(|| meanings.flatten().find(is_same_customer))
        };
        let mut found: Vec<Option<BlockIx>> = keys.iter().zip(&customers).map(known).collect();

        // Two services that ran side by side stay two, even if one's id is now the other's alias.
        let is_by_id = |block: usize| self.block_ids.contains(&keys[block][0]);
        let mut order: Vec<usize> = (0..found.len()).collect();
        order.sort_by_key(|&block| !is_by_id(block));
        let mut taken = FxHashSet::default();
        for block in order {
            let later_holder = self.later_holders.remove(&keys[block][0]);
            let mut candidates = found[block].into_iter().chain(later_holder);
            found[block] = candidates.find(|&ix| taken.insert(ix));
        }

        let mut ixs = Vec::new();
        for ((keys, known), customer) in keys.into_iter().zip(found).zip(customers) {
            let ix = known.unwrap_or_else(|| {
                self.block_count += 1;
                BlockIx::new(self.block_count - 1)
            });
            self.block_ids.insert(keys[0].clone());
            self.blocks.insert(keys[0].clone(), ix);
            for alias in keys.into_iter().skip(1) {
                let meaning = self.blocks.entry(alias.clone()).or_insert(ix);
                // A later config uses the name again, as the id of a new service.
                if *meaning != ix && self.block_ids.remove(&alias) {
                    self.later_holders
                        .insert(alias, std::mem::replace(meaning, ix));
                }
            }
            self.customers
                .extend(customer.map(|name| (ix, name.clone())));
            ixs.push(ix);
        }
        ixs
    }
}
