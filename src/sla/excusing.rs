//! Works out which of a service's downtime is planned work, has an excused cause, or is not its
//! supplier's fault.
//!
//! One rule serves for work and for causes. Time is excused if the excused outages alone would have
//! had the service down, and no earlier fault already had.

use super::ServiceHistory;
use super::logic::{ServiceChecker, ServiceLogic, all_working};
use super::outages::Outages;
use super::reading::{Reading, down_during};
use super::supplier::SupplierPlant;
use crate::ledger::LedgerSnapshot;
use crate::model::{Agreement, ConditionIx, ElementIx, Span, Spans, TimeDelta, Window};

/// Reports of one piece of work can be this far apart, so a fault must begin earlier than this to
/// count as having come first.
pub(super) const SAME_START: TimeDelta = TimeDelta::SECOND.times(30);

/// Takes out of `excusable` the time for which an earlier fault has the service down. `faults` gives
/// the part of an outage in which it would be down with nothing excusable having happened.
pub(super) fn after_earlier_faults(
    excusable: &Spans,
    down: &Spans,
    mut faults: impl FnMut(Span) -> Spans,
) -> Spans {
    let mut excused = Spans::default();
    for &outage in down.iter() {
        let mut found = None;
        for part in excusable.within(outage) {
            let before = part.start - SAME_START;
            let earlier = (outage.start < before)
                .then(|| {
                    found
                        .get_or_insert_with(|| faults(outage))
                        .span_at(part.start)
                })
                .flatten()
                .filter(|fault| fault.start < before);
            excused.push(Span::new(
                earlier.map_or(part.start, |fault| fault.end),
                part.end,
            ));
        }
    }
    excused
}

/// One service, under one set of terms.
pub(super) struct Excusing<'a, 'b> {
    pub checker: &'a mut ServiceChecker<'b>,
    pub logic: &'a ServiceLogic,
    pub ledger: &'a LedgerSnapshot,
    pub service: ConditionIx,
    pub sla: Option<&'a Agreement>,
    pub has_doubtful_work: bool,
}

impl<'a> Excusing<'a, '_> {
    /// Adds the excuses for the time that these terms hold in. `most` is all the time that the
    /// service may have been down.
    pub fn add_to(&mut self, history: &mut ServiceHistory, most: &Spans, terms: Span) {
        let (down, sla) = (self.by_failure(most), self.sla);
        let Some(range) = down.hull() else {
            return;
        };
        let add = |to: &mut Spans, more: &Spans| *to = to.union(&more.clip(terms));
        let outages = self.outages_in(range);
        let planned = self.excused(&down, |element| outages.work(element));
        add(&mut history.planned, &planned);
        if self.has_doubtful_work {
            let in_doubt = |element: ElementIx| outages.ledger.histories[element].doubtful_work();
            let with = self.excused(&down, |element| {
                outages.work(element).union(&in_doubt(element).clip(range))
            });
            let without = self.excused(&down, |element| {
                outages.work(element).minus(in_doubt(element))
            });
            add(&mut history.doubtful_work, &with.minus(&without));
        }
        for (counted, doubtful) in self.beyond_limits(&planned) {
            add(&mut history.counted_work, &counted.intersect(&planned));
            add(&mut history.doubtful_work, &doubtful.intersect(&planned));
        }
        let Some(sla) = sla else { return };
        if !sla.excused_causes.is_empty() {
            let by_cause = |element| outages.of_excused_cause(element, sla);
            add(&mut history.excused_cause, &self.excused(&down, by_cause));
            if !sla.counts_maintenance {
                let together = self.excused(&down, |element| {
                    by_cause(element).union(&outages.work(element))
                });
                add(&mut history.excused_cause, &together.minus(&planned));
            }
        }
        if let Some(plant) = self.plant() {
            let [least, likeliest, at_most] = self.suppliers_fault(&down, &outages, plant);
            let ours = history
                .down
                .minus(&likeliest)
                .union(&history.maybe_down.minus(&at_most));
            add(&mut history.not_the_suppliers, &ours);
            add(
                &mut history.doubtful_blame,
                &history.down.intersect(&at_most).minus(&least),
            );
        }
    }

    /// A service that is down even with everything working has nothing to excuse it.
    fn by_failure(&mut self, down: &Spans) -> Spans {
        down.minus(&self.checker.down(self.service, &all_working, down))
    }

    fn down_if(&mut self, ranges: &[Span], find: impl Fn(ElementIx) -> Spans) -> Spans {
        self.checker
            .down(self.service, &down_during(self.ledger, find), ranges)
    }

    /// The part of `down` that is excused, given each element's excusable time.
    fn excused(&mut self, down: &Spans, excusable: impl Fn(ElementIx) -> Spans) -> Spans {
        let (ledger, alone) = (self.ledger, self.down_if(down, &excusable));
        after_earlier_faults(&alone, down, |outage| {
            self.down_if(&[outage], |element| {
                ledger.histories[element]
                    .down
                    .clip(outage)
                    .minus(&excusable(element))
            })
        })
    }

    /// For each occurrence of a window with limits: the work that counts, and the work that is in
    /// doubt because the limit may have been reached earlier or later.
    fn beyond_limits(&mut self, planned: &Spans) -> Vec<(Spans, Spans)> {
        let (ledger, mut found) = (self.ledger, Vec::new());
        let Some(range) = planned.hull() else {
            return found;
        };
        for window in ledger.corrections.windows() {
            let Some(limit) = window.limits.most_excused() else {
                continue;
            };
            for occurrence in window.occurrences(range) {
                if planned.within(occurrence).next().is_none() {
                    continue;
                }
                let work = self.work_under(window, occurrence);
                let [earliest, likeliest, latest] =
                    [Reading::Most, Reading::Likeliest, Reading::Least].map(|reading| {
                        let down = self.checker.down(self.service, &reading.of(ledger), &work);
                        down.exceeds_at(occurrence, limit).unwrap_or(occurrence.end)
                    });
                let (counted, doubtful) = if limit == TimeDelta::ZERO {
                    (work, Spans::NONE)
                } else {
                    (
                        work.clip(Span::new(likeliest, occurrence.end)),
                        work.clip(Span::new(earliest, latest)),
                    )
                };
                found.push((counted, doubtful));
            }
        }
        found
    }

    /// The service's planned downtime that this occurrence is needed for or is enough for, unless
    /// windows with no limits excuse it too.
    fn work_under(&mut self, window: &Window, occurrence: Span) -> Spans {
        // A fault that came first is seen only in the time just before.
        let range = Span::new(
            occurrence.start - SAME_START.times(2),
            occurrence.end.min(self.ledger.now + TimeDelta(1)),
        );
        let in_force = self.logic.in_force(self.service).clip(range);
        let most = self
            .checker
            .down(self.service, &Reading::Most.of(self.ledger), &in_force);
        let (down, outages) = (self.by_failure(&most), self.outages_in(range));
        // What is our own doing uses up none of a supplier's announced impact.
        let liable = match self.plant() {
            Some(plant) => self.down_if(&down, |element| outages.of_supplier(element, plant)),
            None => down.clone(),
        };
        let mut under = |is_kept: &dyn Fn(&Window) -> bool| {
            self.excused(&down, |element| outages.work_in(element, is_kept))
        };
        let is_this = |other: &Window| std::ptr::eq(other, window);
        let is_unlimited = |other: &Window| other.limits.most_excused().is_none();
        let needed_for = under(&|_| true).minus(&under(&|other| !is_this(other)));
        let enough_for = under(&|other| is_this(other) || is_unlimited(other));
        needed_for
            .union(&enough_for)
            .minus(&under(&is_unlimited))
            .intersect(&liable)
            .clip(occurrence)
    }

    /// What the supplier answers for, if these terms are a supplier's.
    fn plant(&self) -> Option<&'a SupplierPlant> {
        self.sla?.supplier.as_ref()?;
        self.logic.supplier_plant(self.service)
    }

    /// The least, the likeliest and the most time that the supplier's own faults had the service down.
    fn suppliers_fault(
        &mut self,
        down: &Spans,
        outages: &Outages<'_>,
        plant: &SupplierPlant,
    ) -> [Spans; 3] {
        let ledger = self.ledger;
        let likeliest = self.down_if(down, |element| {
            outages
                .of_supplier(element, plant)
                .intersect(&ledger.histories[element].down)
        });
        let at_most = self.down_if(down, |element| outages.perhaps_of_supplier(element, plant));
        let perhaps_ours = self.down_if(&likeliest, |element| outages.perhaps_ours(element, plant));
        [likeliest.minus(&perhaps_ours), likeliest, at_most]
    }

    fn outages_in(&self, range: Span) -> Outages<'a> {
        Outages {
            ledger: self.ledger,
            range,
            excuses_shutdowns: self.sla.is_some_and(|sla| sla.excuses_shutdowns),
        }
    }
}
