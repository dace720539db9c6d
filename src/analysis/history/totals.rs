//! The sums over all sealed segments, which is all of them that the running figures need.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::estimate::{CauseCounts, FailureLog};
use crate::ledger::{LedgerSnapshot, OutageSums, Unmatched};
use crate::model::{ElementIx, Span, Time};
use crate::sla::ServiceSums;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ElementTotals {
    pub sums: OutageSums,
    pub failures: FailureLog,
    pub causes: CauseCounts,
    /// The failures that end a unit's life, in order.
    pub hardware_failures: Vec<Span>,
    pub restarts: u64,
    /// The time of the latest report about it and, for a node, of the latest from it.
    pub last_report: Option<Time>,
    pub last_reported: Option<Time>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Totals {
    pub elements: FxHashMap<Arc<str>, ElementTotals>,
    pub services: FxHashMap<String, ServiceSums>,
    pub unmatched: Unmatched,
}

/// The ids of elements.
pub type Ids = BTreeSet<Arc<str>>;

impl ElementTotals {
    /// The element's totals over the ledger's core.
    pub fn of(ledger: &LedgerSnapshot, element: ElementIx) -> Self {
        let hardware = ledger
            .core_failures(element)
            .filter(|failure| failure.is_hardware());
        Self {
            sums: ledger.core_sums(element),
            failures: FailureLog::gather(ledger, element),
            causes: CauseCounts::gather(ledger, element),
            hardware_failures: hardware.map(|failure| failure.span).collect(),
            restarts: ledger.histories[element].restarts,
            last_report: ledger.last_report_in_core(element),
            last_reported: ledger.last_reported[element],
        }
    }

    pub fn append(&mut self, later: Self) {
        self.sums = self.sums + later.sums;
        self.failures.append(later.failures);
        self.causes.append(&later.causes);
        self.hardware_failures.extend(later.hardware_failures);
        self.restarts += later.restarts;
        self.last_report = self.last_report.max(later.last_report);
        self.last_reported = self.last_reported.max(later.last_reported);
    }
}
