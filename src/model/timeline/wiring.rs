//! How an element is connected to others, which can change while it stays the same element.

use crate::model::{Condition, Element, ElementIx, Kind, Link};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Wiring {
    /// The link, with its latency filled in if that follows from its length.
    pub link: Option<Link>,
    pub depends_on: Vec<ElementIx>,
    pub structure: Option<Condition>,
    pub end_part: Option<ElementIx>,
    pub transit_part: Option<ElementIx>,
}

impl Wiring {
    pub fn of(element: &Element) -> Self {
        let with_latency = |link: &Link| Link {
            latency_ms: element.latency_ms(),
            ..link.clone()
        };
        Self {
            link: element.link().map(with_latency),
            depends_on: element.depends_on.clone(),
            structure: element.structure.clone(),
            end_part: element.node().and_then(|node| node.end_part),
            transit_part: element.node().and_then(|node| node.transit_part),
        }
    }

    /// The elements that it names.
    pub fn elements(&self) -> Vec<ElementIx> {
        let ends = self.link.iter().flat_map(|link| link.ends);
        let parts = self.structure.iter().flat_map(Condition::elements);
        let roles = self.end_part.into_iter().chain(self.transit_part);
        ends.chain(self.depends_on.iter().copied())
            .chain(parts)
            .chain(roles)
            .collect()
    }

    pub fn renumbered(&self, new: &impl Fn(ElementIx) -> ElementIx) -> Self {
        Self {
            link: (self.link.as_ref()).map(|link| Link {
                ends: link.ends.map(new),
                ..link.clone()
            }),
            depends_on: self.depends_on.iter().copied().map(new).collect(),
            structure: self
                .structure
                .as_ref()
                .map(|parts| parts.renumbered(new, &|block| block)),
            end_part: self.end_part.map(new),
            transit_part: self.transit_part.map(new),
        }
    }

    pub fn apply_to(self, element: &mut Element) {
        (element.depends_on, element.structure) = (self.depends_on, self.structure);
        match (self.link, &mut element.kind) {
            (Some(link), kind) => *kind = Kind::Link(link),
            (None, Kind::Node(node)) => {
                (node.end_part, node.transit_part) = (self.end_part, self.transit_part);
            }
            (None, kind @ Kind::Link(_)) => *kind = Kind::Component,
            (None, _) => {}
        }
    }
}
