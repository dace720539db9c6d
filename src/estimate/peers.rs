//! Sorts elements into the groups that learn from one another.

use std::collections::BTreeMap;

use super::pooling::{ANCHOR_FAILURES, SETTLING_HOURS};
use crate::model::{ClassIx, ElementIx, Network};

/// A class, or else the classless of one kind. Those with a figure and those without are apart,
/// and so are those that are built from parts.
pub struct Peers {
    pub class: Option<ClassIx>,
    pub members: Vec<ElementIx>,
    pub has_rates: bool,
    /// Whether the members share one factor on their rates. If not, each goes by its own figure,
    /// and they share only the pace at which evidence fades.
    pub is_pooled: bool,
}

pub fn peer_groups(network: &Network) -> Vec<Peers> {
    let mut peer_groups: BTreeMap<_, Peers> = BTreeMap::new();
    for (ix, element) in network.enumerate() {
        let (class, has_rates) = (element.class, element.figure().rate() > 0.0);
        let is_pooled = element.unavailability.is_none() || (class.is_some() && has_rates);
        let kind = class.is_none().then(|| element.kind.name());
        let key = (
            class,
            kind,
            has_rates,
            is_pooled,
            element.structure.is_some(),
        );
        let peers = peer_groups.entry(key).or_insert_with(|| Peers {
            class,
            members: Vec::new(),
            has_rates,
            is_pooled,
        });
        peers.members.push(ix);
    }
    peer_groups.into_values().collect()
}

impl Peers {
    /// Each member's configured rate. Without any, the rates are an anchor of half a failure a day,
    /// in proportion to the members' lengths if all have one.
    pub fn base_rates(&self, network: &Network) -> Vec<f64> {
        let members = || self.members.iter().map(|&member| &network[member]);
        if self.has_rates {
            return members().map(|element| element.figure().rate()).collect();
        }
        let anchor = ANCHOR_FAILURES / SETTLING_HOURS;
        let lengths: Option<Vec<f64>> = members()
            .map(|element| element.length_km.filter(|&km| km > 0.0))
            .collect();
        match lengths.filter(|_| self.is_pooled) {
            Some(lengths) => {
                let mean_km = lengths.iter().sum::<f64>() / lengths.len() as f64;
                lengths.iter().map(|km| anchor * km / mean_km).collect()
            }
            None => vec![anchor; self.members.len()],
        }
    }
}
