//! The layers at which a port can be seen to work or not.

use serde::{Deserialize, Serialize};

/// The layer that a report is about. It is stored by name, so a released variant must keep its
/// name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Layer {
    Physical,
    /// The line protocol.
    Protocol,
    /// Membership of a bundle.
    Lacp,
    Isis,
    Ospf,
    Bfd,
    /// An adjacency of any other protocol.
    Adjacency,
}

impl Layer {
    pub const ALL: [Self; 7] = [
        Self::Physical,
        Self::Protocol,
        Self::Lacp,
        Self::Isis,
        Self::Ospf,
        Self::Bfd,
        Self::Adjacency,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Physical => "physical",
            Self::Protocol => "protocol",
            Self::Lacp => "lacp",
            Self::Isis => "isis",
            Self::Ospf => "ospf",
            Self::Bfd => "bfd",
            Self::Adjacency => "adjacency",
        }
    }

    /// The layer's level in the stack; each layer needs those of a lower level. All adjacencies
    /// share the top level.
    pub fn level(self) -> Self {
        if self.is_adjacency() {
            Self::Adjacency
        } else {
            self
        }
    }

    pub fn is_adjacency(self) -> bool {
        self >= Self::Isis
    }

    /// The layer that a message names, for a report that gives none. Journal schema 1 had no
    /// layers, and its migration applies the same test.
    pub fn named_in(text: &str) -> Option<Self> {
        const WORDS: &[u8] = b"line protocol";
        let mut windows = text.as_bytes().windows(WORDS.len());
        windows
            .any(|window| window.eq_ignore_ascii_case(WORDS))
            .then_some(Self::Protocol)
    }
}
