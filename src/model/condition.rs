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
    /// The terminals are all the nodes that the network has at the time.
    pub is_all_nodes: bool,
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
            for part in of.iter() {
                part.walk(visit);
            }
        }
    }

    /// The elements that it names, without following blocks.
    pub fn elements(&self) -> Vec<ElementIx> {
        let mut elements = Vec::new();
        self.walk(&mut |part| match part {
            Self::Element(element) => elements.push(*element),
            Self::Connect(connect) => {
                elements.extend(&connect.terminals);
                elements.extend(connect.over.iter().flat_map(|links| links.iter()));
            }
            Self::Path { nodes, hops } => {
                elements.extend(nodes.iter().chain(hops.iter().flatten()))
            }
            Self::SelfHealing { nodes, links } => elements.extend(nodes.iter().chain(links)),
            Self::Block(_) | Self::AtLeast { .. } => {}
        });
        elements
    }

    /// The blocks that it names itself.
    pub fn blocks(&self) -> Vec<BlockIx> {
        let mut blocks = Vec::new();
        self.walk(&mut |part| {
            if let Self::Block(block) = part {
                blocks.push(*block);
            }
        });
        blocks
    }

    /// The same condition in a network with other indices.
    pub fn renumbered(
        &self,
        element: &impl Fn(ElementIx) -> ElementIx,
        block: &impl Fn(BlockIx) -> BlockIx,
    ) -> Self {
        let list =
            |elements: &[ElementIx]| elements.iter().copied().map(element).collect::<Vec<_>>();
        match self {
            Self::Element(own) => Self::Element(element(*own)),
            Self::Block(own) => Self::Block(block(*own)),
            Self::AtLeast { count, of } => Self::AtLeast {
                count: *count,
                of: of
                    .iter()
                    .map(|part| part.renumbered(element, block))
                    .collect(),
            },
            Self::Connect(connect) => Self::Connect(Connect {
                terminals: list(&connect.terminals),
                over: connect.over.as_deref().map(|links| list(links).into()),
                ..*connect
            }),
            Self::Path { nodes, hops } => Self::Path {
                nodes: list(nodes),
                hops: hops.iter().map(|links| list(links)).collect(),
            },
            Self::SelfHealing { nodes, links } => Self::SelfHealing {
                nodes: list(nodes),
                links: list(links),
            },
        }
    }
}
