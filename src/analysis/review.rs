//! The list of doubts that need an operator's review, each with what it may cost.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::history::History;
use super::statement::PeriodResult;
use crate::ledger::{ClockFault, Doubt, LikelyTypo, Reason, Skew};
use crate::model::{Agreement, ConditionIx, ElementIx, Span, StorageResult, Time, TimeDelta};
use crate::sla::{Reading, ServiceChecker, SlaStatus};

/// A clock that has not been seen wrong for this long is assumed to have been fixed.
const CLOCK_FAULT_EXPIRY: TimeDelta = TimeDelta::DAY.times(35);

#[derive(Clone, Debug)]
pub enum Concern {
    /// An outage of uncertain length.
    Outage(Doubt),
    /// One witness has reported no recovery from this outage, though another has.
    Dispute {
        outage: Span,
    },
    Clock(ClockFault),
    Skew(Skew),
    Typo(LikelyTypo),
    /// Nobody was listening or, if the item has an element, that node was past its heartbeat.
    Unobserved,
    Unmonitored,
    /// The reports leave open whether this fault was the supplier's, or ours.
    Blame,
    /// The element was missing from the polls.
    Unpolled,
}

#[derive(Clone, Debug)]
pub struct ReviewItem {
    pub concern: Concern,
    pub element: Option<ElementIx>,
    pub span: Span,
    /// The services whose counted downtime this leaves uncertain, in order.
    pub services: Vec<ConditionIx>,
    /// The uncertain downtime, summed over those services.
    pub downtime: TimeDelta,
    /// The amount of SLA credit that depends on this item.
    pub credit: f64,
    /// Whether some period that it affects has a verdict or credit that is still uncertain.
    pub unsettles: bool,
}

/// Identifies a concern, so that it is listed once however many services it affects.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Doubt { element: ElementIx, end: Time },
    Blame { service: ConditionIx, start: Time },
    Clock(ElementIx),
    Skew(ElementIx),
    Dispute(ElementIx),
    Typo(ElementIx),
    Gap { end: Time },
    Unseen(ElementIx),
}

type Items = BTreeMap<Key, ReviewItem>;

fn add(items: &mut Items, key: Key, item: ReviewItem) {
    match items.get_mut(&key) {
        Some(known) => known.absorb(item),
        None => drop(items.insert(key, item)),
    }
}

impl ReviewItem {
    fn new(concern: Concern, element: Option<ElementIx>, span: Span) -> Self {
        let (services, downtime) = Default::default();
        Self {
            concern,
            element,
            span,
            services,
            downtime,
            credit: 0.0,
            unsettles: false,
        }
    }

    fn absorb(&mut self, other: Self) {
        self.span = self.span.hull(Some(other.span));
        self.services.extend(other.services);
        self.services.sort_unstable();
        self.services.dedup();
        self.downtime += other.downtime;
        self.credit += other.credit;
        self.unsettles |= other.unsettles;
    }

    /// Ranks the items that cost nothing yet: one that will lead to wrong figures comes before one
    /// that is about the past.
    fn urgency(&self) -> u8 {
        match &self.concern {
            Concern::Typo(typo) if typo.is_access_port || typo.is_far => 0,
            Concern::Outage(_) => 1,
            _ => 2,
        }
    }
}

impl History {
    /// All the items that touch `range`, the costliest first.
    pub fn review(&self, range: Span) -> StorageResult<Vec<ReviewItem>> {
        let (mut items, services): (Items, Vec<_>) =
            (Items::new(), self.timeline().service_ixs().collect());
        self.for_each_period(
            (&services, range),
            |result| result.status.has_doubts(),
            |then, checker, result| {
                for (key, item) in then.keyed_doubts(checker, &result) {
                    add(&mut items, key, item);
                }
            },
        )?;
        let mut costless = Items::new();
        self.for_each_doubtful_segment(range, |then, elements| {
            for &element in elements.iter() {
                then.add_past_concerns(element, range, &mut costless);
            }
        })?;
        for element in self.ledger.network.element_ixs() {
            self.add_past_concerns(element, range, &mut costless);
            self.add_present_concerns(element, &mut costless);
        }
        for (key, item) in costless
            .into_iter()
            .filter(|(_, item)| item.span.touches(range))
        {
            items.entry(key).or_insert(item);
        }

        let (mut items, network) = (Vec::from_iter(items.into_values()), &self.ledger.network);
        items.sort_by_cached_key(|item| {
            // An interface that only discovery knows is usually an access port, so it ranks lower.
            let is_port = |element: ElementIx| {
                network[element].is_discovered && !network[element].ports.is_empty()
            };
            let cost = (item.credit.to_bits(), item.unsettles, item.downtime);
            let rank = (
                !item.element.is_some_and(is_port),
                item.urgency(),
                item.span.length(),
            );
            (
                Reverse((cost, rank)),
                item.span,
                item.element.map(|element| network[element].id.clone()),
            )
        });
        Ok(items)
    }

    /// The items that leave one service's downtime in one period uncertain, oldest first.
    pub fn doubts_in(
        &self,
        checker: &mut ServiceChecker<'_>,
        result: &PeriodResult<'_>,
    ) -> Vec<ReviewItem> {
        let mut items: Vec<_> = self.keyed_doubts(checker, result).into_values().collect();
        items.sort_by_key(|item| item.span);
        items
    }

    fn keyed_doubts(&self, checker: &mut ServiceChecker<'_>, result: &PeriodResult<'_>) -> Items {
        let (
            &PeriodResult {
                service,
                period,
                ref status,
            },
            mut items,
        ) = (result, Items::new());
        let mut note = |key, concern, element, span: Span| {
            add(
                &mut items,
                key,
                ReviewItem {
                    downtime: span.length(),
                    ..ReviewItem::new(concern, element, span)
                },
            );
        };
        let blame = status
            .doubtful
            .intersect(&self.services[service].doubtful_blame);
        for &span in blame.iter() {
            let culprit = self
                .root_causes(checker, service, span)
                .first()
                .map(|&(element, _)| element);
            note(
                Key::Blame {
                    service,
                    start: span.start,
                },
                Concern::Blame,
                culprit,
                span,
            );
        }
        for &span in status.doubtful.minus(&blame).iter() {
            self.trace_doubts(checker, service, span, |element, doubt, part| {
                match self
                    .ledger
                    .resolver
                    .likely_typo(element)
                    .filter(|_| doubt.reason == Reason::Typo)
                {
                    Some(typo) => {
                        note(Key::Typo(element), Concern::Typo(typo), Some(element), part)
                    }
                    None => note(
                        Key::Doubt {
                            element,
                            end: doubt.span.end,
                        },
                        Concern::Outage(doubt),
                        Some(element),
                        part,
                    ),
                }
            });
        }
        let (coverage, history) = (&self.ledger.coverage, &self.services[service]);
        for &span in status.unobserved.iter() {
            for gap in coverage.observed().gaps(span) {
                let end = coverage
                    .observed()
                    .after(gap.start)
                    .first()
                    .map_or(Time::MAX, |next| next.start);
                note(Key::Gap { end }, Concern::Unobserved, None, gap);
            }
            let unseen = history
                .blind
                .within(span)
                .chain(history.silent.within(span));
            for part in unseen.flat_map(|unseen| coverage.observed().within(unseen)) {
                for element in
                    checker.culprits(service, &Reading::Worst.of(&self.ledger), part.start)
                {
                    if self.ledger.histories[element].is_blind {
                        note(
                            Key::Unseen(element),
                            Concern::Unmonitored,
                            Some(element),
                            part,
                        );
                    } else if let Some(gap) = coverage.unpolled(element).span_at(part.start) {
                        note(
                            Key::Doubt {
                                element,
                                end: gap.end,
                            },
                            Concern::Unpolled,
                            Some(element),
                            part,
                        );
                    } else if coverage.silent(element).contains(part.start) {
                        note(
                            Key::Unseen(element),
                            Concern::Unobserved,
                            Some(element),
                            part,
                        );
                    }
                }
            }
        }
        // A doubt can put more at stake than its own time, as when it decides whether an outage is
        // long enough to count.
        let explained: TimeDelta = items.values().map(|item| item.downtime).sum();
        let further = (status.worst.spent - status.best.spent - explained).max(TimeDelta::ZERO);
        for item in items.values_mut() {
            item.downtime += further;
            price(item, service, period.sla, status);
        }
        items
    }

    /// Calls `found` with each doubt, its element, and the part of `span` that it leaves uncertain
    /// for the service.
    fn trace_doubts(
        &self,
        checker: &mut ServiceChecker<'_>,
        service: ConditionIx,
        span: Span,
        mut found: impl FnMut(ElementIx, Doubt, Span),
    ) {
        let mut time = span.start;
        while time < span.end {
            let (mut until, mut doubts) = (span.end, Vec::new());
            for element in checker.culprits(service, &Reading::Most.of(&self.ledger), time) {
                let history = &self.ledger.histories[element];
                until = until.min(history.most().is_clear_until(time).1);
                if let Some((doubt, end)) = history.doubt_at(time) {
                    until = until.min(end);
                    doubts.push((element, doubt));
                } else if let (true, work_begins) = history.doubtful_work().is_clear_until(time) {
                    until = until.min(work_begins);
                }
            }
            for (element, doubt) in doubts {
                found(element, doubt, Span::new(time, until));
            }
            time = until;
        }
    }

    /// Adds the element's doubts that end in the ledger's core, and the last faults of its clock
    /// there.
    fn add_past_concerns(&self, element: ElementIx, range: Span, items: &mut Items) {
        let (ledger, core) = (
            &self.ledger,
            self.ledger
                .core
                .hull(Some(Span::instant(self.ledger.core.end))),
        );
        let mut note = |key, concern, span| {
            drop(items.insert(key, ReviewItem::new(concern, Some(element), span)))
        };
        for &doubt in ledger.histories[element]
            .doubts
            .iter()
            .filter(|doubt| core.contains(doubt.span.end))
        {
            // An outage that is only possible, and not counted, is listed only where a service
            // depends on it. So is the time between two polls.
            if !doubt.outage.is_empty() && doubt.reason != Reason::Typo && !doubt.is_slight() {
                note(
                    Key::Doubt {
                        element,
                        end: doubt.span.end,
                    },
                    Concern::Outage(doubt),
                    doubt.span,
                );
            }
        }
        let recent = Span::new(self.now().min(range.end) - CLOCK_FAULT_EXPIRY, Time::MAX);
        let wanted = if range.start == Time::MIN {
            recent
        } else {
            range
        };
        if let Some(&fault) = ledger
            .clock_faults
            .get(&element)
            .filter(|fault| fault.span.touches(wanted) && fault.span.touches(range))
        {
            note(Key::Clock(element), Concern::Clock(fault), fault.span);
        }
        let skew = ledger
            .skews
            .get(&element)
            .and_then(|skews| skews.iter().rfind(|skew| skew.outage.start <= range.end));
        if let Some(&skew) = skew.filter(|skew| skew.outage.touches(wanted)) {
            note(Key::Skew(element), Concern::Skew(skew), skew.outage);
        }
    }

    fn add_present_concerns(&self, element: ElementIx, items: &mut Items) {
        let ledger = &self.ledger;
        if !ledger.is_in_service(element) {
            return;
        }
        let mut note = |key, concern, span| {
            drop(items.insert(key, ReviewItem::new(concern, Some(element), span)))
        };
        if let Some(outage) = ledger
            .disputed_outage(element)
            .filter(|outage| !outage.is_uncertain)
        {
            note(
                Key::Dispute(element),
                Concern::Dispute {
                    outage: outage.span,
                },
                Span::new(outage.span.end, ledger.now),
            );
        }
        if let Some(typo) = ledger
            .resolver
            .likely_typo(element)
            .filter(|typo| typo.until > ledger.now)
        {
            note(Key::Typo(element), Concern::Typo(typo), ledger.history());
        }
    }
}

/// Sets the credit that this item alone can change, however the period's other doubts are settled.
fn price(item: &mut ReviewItem, service: ConditionIx, sla: &Agreement, sla_status: &SlaStatus) {
    let (best, worst) = (sla_status.best, sla_status.worst);
    let (least, most) = (best.spent, worst.spent);
    let credit = |downtime| sla_status.credit_at(sla, downtime);
    let added = credit(most.min(least + item.downtime)) - credit(least);
    let taken = credit(most) - credit(least.max(most - item.downtime));
    let by_other_terms = (worst.credit - best.credit) - (credit(most) - credit(least));
    // A share of a fee that is not known cannot be added to other services' money.
    if !sla.credits.lacks_fee() {
        item.credit = added.abs().max(taken.abs()) + by_other_terms.abs();
    }
    item.services = vec![service];
    item.unsettles = !sla_status.is_settled();
}
