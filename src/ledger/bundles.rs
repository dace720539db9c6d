//! Uses a bundle's own recovery as evidence about members whose `up` report never came.

use super::Ledger;
use super::events::Event;
use super::witness::{Claim, End, Recovery, Testimony, Viewpoint, Witness};
use crate::model::{Condition, ElementIx, Layer, Span, State, Time};

static BUNDLE: Witness = Witness {
    viewpoint: Viewpoint {
        port: None,
        source: None,
    },
    layer: Layer::Protocol,
    fault: None,
};

impl Ledger {
    /// The bundle that `element` is, or is a member of.
    pub(super) fn bundle_of(&self, element: ElementIx) -> Option<ElementIx> {
        let is_bundle = |&whole: &ElementIx| {
            let whole = &self.network[whole];
            whole.link().is_some() && matches!(whole.structure, Some(Condition::AtLeast { .. }))
        };
        Some(self.network[element].part_of.unwrap_or(element)).filter(is_bundle)
    }

    /// Adds the recoveries of the member's bundle that the members' own reports do not explain.
    pub(super) fn add_bundle_recoveries(&self, member: ElementIx, testimony: &mut Testimony<'_>) {
        let Some(bundle) = self.bundle_of(member).filter(|&bundle| bundle != member) else {
            return;
        };
        for claim in &testimony.claims {
            let Some(time) = self.unexplained_recovery(bundle, claim) else {
                continue;
            };
            testimony.recoveries.push(Recovery {
                witness: &BUNDLE,
                time,
                since: Some(claim.start),
                reach: Layer::Adjacency,
                is_change: false,
                previous: None,
                is_reminder: false,
            });
        }
        testimony.recoveries.sort_by_key(|recovery| recovery.time);
    }

    /// When the bundle that dropped along with `claim` came back, if too few members had by then.
    fn unexplained_recovery(&self, bundle: ElementIx, claim: &Claim<'_>) -> Option<Time> {
        let wiring = self.resolver.timeline.wiring(bundle)?.at(claim.start);
        let Some(Condition::AtLeast { count, of }) = &wiring.structure else {
            return None;
        };
        if !matches!(claim.end, End::Open | End::Repeated(_) | End::Left(_))
            || claim.witness.is_named()
        {
            return None;
        }
        let (events, echo_window) = (&self.events[bundle], self.policy.common_cause_window);
        let along = Span::new(
            claim.start - echo_window,
            self.now.min(claim.start + echo_window),
        );
        if !events.within(along).any(|event| event.state.is_down()) {
            return None;
        }
        let until = claim.end.time().min(self.now);
        let is_up = |event: &&Event| {
            event.state == State::Up
                && event.time > claim.last_down_at
                && !self.contexts.of(event).witness.is_named()
        };
        let back = events
            .direct
            .within(Span::new(claim.last_down_at, until))
            .iter()
            .find(is_up)?
            .time;
        let by_then = Span::new(Time::MIN, self.now.min(back + echo_window));
        let is_back = |part: &&Condition| {
            let &Condition::Element(member) = *part else {
                return true;
            };
            self.events[member]
                .direct
                .within(by_then)
                .last()
                .is_none_or(|event| !event.state.is_down())
        };
        (of.iter().filter(is_back).count() < *count).then_some(back)
    }
}
