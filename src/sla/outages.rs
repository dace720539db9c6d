//! Sorts the elements' downtime by what an SLA makes of it: work, excused causes, and whose fault.

use std::sync::Arc;

use super::supplier::SupplierPlant;
use crate::ledger::{Charge, LedgerSnapshot, Outage, Reason};
use crate::model::{Agreement, ElementIx, Span, Spans, Time, TimeDelta, Window, cause_key};

/// The cause codes, as the syslog rules give them, of a port that our own switch disabled and of a
/// device that lost its power.
const OUR_CAUSES: [&str; 2] = ["err disable", "dying gasp"];

fn points_at_our_equipment(outage: &Outage) -> bool {
    outage
        .cause()
        .is_some_and(|code| OUR_CAUSES.contains(&&*cause_key(code)))
}

/// Picks times out of the elements' outages in one range.
pub(super) struct Outages<'a> {
    pub ledger: &'a LedgerSnapshot,
    pub range: Span,
    pub excuses_shutdowns: bool,
}

impl Outages<'_> {
    pub fn work(&self, element: ElementIx) -> Spans {
        let history = &self.ledger.histories[element];
        if self.excuses_shutdowns {
            history.planned_or_shut.clip(self.range)
        } else {
            history.planned.clip(self.range)
        }
    }

    /// The element's work as it would be with only some of the windows.
    pub fn work_in(&self, element: ElementIx, is_kept: &dyn Fn(&Window) -> bool) -> Spans {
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

    pub fn of_excused_cause(&self, element: ElementIx, sla: &Agreement) -> Spans {
        let history = &self.ledger.histories[element];
        let is_excused = |code: Option<&Arc<str>>| code.is_some_and(|code| sla.excuses_cause(code));
        let mut excused = self.picked(element, |outage, owner, root| {
            is_excused(self.cause_of(element, outage, (owner, root)))
        });
        // Where the reports of one outage differ, each cause holds for its own time.
        let near = history
            .outages
            .iter()
            .filter(|outage| outage.span.touches(self.range));
        for outage in near.filter(|outage| !outage.is_inferred) {
            for cause in outage.causes.iter().rev() {
                let time = cause.span.into();
                excused = if is_excused(Some(&cause.code)) {
                    excused.union(&time)
                } else {
                    excused.minus(&time)
                };
            }
        }
        excused
    }

    /// The cause code that decides whether an outage is excused.
    fn cause_of<'a>(
        &'a self,
        element: ElementIx,
        outage: &'a Outage,
        (owner, root): (ElementIx, &'a Outage),
    ) -> Option<&'a Arc<str>> {
        // A bundle is excused if its members are, and not by the last one to drop.
        if self
            .ledger
            .network
            .wholes(owner)
            .any(|whole| whole == element)
        {
            return None;
        }
        // An outage that is inferred from links with different causes has none of them.
        let known = |outage: &'a Outage, time| {
            outage
                .cause_at(time)
                .filter(|_| !outage.is_inferred || outage.causes.is_empty())
        };
        // What is left of an outage after a window, or after its root, keeps the outage's own cause.
        let earlier_part = || {
            let history = &self.ledger.histories[element];
            let drop = history.down.span_at(outage.span.start)?;
            history
                .outage_near(drop.start, TimeDelta::ZERO)?
                .cause_at(drop.start)
        };
        let start = outage.span.start;
        known(root, start)
            .or(known(outage, start))
            .or_else(|| earlier_part().filter(|_| !outage.is_inferred))
    }

    /// The element's failures and work that the supplier most likely answers for.
    pub fn of_supplier(&self, element: ElementIx, plant: &SupplierPlant) -> Spans {
        let theirs = self.picked(element, |outage, owner, _| {
            plant.has(&self.ledger.network, owner) && !points_at_our_equipment(outage)
        });
        theirs.minus(&self.our_doing(element, plant, self.ledger.resolver.policy.flap_window))
    }

    /// As [`Self::of_supplier`], with the time for which the reports leave the blame open: a fault
    /// may have gone on while we had the port shut, a cause code may mislead, and links that drop
    /// together may share the supplier's duct, and not our node.
    pub fn perhaps_of_supplier(&self, element: ElementIx, plant: &SupplierPlant) -> Spans {
        let network = &self.ledger.network;
        let perhaps = self.picked(element, |_, owner, root| {
            plant.has(network, owner) || self.ledger.is_only_inferred(owner, root)
        });
        perhaps.minus(&self.our_doing(element, plant, TimeDelta(i64::MAX)))
    }

    /// The time in which an element of ours may have been down, though it is not counted so. A
    /// node that outlived the start of the fault did not cause it, and is left out.
    pub fn perhaps_ours(&self, element: ElementIx, plant: &SupplierPlant) -> Spans {
        if plant.has(&self.ledger.network, element) {
            return Spans::NONE;
        }
        let history = &self.ledger.histories[element];
        let doubts = history
            .doubts
            .iter()
            .filter(|doubt| doubt.reason != Reason::RestartInOutage);
        let doubted: Spans = doubts.map(|doubt| doubt.span).collect();
        history
            .most()
            .clip(self.range)
            .minus(&history.down)
            .intersect(&doubted)
    }

    /// All the time of an element of ours. Of the supplier's: work on our equipment with its overrun,
    /// and shutdowns. A shutdown that begins in a fault stays in it if it is no longer than
    /// `longest_bounce`, or if an operator has retimed the fault over it.
    fn our_doing(
        &self,
        element: ElementIx,
        plant: &SupplierPlant,
        longest_bounce: TimeDelta,
    ) -> Spans {
        let (network, history) = (&self.ledger.network, &self.ledger.histories[element]);
        if !plant.has(network, element) {
            return Span::ALWAYS.into();
        }
        let is_ours = |window: &Window| {
            let mut named = window
                .elements
                .iter()
                .filter_map(|id| self.ledger.directory.element(id));
            !named.all(|element| plant.has(network, element))
        };
        let work = history
            .planned
            .clip(self.range)
            .intersect(&self.window_time(element, is_ours));
        let with_overrun = work
            .iter()
            .map(|&work| work.hull(history.down.span_at(work.start)));
        let is_bounce = |shut: &Span| {
            let holds_it = |failure: &Outage| {
                failure.span.start < shut.start && shut.start <= failure.span.end
            };
            let is_taken_in =
                shut.length() <= longest_bounce || self.ledger.corrections.confirms(element, *shut);
            is_taken_in && history.failures().any(holds_it)
        };
        let shutdowns = history
            .shut
            .reaching(self.range)
            .filter(|shut| !is_bounce(shut));
        with_overrun.chain(shutdowns).collect()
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
