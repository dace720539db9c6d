//! Works out when each service was down, and keeps that up to date as the ledger changes.

use std::sync::Arc;

use super::excusing::Excusing;
use super::history::ServiceHistory;
use super::logic::{ServiceChecker, ServiceLogic, WorkingSet};
use super::reading::Reading;
use crate::ledger::LedgerSnapshot;
use crate::model::{ConditionIx, Span, Spans, Time, TimeDelta};

pub struct ServiceTracker {
    histories: Vec<Arc<ServiceHistory>>,
    /// The working set that was last found for each service.
    working_sets: Vec<Option<WorkingSet>>,
    traced_to: Time,
}

impl ServiceTracker {
    /// Starts from `earlier`, which has each service's history up to the start of the ledger's
    /// core.
    pub fn new(earlier: Vec<ServiceHistory>) -> Self {
        Self {
            working_sets: earlier.iter().map(|_| None).collect(),
            histories: earlier.into_iter().map(Arc::new).collect(),
            traced_to: Time::MIN,
        }
    }

    /// Brings the histories up to date. Only the time since the ledger's earliest change is traced
    /// again.
    pub fn update(
        &mut self,
        logic: &ServiceLogic,
        ledger: &LedgerSnapshot,
    ) -> Vec<Arc<ServiceHistory>> {
        let from = ledger
            .changed_from
            .min(self.traced_to)
            .min(ledger.now)
            .max(ledger.core.start);
        let (range, at_worst) = (
            Span::new(from, ledger.now + TimeDelta(1)),
            Reading::Worst.of(ledger),
        );
        let mut tracer = Tracer::new(logic, ledger);
        for (service, history) in ConditionIx::enumerate(&mut self.histories) {
            let working = &mut self.working_sets[service];
            let mut recent = ServiceHistory::default();
            if !working
                .as_ref()
                .is_some_and(|working| logic.keeps_up(working, &at_worst, range))
            {
                *working = tracer.checker.working_set(service, &at_worst, ledger.now);
                recent = tracer.trace(service, Span::new(history.outage_start(from), range.end));
            }
            let start = if recent.is_empty() {
                from
            } else {
                history.outage_start(from).max(ledger.core.start)
            };
            if !recent.is_empty() || history.reaches_past(start) {
                Arc::make_mut(history).replace_from(start, &recent);
            }
        }
        self.traced_to = ledger.now;
        self.histories.clone()
    }
}

pub struct Tracer<'a> {
    logic: &'a ServiceLogic,
    checker: ServiceChecker<'a>,
    ledger: &'a LedgerSnapshot,
    has_doubts: bool,
    has_doubtful_work: bool,
    has_blind_elements: bool,
}

impl<'a> Tracer<'a> {
    pub fn new(logic: &'a ServiceLogic, ledger: &'a LedgerSnapshot) -> Self {
        let histories = || ledger.histories.iter();
        Self {
            logic,
            checker: ServiceChecker::new(logic),
            ledger,
            has_doubts: histories().any(|history| !history.doubts.is_empty()),
            has_doubtful_work: histories().any(|history| !history.doubtful_work().is_empty()),
            has_blind_elements: histories().any(|history| history.is_blind),
        }
    }

    /// The service's history in the ledger's core, with the start of any outage that reaches into it.
    pub fn trace_core(&mut self, service: ConditionIx) -> ServiceHistory {
        let core = self.ledger.core;
        let was_up = self
            .down(
                service,
                Reading::Most,
                &[Span::instant(core.start - TimeDelta(1))],
            )
            .is_empty();
        self.trace(
            service,
            if was_up {
                core
            } else {
                Span::new(Time::MIN, core.end)
            },
        )
    }

    /// The parts of `ranges` in which the condition fails on this reading.
    fn down(&mut self, service: ConditionIx, reading: Reading, ranges: &[Span]) -> Spans {
        self.checker.down(service, &reading.of(self.ledger), ranges)
    }

    fn trace(&mut self, service: ConditionIx, range: Span) -> ServiceHistory {
        let range = self
            .logic
            .in_force(service)
            .clip(range.clip(self.ledger.window));
        let most = self.down(service, Reading::Most, &range);
        let mut history = ServiceHistory {
            down: most.clone(),
            ..ServiceHistory::default()
        };
        if self.has_blind_elements {
            history.blind = self.down(service, Reading::Blind, &range).minus(&most);
        }
        if self.ledger.coverage.has_silences() {
            history.silent = self
                .down(service, Reading::Worst, &range)
                .minus(&most)
                .minus(&history.blind);
        }
        if self.has_doubts {
            history.down = self.down(service, Reading::Likeliest, &most);
            history.maybe_down = most.minus(&history.down);
            history.maybe_up =
                history
                    .down
                    .minus(&self.down(service, Reading::Least, &history.down));
        }
        for (span, sla) in self.ledger.resolver.timeline.services()[service]
            .sla
            .phases()
        {
            if most.within(span).next().is_some() {
                let mut excusing = Excusing {
                    checker: &mut self.checker,
                    logic: self.logic,
                    ledger: self.ledger,
                    service,
                    sla: sla.as_ref(),
                    has_doubtful_work: self.has_doubtful_work,
                };
                excusing.add_to(&mut history, &most, span);
            }
        }
        history
    }
}
