//! What needs a person: each doubt, with what it may cost.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::Observed;
use crate::engine::{Checker, Timeline};
use crate::ledger::{ClockFault, Doubt, LikelyTypo, Reason, Skew};
use crate::model::{Agreement, ConditionIx, ElementIx, Span, Time, TimeDelta};
use crate::sla::{InService, Reading, SlaStatus};

/// A clock that has not been seen wrong for this long is taken to be mended.
const CLOCK_MEMORY: TimeDelta = TimeDelta::DAY.times(35);

#[derive(Clone, Debug)]
pub enum Concern {
    /// An outage of uncertain length.
    Outage(Doubt),
    /// A witness has not taken back its `down` in this outage, though another has recovered.
    Dispute {
        outage: Span,
    },
    Clock(ClockFault),
    Skew(Skew),
    Typo(LikelyTypo),
    /// Nobody was listening; or, of a node, it was past its heartbeat.
    Unobserved,
    Unmonitored,
}

#[derive(Clone, Debug)]
pub struct ReviewItem {
    pub concern: Concern,
    pub element: Option<ElementIx>,
    pub span: Span,
    /// The services whose counted downtime it leaves open, in order.
    pub services: Vec<ConditionIx>,
    /// That downtime, summed over them.
    pub downtime: TimeDelta,
    /// The credit that it can move.
    pub credit: f64,
    /// It leaves some period not settled.
    pub unsettles: bool,
}

/// The same for the same concern, whichever service meets it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Doubt { element: ElementIx, place: usize },
    Typo(ElementIx),
    Gap { end: Time },
    Unseen(ElementIx),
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
        self.services.dedup();
        self.downtime += other.downtime;
        self.credit += other.credit;
        self.unsettles |= other.unsettles;
    }

    /// Among those that cost nothing yet: what will lead to wrong figures comes before what is past.
    fn urgency(&self) -> u8 {
        match &self.concern {
            Concern::Typo(typo) if typo.is_access_port || typo.is_far => 0,
            Concern::Outage(_) => 1,
            _ => 2,
        }
    }
}

impl Observed {
    /// All that touches `range`, the costliest first.
    pub fn review(&self, range: Span) -> Vec<ReviewItem> {
        let mut checker = Checker::new(self.model.past());
        let mut costly: BTreeMap<Key, ReviewItem> = BTreeMap::new();
        for root in self.model.network.service_ixs() {
            for standing in self.standings(root, range) {
                for (key, item) in self.keyed_doubts(&mut checker, root, &standing) {
                    match costly.get_mut(&key) {
                        Some(known) => known.absorb(item),
                        None => drop(costly.insert(key, item)),
                    }
                }
            }
        }
        let mut items = Vec::new();
        for element in self.ledger.network.element_ixs() {
            items.extend(self.costless(element, |key| costly.contains_key(&key)));
        }
        let clocks = self.ledger.clock_faults.iter();
        let clocks = clocks.map(|&(it, fault)| (Concern::Clock(fault), it, fault.span));
        let skews = self.ledger.skews.iter().filter_map(|(&it, skews)| {
            let &skew = skews.iter().rfind(|skew| skew.outage.start <= range.end)?;
            Some((Concern::Skew(skew), it, skew.outage))
        });
        let recent = Span::new(self.now().min(range.end) - CLOCK_MEMORY, Time::MAX);
        let wanted = if range.start == Time::MIN {
            recent
        } else {
            range
        };
        let clocks = clocks
            .chain(skews)
            .filter(|(.., span)| span.touches(wanted));
        items.extend(clocks.map(|(concern, it, span)| ReviewItem::new(concern, Some(it), span)));
        items.retain(|item| item.span.touches(range));
        items.extend(costly.into_values());

        let network = &self.ledger.network;
        items.sort_by_cached_key(|item| {
            // An interface that only discovery knows is mostly an access port.
            let is_port = |element: ElementIx| {
                element.index() >= self.ledger.configured && !network[element].ports.is_empty()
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
                item.element.map(|it| network[it].id.clone()),
            )
        });
        items
    }

    /// What leaves the downtime of one service in one period open, oldest first.
    pub fn doubts_in(
        &self,
        checker: &mut Checker<'_>,
        root: ConditionIx,
        standing: &SlaStatus,
    ) -> Vec<ReviewItem> {
        let mut items: Vec<_> = self
            .keyed_doubts(checker, root, standing)
            .into_values()
            .collect();
        items.sort_by_key(|item| item.span);
        items
    }

    fn keyed_doubts(
        &self,
        checker: &mut Checker<'_>,
        root: ConditionIx,
        standing: &SlaStatus,
    ) -> BTreeMap<Key, ReviewItem> {
        let mut items: BTreeMap<Key, ReviewItem> = BTreeMap::new();
        let mut add = |key, concern, element, span: Span| {
            let item = ReviewItem {
                downtime: span.length(),
                ..ReviewItem::new(concern, element, span)
            };
            match items.get_mut(&key) {
                Some(known) => known.absorb(item),
                None => drop(items.insert(key, item)),
            }
        };
        for &span in standing.doubtful.iter() {
            self.trace_doubts(checker, root, span, |element, place, part| {
                let doubt = self.ledger.accounts[element].doubts[place];
                match self
                    .ledger
                    .likely_typo(element)
                    .filter(|_| doubt.reason == Reason::Typo)
                {
                    Some(typo) => add(Key::Typo(element), Concern::Typo(typo), Some(element), part),
                    None => add(
                        Key::Doubt { element, place },
                        Concern::Outage(doubt),
                        Some(element),
                        part,
                    ),
                }
            });
        }
        let coverage = &self.ledger.coverage;
        for &span in standing.unobserved.iter() {
            for gap in coverage.observed().gaps(span) {
                let end = coverage
                    .observed()
                    .after(gap.start)
                    .first()
                    .map_or(Time::MAX, |it| it.start);
                add(Key::Gap { end }, Concern::Unobserved, None, gap);
            }
            for &node in &self.model.single_points[root] {
                for silence in coverage.silent(node).within(span) {
                    add(Key::Unseen(node), Concern::Unobserved, Some(node), silence);
                }
            }
            let blind = self.records[root].blind.within(span);
            for part in blind.flat_map(|blind| coverage.observed().within(blind)) {
                let culprits = self.culprits(checker, root, Reading::Worst, part.start);
                for element in culprits.filter(|&it| self.ledger.accounts[it].is_blind) {
                    add(
                        Key::Unseen(element),
                        Concern::Unmonitored,
                        Some(element),
                        part,
                    );
                }
            }
        }
        if let Some(sla) = self.sla(root) {
            items
                .values_mut()
                .for_each(|item| price(item, root, sla, standing));
        }
        items
    }

    /// Gives `found` each doubt, as an element and a place among its doubts, with the part of
    /// `span` that it leaves open for the service.
    fn trace_doubts(
        &self,
        checker: &mut Checker<'_>,
        root: ConditionIx,
        span: Span,
        mut found: impl FnMut(ElementIx, usize, Span),
    ) {
        let mut time = span.start;
        while time < span.end {
            let culprits: Vec<_> = self.culprits(checker, root, Reading::Most, time).collect();
            let mut until = span.end;
            let mut doubts = Vec::new();
            for element in culprits {
                let account = &self.ledger.accounts[element];
                until = until.min(account.most().is_clear_until(time).1);
                if let Some((place, end)) = account.doubt_at(time) {
                    until = until.min(end);
                    doubts.push((element, place));
                } else if let (true, work_begins) = account.doubtful_work().is_clear_until(time) {
                    until = until.min(work_begins);
                }
            }
            for (element, place) in doubts {
                found(element, place, Span::new(time, until));
            }
            time = until;
        }
    }

    /// Elements that alone have the service down at `time`, on this reading.
    pub(super) fn culprits(
        &self,
        checker: &mut Checker<'_>,
        root: ConditionIx,
        reading: Reading,
        time: Time,
    ) -> impl Iterator<Item = ElementIx> + use<'_> {
        let ledger = &self.ledger;
        let culprits = checker.culprits(root, |it| InService(ledger, reading).state(it, time).0);
        culprits
            .into_iter()
            .map(move |it| ledger.succession.holder(&ledger.network, it, time))
    }

    /// The concerns of one element that no SLA has met.
    fn costless(&self, element: ElementIx, is_listed: impl Fn(Key) -> bool) -> Vec<ReviewItem> {
        let (ledger, account) = (&self.ledger, &self.ledger.accounts[element]);
        let item = |concern, span| ReviewItem::new(concern, Some(element), span);
        let doubts = account.doubts.iter().enumerate().filter(|&(place, doubt)| {
            // A mere hint at an outage is worth a look only where a service depends on it.
            let is_hint = doubt.outage.is_empty();
            !is_hint && doubt.reason != Reason::Typo && !is_listed(Key::Doubt { element, place })
        });
        let mut items: Vec<_> = doubts
            .map(|(_, &it)| item(Concern::Outage(it), it.span))
            .collect();
        let is_in_service = ledger.network[element].in_service().contains(ledger.now);
        if let Some(outage) = ledger
            .disputed_outage(element)
            .filter(|it| !it.is_uncertain && is_in_service)
        {
            let since = Span::new(outage.span.end, ledger.now);
            items.push(item(
                Concern::Dispute {
                    outage: outage.span,
                },
                since,
            ));
        }
        let typo = ledger
            .likely_typo(element)
            .filter(|_| !is_listed(Key::Typo(element)));
        let typo = typo.filter(|_| is_in_service);
        items.extend(typo.map(|typo| item(Concern::Typo(typo), ledger.history())));
        items
    }
}

/// What the item alone can move, whichever way the period's other doubts fall.
fn price(item: &mut ReviewItem, root: ConditionIx, sla: &Agreement, standing: &SlaStatus) {
    let (least, most) = (standing.least, standing.most);
    let credit = |downtime| standing.credit(sla, downtime);
    let added = credit(most.min(least + item.downtime)) - credit(least);
    let taken = credit(most) - credit(least.max(most - item.downtime));
    item.credit = added.abs().max(taken.abs());
    item.services = vec![root];
    item.unsettles = !standing.is_settled(sla);
}
