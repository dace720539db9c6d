//! Works out which of a service's downtime is planned work, has an excused cause, or is not its
//! supplier's fault.
//!
//! One rule serves for work and for causes. Time is excused if the excused outages alone would have
//! had the service down, and no earlier fault already had.

use super::ServiceHistory;
use super::logic::{ServiceChecker, ServiceLogic, all_working};
use super::reading::{Reading, down_during};
use super::supplier::SupplierPlant;
use crate::ledger::{Charge, LedgerSnapshot, Outage};
use crate::model::{Agreement, ConditionIx, ElementIx, Span, Spans, Time, TimeDelta, Window};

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

impl Excusing<'_, '_> {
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
        if let Some(plant) = self
            .logic
            .supplier_plant(self.service)
            .filter(|_| sla.supplier.is_some())
        {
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
            .clip(occurrence)
    }

    /// The least, the likeliest and the most time that the supplier's own faults had the service down.
    fn suppliers_fault(
        &mut self,
        down: &Spans,
        outages: &Outages<'_>,
        plant: &SupplierPlant,
    ) -> [Spans; 3] {
        let ledger = self.ledger;
        let theirs = |element| outages.of_supplier(element, plant);
        let history = |element: ElementIx| &ledger.histories[element];
        let likeliest = self.down_if(down, |element| {
            theirs(element).intersect(&history(element).down)
        });
        let at_most = self.down_if(down, theirs);
        // If equipment of ours may have been down too, the fault may not be theirs.
        let perhaps_ours = self.down_if(&likeliest, |element| {
            if plant.has(&ledger.network, element) {
                return Spans::NONE;
            }
            history(element)
                .most()
                .clip(outages.range)
                .minus(&history(element).down)
        });
        [likeliest.minus(&perhaps_ours), likeliest, at_most]
    }
}

impl<'a> Excusing<'a, '_> {
    fn outages_in(&self, range: Span) -> Outages<'a> {
        Outages {
            ledger: self.ledger,
            range,
            excuses_shutdowns: self.sla.is_some_and(|sla| sla.excuses_shutdowns),
        }
    }
}

/// Picks times out of the elements' outages in one range.
struct Outages<'a> {
    ledger: &'a LedgerSnapshot,
    range: Span,
    excuses_shutdowns: bool,
}

impl Outages<'_> {
    fn work(&self, element: ElementIx) -> Spans {
        let history = &self.ledger.histories[element];
        if self.excuses_shutdowns {
            history.planned_or_shut.clip(self.range)
        } else {
            history.planned.clip(self.range)
        }
    }

    /// The element's work as it would be with only some of the windows.
    fn work_in(&self, element: ElementIx, is_kept: &dyn Fn(&Window) -> bool) -> Spans {
        let dropped = self.window_time(element, |window| !is_kept(window));
        self.work(element)
            .minus(&dropped.minus(&self.window_time(element, is_kept)))
    }

    fn window_time(&self, element: ElementIx, is_wanted: impl Fn(&Window) -> bool) -> Spans {
        let windows = self.ledger.corrections.windows_on(element);
        windows
            .filter(|window| is_wanted(window))
            .flat_map(|window| window.occurrences(self.range))
            .collect()
    }

    fn of_excused_cause(&self, element: ElementIx, sla: &Agreement) -> Spans {
        self.picked(element, |outage, _, root| {
            root.cause()
                .or(outage.cause())
                .is_some_and(|code| sla.excuses_cause(code))
        })
    }

    /// The element's failures and work that the supplier answers for. A shutdown is our own doing,
    /// and so is work on our equipment, with its overrun.
    fn of_supplier(&self, element: ElementIx, plant: &SupplierPlant) -> Spans {
        let LedgerSnapshot {
            network, directory, ..
        } = self.ledger;
        if !plant.has(network, element) {
            return Spans::NONE;
        }
        let is_theirs = |window: &Window| {
            let mut named = window
                .elements
                .iter()
                .filter_map(|id| directory.element(id));
            named.all(|element| plant.has(network, element))
        };
        let ours = self.window_time(element, |window| !is_theirs(window));
        let history = &self.ledger.histories[element];
        let our_work = history.planned.clip(self.range).intersect(&ours);
        let with_overrun = |&work: &Span| work.hull(history.down.span_at(work.start));
        let our_work: Spans = our_work.iter().map(with_overrun).collect();
        let theirs = self.picked(element, |_, owner, root| {
            plant.has(network, owner) && root.charge != Charge::Shutdown
        });
        theirs.minus(&our_work)
    }

    /// The time down, or maybe down, in the outages that `is_picked` takes. It is given each outage,
    /// and the element and the outage at its root.
    fn picked(
        &self,
        element: ElementIx,
        is_picked: impl Fn(&Outage, ElementIx, &Outage) -> bool,
    ) -> Spans {
        let history = &self.ledger.histories[element];
        let (mut picked, mut others) = (Vec::new(), Vec::new());
        for outage in &history.outages {
            let end = if outage.is_open {
                Time::MAX
            } else {
                outage.span.end
            };
            let span = Span::new(outage.span.start, end);
            let mut reach = history
                .doubts_of(outage)
                .map(|doubt| doubt.span)
                .chain([span]);
            if !reach.any(|span| span.touches(self.range)) {
                continue;
            }
            let (owner, root) = self.ledger.root_of(element, outage);
            if is_picked(outage, owner, root) {
                picked.push(span);
                picked.extend(
                    history
                        .doubts_of(outage)
                        .flat_map(|doubt| history.down.gaps(doubt.span)),
                );
            } else if outage.charge != Charge::Shutdown {
                // A port that is bounced during a fault stays in that fault. Any other outage that
                // lies between its drops is one of its own.
                others.extend((outage.drops == 1).then_some(span));
            }
        }
        let [picked, others] = [picked, others].map(Spans::from_iter);
        picked.minus(&others).intersect(history.most())
    }
}
