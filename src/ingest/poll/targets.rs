//! What a polled subject is in the inventory, and which elements' failures would show in it.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::ingest::Inventory;
use crate::model::{Directory, ElementIx, Miss, Network, Subject, Time, canonical_interface};

/// The same for all the names of one port or element.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TargetKey {
    /// The id of the port's node, or of the element.
    pub owner: Arc<str>,
    pub port: Option<String>,
}

pub struct Target {
    pub key: TargetKey,
    /// The elements that its reports land on. There are none if only discovery knows it.
    pub elements: Vec<ElementIx>,
    /// Whether the inventory spells the port just so. A device can have two ports whose names are
    /// spellings of each other, as SONiC has `eth0` and `Ethernet0`.
    pub is_exact: bool,
}

/// An inventory, with the lookups that polls need.
pub struct Targets {
    pub inventory: Arc<Inventory>,
    /// The parts of each element, one level down.
    parts: Vec<Vec<ElementIx>>,
}

impl Target {
    /// The target that `subject` is at `time`, if the inventory names it.
    pub fn named(inventory: &Inventory, subject: &Subject, time: Time) -> Option<Self> {
        let landing = inventory.directory.resolve(subject, false, time).ok()?;
        let mut elements = vec![landing.element];
        let port = interface(subject).zip(landing.node).map(|(name, node)| {
            elements.extend(inventory.directory.carried(node, name, time));
            canonical_interface(name)
        });
        elements.dedup();
        let mut ports = inventory.network[landing.element].ports.iter();
        let is_exact = ports.any(|port| {
            Some(port.node) == landing.node && Some(&*port.interface) == interface(subject)
        });
        let owner = landing.node.unwrap_or(landing.element);
        let owner = inventory.network[owner].id.clone();
        Some(Self {
            key: TargetKey { owner, port },
            elements,
            is_exact,
        })
    }

    /// As [`Self::named`], or else the target that discovery would make of it.
    pub fn of(inventory: &Inventory, subject: &Subject, time: Time) -> Option<Self> {
        Self::named(inventory, subject, time).or_else(|| Self::discovered(inventory, subject, time))
    }

    fn discovered(inventory: &Inventory, subject: &Subject, time: Time) -> Option<Self> {
        let discovery = &inventory.policy.discovery;
        let Subject::Device {
            host: Some(host), ..
        } = subject
        else {
            return None;
        };
        let port = interface(subject).map(canonical_interface);
        let mut spellings = interface(subject).into_iter().chain(port.as_deref());
        let is_ignored = |name| discovery.ignore.iter().any(|rule| rule.is_match(name));
        if !discovery.is_on(&inventory.network) || spellings.any(is_ignored) {
            return None;
        }
        let owner = match inventory.directory.node(Some(host), None, time) {
            Ok(node) => inventory.network[node].id.clone(),
            Err(Miss::AmbiguousHost) => return None,
            Err(_) => Directory::canonical_host(host).into(),
        };
        Some(Self {
            key: TargetKey { owner, port },
            elements: Vec::new(),
            is_exact: false,
        })
    }
}

fn interface(subject: &Subject) -> Option<&str> {
    match subject {
        Subject::Device { interface, .. } => interface.as_deref(),
        Subject::Element(_) => None,
    }
}

impl Targets {
    pub fn new(inventory: Arc<Inventory>) -> Self {
        let mut parts = vec![Vec::new(); inventory.network.elements.len()];
        for (ix, element) in inventory.network.enumerate() {
            if let Some(whole) = element.part_of {
                parts[whole].push(ix);
            }
        }
        Self { inventory, parts }
    }

    pub fn network(&self) -> &Network {
        &self.inventory.network
    }

    /// The ids of the elements whose failure would show in a poll of `target`.
    pub fn shown_by(&self, target: &Target) -> Vec<Arc<str>> {
        if target.elements.is_empty() {
            let TargetKey { owner, port } = &target.key;
            let port = port.iter().map(|port| format!("{owner}:{port}").into());
            return port.chain([owner.clone()]).collect();
        }
        self.shown_with(&target.elements)
    }

    /// The ids of the nodes at the other end of a port's link.
    pub fn far_nodes(&self, target: &Target) -> Vec<Arc<str>> {
        let network = self.network();
        let links = target
            .elements
            .iter()
            .flat_map(|&element| network.wholes(element).chain([element]));
        let ends = links
            .filter_map(|link| network[link].link())
            .flat_map(|link| link.ends);
        let ids = ends.map(|node| network[node].id.clone());
        ids.filter(|id| *id != target.key.owner).collect()
    }

    /// The ids of `elements`, of all that they need in order to work, and of their wholes.
    pub fn shown_with(&self, elements: &[ElementIx]) -> Vec<Arc<str>> {
        let network = self.network();
        let mut shown: FxHashSet<ElementIx> = FxHashSet::default();
        let mut needed = elements.to_vec();
        let wholes: Vec<ElementIx> = elements
            .iter()
            .flat_map(|&element| network.wholes(element))
            .collect();
        for &element in wholes.iter().chain(elements) {
            needed.extend(network.supports(element));
        }
        while let Some(element) = needed.pop() {
            if shown.insert(element) {
                needed.extend(&self.parts[element]);
            }
        }
        // One member's poll shows that its bundle works, but says nothing of the other members.
        shown.extend(wholes);
        let ids = shown.into_iter().map(|element| network[element].id.clone());
        ids.collect()
    }
}
