//! How often failures have had each cause code, from which a forecast knows how many an SLA will
//! excuse.
//!
//! Floods last longer than other faults, and it is the long outages that decide a period. So failures
//! are counted in bands of length. An element's share in a band is shrunk toward that of its class,
//! and that toward the class's share over all lengths.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::ledger::LedgerSnapshot;
use crate::model::{ElementIx, Network, TimeDelta, cause_key};

const BANDS: usize = 6;
/// The length at which each band but the last ends.
const BAND_ENDS: [TimeDelta; BANDS - 1] = [
    TimeDelta::MINUTE,
    TimeDelta::MINUTE.times(15),
    TimeDelta::HOUR,
    TimeDelta::HOUR.times(4),
    TimeDelta::HOUR.times(16),
];
/// The class counts as this many of an element's own failures in a band.
const CLASS_WEIGHT: f64 = 5.0;

type ByBand = [u32; BANDS];

/// The failures that are over, by their length and their cause code.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CauseCounts {
    all: ByBand,
    by_code: BTreeMap<String, ByBand>,
}

fn band(length: TimeDelta) -> usize {
    BAND_ENDS.partition_point(|&end| end <= length)
}

fn add(sum: &mut ByBand, more: &ByBand) {
    for (sum, more) in sum.iter_mut().zip(more) {
        *sum += more;
    }
}

impl CauseCounts {
    /// The element's failures in the ledger's core.
    pub fn gather(ledger: &LedgerSnapshot, element: ElementIx) -> Self {
        let mut counts = Self::default();
        for failure in ledger
            .core_failures(element)
            .filter(|failure| !failure.is_open)
        {
            let band = band(failure.downtime);
            counts.all[band] += 1;
            if let Some(code) = failure.cause() {
                counts.by_code.entry(cause_key(code)).or_default()[band] += 1;
            }
        }
        counts
    }

    pub fn append(&mut self, more: &Self) {
        add(&mut self.all, &more.all);
        for (code, counts) in &more.by_code {
            add(self.by_code.entry(code.clone()).or_default(), counts);
        }
    }

    fn with_codes(&self, codes: &[String]) -> ByBand {
        let mut sum = ByBand::default();
        for counts in codes.iter().filter_map(|code| self.by_code.get(code)) {
            add(&mut sum, counts);
        }
        sum
    }
}

/// The counts of every element and of every class.
#[derive(Default)]
pub struct CauseCodes {
    /// Each element's counts, and the index of its class's.
    elements: Vec<(CauseCounts, usize)>,
    classes: Vec<CauseCounts>,
}

impl CauseCodes {
    pub fn new(network: &Network, counts_of: impl Fn(ElementIx) -> CauseCounts) -> Self {
        let (mut codes, mut indices) = (Self::default(), FxHashMap::default());
        for element in network.element_ixs() {
            let class = *indices.entry(network.group_of(element)).or_insert_with(|| {
                codes.classes.push(CauseCounts::default());
                codes.classes.len() - 1
            });
            let counts = counts_of(element);
            codes.classes[class].append(&counts);
            codes.elements.push((counts, class));
        }
        codes
    }

    /// The chance that a failure of this length has one of `codes`. It is zero until one has had.
    pub fn chance(&self, element: ElementIx, length: TimeDelta, codes: &[String]) -> f64 {
        let Some((own, class)) = self.elements.get(element.index()) else {
            return 0.0;
        };
        let (class, band) = (&self.classes[*class], band(length));
        let shrunk = |some: u32, all: u32, prior: f64, weight: f64| {
            (f64::from(some) + weight * prior) / (f64::from(all) + weight)
        };
        let coded = class.with_codes(codes);
        let at_any_length = shrunk(coded.iter().sum(), class.all.iter().sum(), 0.0, 1.0);
        let in_class = shrunk(coded[band], class.all[band], at_any_length, 1.0);
        shrunk(
            own.with_codes(codes)[band],
            own.all[band],
            in_class,
            CLASS_WEIGHT,
        )
    }
}
