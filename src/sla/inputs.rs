//! What a forecast starts from.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64;

use crate::estimate::{Behaviour, CommonCause, Ending, JointFailures, Reach};
use crate::ledger::{Charge, LedgerSnapshot};
use crate::model::{Agreement, ElementIx, Span, Spans, Time, TimeDelta};

/// A shutdown outside any window is assumed to go on for as long as it has lasted so far, and for
/// at least this long.
const SHORTEST_SHUTDOWN: TimeDelta = TimeDelta::HOUR;

/// A failure that is going on.
#[derive(Clone, Copy, Default)]
pub struct Failed {
    pub hours: f64,
    pub is_hardware: bool,
    /// The index of the common cause whose outage it may be, and the probability that it is.
    pub cause: Option<(usize, f64)>,
}

/// Everything that is known at one instant about the elements' future.
#[derive(Clone)]
pub struct ForecastInputs {
    pub now: Time,
    pub behaviours: Vec<Behaviour>,
    pub causes: Arc<[CommonCause]>,
    pub failed: FxHashMap<ElementIx, Failed>,
    /// Work under way and ahead. An element is taken to be down for the whole of its window.
    pub planned: FxHashMap<ElementIx, Spans>,
    /// As `planned`, without the shutdowns that no window excuses.
    windows: FxHashMap<ElementIx, Spans>,
    /// Elements that are down for good, and not as planned work.
    pub lost: Vec<ElementIx>,
    pub(super) seeds: Vec<u64>,
}

impl ForecastInputs {
    /// Collects the current state, and the maintenance windows up to `horizon`.
    pub fn new(ledger: &LedgerSnapshot, behaviours: Vec<Behaviour>, horizon: Time) -> Self {
        let (now, ahead) = (ledger.now, Span::new(ledger.now, horizon));
        let known = ledger
            .network
            .elements
            .iter()
            .map(|element| xxh3_64(element.id.as_bytes()));
        // The rest are elements that a what-if adds.
        let seeds = known.chain(0..).take(behaviours.len()).collect();
        let mut this = Self {
            now,
            behaviours,
            causes: Arc::default(),
            failed: FxHashMap::default(),
            planned: FxHashMap::default(),
            windows: FxHashMap::default(),
            lost: Vec::new(),
            seeds,
        };
        for window in ledger.corrections.windows() {
            let spans: Spans = window
                .occurrences(ahead)
                .into_iter()
                .map(|span| span.clip(ahead))
                .collect();
            for element in window
                .elements
                .iter()
                .filter_map(|id| ledger.directory.element(id))
            {
                this.plan(element, &spans);
            }
        }
        for (element, history) in ElementIx::enumerate(&ledger.histories) {
            // A consequence needs no entry: it ends with its cause, which the condition already
            // depends on.
            match history.current().map(|outage| (outage.charge, outage)) {
                Some((Charge::Failure, outage)) => {
                    let failed = Failed {
                        hours: outage.downtime.hours(),
                        is_hardware: outage.is_hardware(),
                        cause: None,
                    };
                    this.failed.insert(element, failed);
                }
                Some((Charge::Planned, outage)) => {
                    let window = ledger
                        .corrections
                        .planned(element, Span::new(now, now))
                        .span_at(now);
                    let end = window
                        .map_or(now + outage.downtime.max(SHORTEST_SHUTDOWN), |window| {
                            window.end
                        });
                    this.plan(element, &Span::new(now, end).into());
                }
                Some((Charge::Shutdown, outage)) => {
                    let span = Span::new(now, now + outage.downtime.max(SHORTEST_SHUTDOWN));
                    let down = this.planned.entry(element).or_default();
                    *down = down.union(&span.into());
                }
                Some((Charge::Consequence { .. }, _)) | None => {}
            }
        }
        this
    }

    /// Adds the common causes. Elements that dropped together and are still down are likely to come
    /// back together.
    pub fn with_causes(mut self, causes: Arc<[CommonCause]>, joint: &JointFailures) -> Self {
        for (cluster, probability, follows) in joint
            .clusters()
            .filter(|(cluster, ..)| cluster.ending() == Ending::Open)
        {
            let elements = cluster.elements();
            let is_theirs = |cause: &CommonCause| {
                cause.reach == Reach::Seen
                    && !cause.is_brief
                    && cause.follows == follows
                    && (follows.is_some() || cause.members == elements)
            };
            let Some(cause) = causes.iter().position(is_theirs) else {
                continue;
            };
            for dropout in cluster
                .dropouts()
                .iter()
                .filter(|dropout| dropout.failure.ending == Ending::Open)
            {
                if let Some(failed) = self.failed.get_mut(&dropout.element) {
                    failed.cause = Some((cause, probability));
                }
            }
        }
        Self { causes, ..self }
    }

    pub fn plan(&mut self, element: ElementIx, spans: &Spans) {
        for times in [&mut self.planned, &mut self.windows] {
            let planned = times.entry(element).or_default();
            *planned = planned.union(spans);
        }
    }

    /// The part of [`Self::planned`] that `sla` takes as planned work.
    pub fn excused(&self, element: ElementIx, sla: &Agreement) -> &Spans {
        static NONE: Spans = Spans::NONE;
        let times = if sla.excuses_shutdowns {
            &self.planned
        } else {
            &self.windows
        };
        times.get(&element).unwrap_or(&NONE)
    }

    pub fn planned(&self, element: ElementIx) -> &Spans {
        static NONE: Spans = Spans::NONE;
        self.planned.get(&element).unwrap_or(&NONE)
    }
}
