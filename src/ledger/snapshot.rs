//! What a ledger has found, as of one instant.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::clocks::ClockFault;
use super::corrections::Corrections;
use super::coverage::Coverage;
use super::events::ElementEvents;
use super::outage::{Charge, ElementHistory, Outage};
use super::resolver::Resolver;
use super::skew::Skew;
use super::unmatched::Unmatched;
use super::weigh::RESTART_REPORT_DELAY;
use crate::model::{Directory, ElementIx, Network, Span, State, Time, TimeDelta};

/// The ledger's results at one instant. It shares its data, so it is cheap to take and to keep.
#[derive(Clone)]
pub struct LedgerSnapshot {
    pub now: Time,
    /// Reports up to this time have been read. It is later than `now` when looking back, and a
    /// doubt can then end after `now`.
    pub read_until: Time,
    /// The period that this snapshot is responsible for. What it holds of other times must not be
    /// counted.
    pub core: Span,
    /// The time whose reports it has read.
    pub window: Span,
    /// When observation or the first outage began, or `None` if neither has.
    pub start: Option<Time>,
    /// The earliest time at which some element's state differs from the snapshot before.
    pub changed_from: Time,
    pub resolver: Arc<Resolver>,
    /// The same network as in the resolver's timeline.
    pub network: Arc<Network>,
    pub directory: Arc<Directory>,
    pub histories: Vec<Arc<ElementHistory>>,
    pub corrections: Arc<Corrections>,
    pub coverage: Arc<Coverage>,
    /// The reports filed in the core that matched no element.
    pub unmatched: Arc<Unmatched>,
    /// For each node, the time of the latest report in the core that came from it.
    pub last_reported: Vec<Option<Time>>,
    /// The devices whose clocks have been found wrong.
    pub clock_faults: BTreeMap<ElementIx, ClockFault>,
    /// For each link: the outages that its ends have told at different times, in order.
    pub skews: Arc<BTreeMap<ElementIx, Arc<[Skew]>>>,
    pub(super) events: Vec<ElementEvents>,
}

impl LedgerSnapshot {
    /// The span from the start of history until now.
    pub fn history(&self) -> Span {
        Span::new(
            self.start.map_or(self.now, |start| start.min(self.now)),
            self.now,
        )
    }

    /// The outages that ended in the core or are still open in it, so that each outage belongs to
    /// exactly one core.
    pub fn core_outages(
        &self,
        element: ElementIx,
    ) -> impl DoubleEndedIterator<Item = &Outage> + Clone {
        self.histories[element]
            .outages
            .iter()
            .filter(|outage| self.core.contains(outage.span.end))
    }

    pub fn core_failures(
        &self,
        element: ElementIx,
    ) -> impl DoubleEndedIterator<Item = &Outage> + Clone {
        self.core_outages(element)
            .filter(|outage| outage.is_failure())
    }

    /// The outage that this one is a consequence of, or else this one, with its element.
    pub fn root_of<'a>(
        &'a self,
        element: ElementIx,
        outage: &'a Outage,
    ) -> (ElementIx, &'a Outage) {
        let Charge::Consequence { of } = outage.charge else {
            return (element, outage);
        };
        let margin = self.resolver.policy.common_cause_window + TimeDelta(1);
        let cause = self.histories[of].outage_near(outage.span.start, margin);
        (of, cause.unwrap_or(outage))
    }

    /// Whether an outage of a node rests only on its links having dropped together.
    pub fn is_only_inferred(&self, element: ElementIx, outage: &Outage) -> bool {
        let near = outage
            .span
            .widen(RESTART_REPORT_DELAY)
            .clip(Span::new(Time::MIN, self.now));
        let mut events = self.events[element].direct.within(near).iter();
        outage.is_inferred && !events.any(|event| event.state == State::Restart)
    }

    /// The time of the latest report about the element in the core, up to now.
    pub fn last_report_in_core(&self, element: ElementIx) -> Option<Time> {
        let events = self.events[element].last_time(self.now.min(self.core.end - TimeDelta(1)));
        events.filter(|&time| time >= self.core.start)
    }

    /// Whether the element is part of the network now.
    pub fn is_in_service(&self, element: ElementIx) -> bool {
        self.network[element].in_service.contains(self.now)
    }
}
