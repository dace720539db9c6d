//! What must work for a service to be up.

use std::sync::Arc;

use super::{BlockIx, ElementIx};

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    /// The element works, with all it depends on; a link needs its ends too.
    Element(ElementIx),
    /// A service or block named elsewhere holds.
    Block(BlockIx),
    /// Series (`count` = all), parallel (`count` = 1) or k of n.
    AtLeast {
        count: usize,
        of: Vec<Condition>,
    },
    Connect(Connect),
    /// A fixed route. `hops[i]` holds the links that may carry it from `nodes[i]` to the next.
    Path {
        nodes: Vec<ElementIx>,
        hops: Vec<Vec<ElementIx>>,
    },
    /// All that has failed on this ring lies on one span: a link and its two nodes.
    SelfHealing {
        nodes: Vec<ElementIx>,
        links: Vec<ElementIx>,
    },
}

/// The terminals work, and the first reaches each of the others within the limits given.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Connect {
    pub terminals: Vec<ElementIx>,
    /// The links that may be used; `None` is every link.
    pub over: Option<Arc<[ElementIx]>>,
    pub k_shortest: Option<usize>,
    pub max_latency_ms: Option<f64>,
    pub demand: Option<f64>,
}

impl Condition {
    /// Calls `visit` on this condition and each one nested in it, without following blocks.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        if let Self::AtLeast { of, .. } = self {
            of.iter().for_each(|part| part.walk(visit));
        }
    }
}
