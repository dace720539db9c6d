//! When each service was down: its condition, evaluated on the elements' states over time.

use std::sync::Arc;

use super::timeline::Excuses;
use super::{InService, Reading};
use crate::engine::{Checker, Engine, Timeline};
use crate::ledger::{ElementHistory, LedgerSnapshot};
use crate::model::{Agreement, ConditionIx, ElementIx, Span, Spans, Time, TimeDelta};

/// Reports of one piece of work can be this far apart.
const SAME_START: TimeDelta = TimeDelta::SECOND.times(30);

/// Each set reaches just past now if it holds now.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ServiceHistory {
    /// For any reason, on the likeliest reading.
    pub down: Spans,
    /// The part of `down` in which it may have been up.
    pub maybe_up: Spans,
    /// The time outside `down` in which it may have been down.
    pub maybe_down: Spans,
    /// When it was up only if elements that nothing can report on were.
    pub blind: Spans,
    /// When planned work alone would have had it down, and no earlier fault had. A fault on one
    /// side of a ring, during work on the other, is not in here.
    pub planned: Spans,
    /// The time that is planned work on one plausible reading, and not on another.
    pub doubtful_work: Spans,
}

pub struct Downtime {
    pub least: TimeDelta,
    pub likeliest: TimeDelta,
    pub most: TimeDelta,
}

impl ServiceHistory {
    /// Whatever the cause. Unobserved time is not in it.
    pub fn downtime(&self, range: Span) -> Downtime {
        let likeliest = self.down.length_within(range);
        Downtime {
            least: likeliest - self.maybe_up.length_within(range),
            likeliest,
            most: likeliest + self.maybe_down.length_within(range),
        }
    }

    /// The part of `down` that `sla` counts, before service hours.
    pub fn counted(&self, sla: &Agreement, down: Spans) -> Spans {
        if sla.counts_maintenance {
            down
        } else {
            down.minus(&self.planned)
        }
    }

    /// The part of `range` in which its state was known, given when it was being watched.
    pub fn known(&self, watched: &Spans, range: Span) -> Spans {
        let watched: Spans = watched.within(range).collect();
        let seen_up = watched.minus(&self.blind).minus(&self.maybe_down);
        seen_up
            .union(&self.down.within(range).collect())
            .minus(&self.maybe_up)
    }

    /// What is excused in an outage depends on how it began, so it is traced as a whole.
    fn outage_start(&self, mut time: Time) -> Time {
        while let Some(span) = [&self.down, &self.maybe_down]
            .iter()
            .find_map(|spans| spans.span_at(time - TimeDelta(1)))
        {
            time = span.start;
        }
        time
    }

    fn sets(&self) -> [&Spans; 6] {
        let Self {
            down,
            maybe_up,
            maybe_down,
            blind,
            planned,
            doubtful_work,
        } = self;
        [down, maybe_up, maybe_down, blind, planned, doubtful_work]
    }

    fn replace_from(&mut self, from: Time, recent: &Self) {
        let Self {
            down,
            maybe_up,
            maybe_down,
            blind,
            planned,
            doubtful_work,
        } = self;
        for (spans, recent) in [down, maybe_up, maybe_down, blind, planned, doubtful_work]
            .into_iter()
            .zip(recent.sets())
        {
            spans.truncate(from);
            recent.iter().for_each(|&span| spans.push(span));
        }
    }
}

#[derive(Default)]
pub struct ServiceTracker {
    records: Vec<Arc<ServiceHistory>>,
    accounts: Vec<Arc<ElementHistory>>,
    traced_to: Option<Time>,
    /// For each condition: elements that keep it up, as last found.
    witnesses: Vec<Option<Vec<ElementIx>>>,
}

impl ServiceTracker {
    /// A record for each of the first `roots` conditions. Only the time since the earliest
    /// change is traced again.
    pub fn update(
        &mut self,
        engine: &Engine,
        roots: usize,
        ledger: &LedgerSnapshot,
    ) -> Vec<Arc<ServiceHistory>> {
        let configured = &ledger.accounts[..ledger.configured];
        let changed = self
            .accounts
            .iter()
            .zip(configured)
            .filter(|(old, new)| !Arc::ptr_eq(old, new));
        let differences = changed.flat_map(|(old, new)| {
            let pairs = timelines(old).into_iter().zip(timelines(new));
            pairs.filter_map(|(old, new)| old.first_difference(new))
        });
        let from = differences.fold(
            self.traced_to.unwrap_or(Time::MIN).min(ledger.now),
            Time::min,
        );
        let horizon = ledger.now + TimeDelta(1);

        self.records.resize_with(roots, Arc::default);
        self.witnesses.resize(roots, None);
        let mut at_worst = InService(ledger, Reading::Worst);
        let is_steady =
            |element| matches!(at_worst.state(element, from), (true, until) if until >= horizon);
        let steady: Vec<bool> = ElementIx::all(configured.len()).map(is_steady).collect();
        let mut tracer = Tracer::new(engine, ledger);
        for (root, record) in ConditionIx::enumerate(&mut self.records) {
            let witness = &mut self.witnesses[root];
            let (start, recent) = if witness
                .as_ref()
                .is_some_and(|it| it.iter().all(|&element| steady[element]))
            {
                (from, ServiceHistory::default())
            } else {
                let is_up = |element| at_worst.state(element, ledger.now).0;
                *witness = tracer.checker.witness(root, is_up);
                let start = record.outage_start(from);
                (start, tracer.trace(root, Span::new(start, horizon)))
            };
            let is_unchanged = recent == ServiceHistory::default()
                && record
                    .sets()
                    .iter()
                    .all(|spans| spans.after(start).is_empty());
            if !is_unchanged {
                Arc::make_mut(record).replace_from(start, &recent);
            }
        }
        configured.clone_into(&mut self.accounts);
        self.traced_to = Some(ledger.now);
        self.records.clone()
    }
}

fn timelines(account: &ElementHistory) -> [&Spans; 6] {
    [
        &account.down,
        account.least(),
        account.most(),
        &account.planned,
        &account.planned_or_shut,
        account.doubtful_work(),
    ]
}

struct Tracer<'a> {
    checker: Checker<'a>,
    ledger: &'a LedgerSnapshot,
    has_doubts: bool,
    has_doubtful_work: bool,
    has_blind_elements: bool,
}

impl<'a> Tracer<'a> {
    fn new(engine: &'a Engine, ledger: &'a LedgerSnapshot) -> Self {
        Self {
            checker: Checker::new(engine),
            ledger,
            has_doubts: ledger
                .accounts
                .iter()
                .any(|account| !account.doubts.is_empty()),
            has_doubtful_work: ledger
                .accounts
                .iter()
                .any(|it| !it.doubtful_work().is_empty()),
            has_blind_elements: ledger.accounts.iter().any(|account| account.is_blind),
        }
    }

    /// The parts of `ranges` in which the condition fails on this reading.
    fn down(&mut self, root: ConditionIx, reading: Reading, ranges: &[Span]) -> Spans {
        let mut down = Spans::default();
        for &range in ranges {
            self.checker
                .trace(root, &mut InService(self.ledger, reading), range, &mut down);
        }
        down
    }

    fn trace(&mut self, root: ConditionIx, range: Span) -> ServiceHistory {
        let mut most = self.down(root, Reading::Most, &[range]);
        let mut blind = Spans::default();
        if self.has_blind_elements {
            blind = self.down(root, Reading::Worst, &[range]).minus(&most);
        }
        // A service that is down with everything working is not down by plan.
        let can_work = !most.is_empty() && self.checker.holds(root, |_| true);
        if can_work {
            // While the network of the time could not carry it at all, it did not exist.
            most = most.minus(&self.down(root, Reading::Never, &most));
        }
        let mut record = ServiceHistory {
            down: most.clone(),
            blind,
            ..ServiceHistory::default()
        };
        if self.has_doubts {
            record.down = self.down(root, Reading::Likeliest, &most);
            record.maybe_down = most.minus(&record.down);
            record.maybe_up = record
                .down
                .minus(&self.down(root, Reading::Least, &record.down));
        }
        if can_work {
            record.planned = self.planned(root, &most, None);
        }
        if can_work && self.has_doubtful_work {
            let [with, without] = [true, false].map(|it| self.planned(root, &most, Some(it)));
            record.doubtful_work = with.minus(&without);
        }
        record
    }

    fn planned(&mut self, root: ConditionIx, down: &Spans, doubtful_work: Option<bool>) -> Spans {
        let sla = self
            .ledger
            .network
            .service(root)
            .and_then(|service| service.sla.as_ref());
        let shutdowns = sla.is_some_and(|sla| sla.excuses_shutdowns);
        let excuses = Excuses {
            shutdowns,
            doubtful_work,
        };
        let planned = self.down(root, Reading::Excused(excuses), down);
        let mut excused = Spans::default();
        for &outage in down
            .iter()
            .filter(|&&outage| planned.within(outage).next().is_some())
        {
            let faults = self.down(root, Reading::Unexcused(excuses), &[outage]);
            for work in planned.within(outage) {
                // Work excuses nothing for as long as an earlier fault has the service down.
                let earlier = faults
                    .span_at(work.start)
                    .filter(|it| it.start < work.start - SAME_START);
                excused.push(Span::new(
                    earlier.map_or(work.start, |fault| fault.end),
                    work.end,
                ));
            }
        }
        excused
    }
}
