//! Where an inventory and the network differ, and the edits that would mend the inventory.
//!
//! Silence proves nothing: a circuit may be down, or may filter LLDP. So a link is missing only if
//! its port is seen to lead elsewhere, and a node never is.

mod cables;
mod links;
mod nodes;

use serde::Serialize;

use super::survey::Survey;
use crate::convert::{Converted, End, Row};
use crate::model::{Network, Time};

#[derive(Default)]
pub struct Comparison {
    pub differences: Vec<Difference>,
    pub unseen: Vec<Unseen>,
    /// How many of the inventory's links are just as the network has them.
    pub confirmed: usize,
    /// The rows of the new nodes and links.
    pub additions: Converted,
    pub(super) edits: Vec<Edit>,
}

#[derive(Serialize)]
pub struct Difference {
    pub change: Change,
    pub kind: &'static str,
    pub id: String,
    pub detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    New,
    Missing,
    Moved,
    Renamed,
    Members,
    /// The inventory lacks an address or a port.
    Incomplete,
    /// Only a person can say what is right, so it has no edit.
    Unclear,
}

/// Something in the inventory that could be neither confirmed nor refuted.
#[derive(Serialize)]
pub struct Unseen {
    pub kind: &'static str,
    pub id: String,
    pub reason: String,
}

/// A change to what the inventory has already.
pub enum Edit {
    AddHost {
        node: String,
        host: String,
    },
    /// `side` is 0 for the link's `a`, and 1 for its `b`.
    SetPort {
        link: LinkRef,
        side: usize,
        interface: String,
    },
    Remove(LinkRef),
    /// The ends are in the order of the bundle's.
    AddMember {
        bundle: String,
        ends: [End; 2],
    },
}

/// A link, or a member of a bundle.
#[derive(Clone)]
pub struct LinkRef {
    pub id: String,
    /// The id of its bundle, and its place among the members.
    pub member_of: Option<(String, usize)>,
}

impl Change {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

impl Comparison {
    pub fn new(survey: &Survey, inventory: &Network, now: Time) -> Self {
        let mut comparison = Self::default();
        // What is added must not take the id of anything that is there, or has been.
        for id in inventory
            .elements
            .iter()
            .flat_map(|element| element.names())
        {
            comparison.additions.add_node(id, Row::new());
        }
        comparison.additions.nodes.clear();

        let nodes = nodes::compare(survey, inventory, now, &mut comparison);
        let cables = cables::of(inventory, now);
        links::compare(survey, &nodes, &cables, &mut comparison);
        let differences = &mut comparison.differences;
        differences.sort_by_key(|difference| (difference.kind != "node", difference.change));
        comparison
    }

    /// The differences that an update mends.
    pub fn clear_differences(&self) -> impl Iterator<Item = &Difference> {
        let all = self.differences.iter();
        all.filter(|difference| difference.change != Change::Unclear)
    }

    fn differ(&mut self, change: Change, kind: &'static str, id: &str, detail: String) {
        self.differences.push(Difference {
            change,
            kind,
            id: id.to_owned(),
            detail,
        });
    }

    fn miss(&mut self, kind: &'static str, id: &str, reason: String) {
        let id = id.to_owned();
        self.unseen.push(Unseen { kind, id, reason });
    }
}
