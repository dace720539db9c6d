//! What a forecast starts from.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64;

use crate::estimate::{Behaviour, CauseCodes, CommonCause, Ending, JointFailures, Reach};
use crate::ledger::{Charge, LedgerSnapshot, Outage};
use crate::model::{Agreement, ElementIx, Network, Span, Spans, Time, TimeDelta, Window};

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

/// The work on one element, under way and ahead.
#[derive(Clone, Default)]
struct Work {
    down: Spans,
    announced: Spans,
    excused: Spans,
    excused_or_shut: Spans,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum WorkKind {
    Excused,
    /// In a window that does not excuse it.
    Counted,
    /// In no window.
    Shutdown,
}

impl Work {
    fn add(&mut self, span: Span, kind: WorkKind) {
        let sets = [
            (&mut self.down, true),
            (&mut self.announced, kind != WorkKind::Shutdown),
            (&mut self.excused, kind == WorkKind::Excused),
            (&mut self.excused_or_shut, kind != WorkKind::Counted),
        ];
        for (set, _) in sets.into_iter().filter(|&(_, belongs)| belongs) {
            match set.last() {
                Some(last) if last.start > span.start => *set = set.union(&span.into()),
                _ => set.push(span),
            }
        }
    }
}

/// Everything that is known at one instant about the elements' future.
#[derive(Clone)]
pub struct ForecastInputs {
    pub now: Time,
    pub behaviours: Vec<Behaviour>,
    pub causes: Arc<[CommonCause]>,
    pub failed: FxHashMap<ElementIx, Failed>,
    /// How often past failures had each cause code.
    pub cause_codes: Arc<CauseCodes>,
    /// The cause code of each failure that is going on and has one.
    pub(super) open_codes: FxHashMap<ElementIx, Arc<str>>,
    pub(super) network: Arc<Network>,
    work: FxHashMap<ElementIx, Work>,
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
            cause_codes: Arc::default(),
            open_codes: FxHashMap::default(),
            network: ledger.network.clone(),
            work: FxHashMap::default(),
            lost: Vec::new(),
            seeds,
        };
        for window in ledger.corrections.windows() {
            let named = window.elements.iter();
            for element in named.filter_map(|id| ledger.directory.element(id)) {
                this.plan_window(ledger, element, window, ahead);
            }
        }
        let going_on_until = |outage: &Outage| now + outage.downtime.max(SHORTEST_SHUTDOWN);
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
                    this.open_codes
                        .extend(outage.cause_at(now).map(|code| (element, code.clone())));
                }
                Some((Charge::Planned, outage)) => {
                    let open = Span::instant(now);
                    for window in ledger.corrections.windows_on(element) {
                        this.plan_window(ledger, element, window, open);
                    }
                    if !this.planned(element).contains(now) {
                        // It has outlasted the impact that its window announced.
                        let work = this.work.entry(element).or_default();
                        work.add(Span::new(now, going_on_until(outage)), WorkKind::Counted);
                    }
                }
                Some((Charge::Shutdown, outage)) => {
                    let work = this.work.entry(element).or_default();
                    work.add(Span::new(now, going_on_until(outage)), WorkKind::Shutdown);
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

    /// Plans the occurrences of a window that share time with `range`. The element is taken to be
    /// down for the whole of each, or for what is left of the impact that it announces.
    fn plan_window(
        &mut self,
        ledger: &LedgerSnapshot,
        element: ElementIx,
        window: &Window,
        range: Span,
    ) {
        let kind = if window.limits.counts {
            WorkKind::Counted
        } else {
            WorkKind::Excused
        };
        for occurrence in window.occurrences(range) {
            let mut rest = occurrence.clip(Span::new(self.now, Time::MAX));
            if let Some(impact) = window.limits.max_impact {
                let so_far = Span::new(occurrence.start, self.now);
                let used = ledger.histories[element].planned.length_within(so_far);
                rest = rest.clip(Span::new(rest.start, rest.start + (impact - used)));
            }
            self.work.entry(element).or_default().add(rest, kind);
        }
    }

    /// Adds work that a window excuses.
    pub fn plan(&mut self, element: ElementIx, span: Span) {
        self.work
            .entry(element)
            .or_default()
            .add(span, WorkKind::Excused);
    }

    fn work_on(&self, element: ElementIx, part: impl Fn(&Work) -> &Spans) -> &Spans {
        static NONE: Spans = Spans::NONE;
        self.work.get(&element).map_or(&NONE, part)
    }

    /// The time for which work under way and ahead has the element down.
    pub fn planned(&self, element: ElementIx) -> &Spans {
        self.work_on(element, |work| &work.down)
    }

    /// The part of [`Self::planned`] that is in a window.
    pub(super) fn announced(&self, element: ElementIx) -> &Spans {
        self.work_on(element, |work| &work.announced)
    }

    /// The part of [`Self::planned`] that `sla` excuses, unless it counts all maintenance.
    pub(super) fn excused(&self, element: ElementIx, sla: &Agreement) -> &Spans {
        if sla.excuses_shutdowns {
            self.work_on(element, |work| &work.excused_or_shut)
        } else {
            self.work_on(element, |work| &work.excused)
        }
    }
}
