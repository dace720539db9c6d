//! Uses a bundle's recovery as evidence about its members and LAG interfaces whose `up` never came.
//!
//! A LAG interface is a port of its bundle, so the two ends are witnesses of one element. A
//! multi-chassis LAG serves several bundles and is an element of its own, so there the evidence has
//! to pass between elements.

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
    fn bundle_of(&self, element: ElementIx) -> Option<ElementIx> {
        let is_bundle = |&whole: &ElementIx| {
            let whole = &self.network[whole];
            whole.link().is_some() && matches!(whole.structure, Some(Condition::AtLeast { .. }))
        };
        Some(self.network[element].part_of.unwrap_or(element)).filter(is_bundle)
    }

    /// The bundles that `element` is, is a member of, or is a multi-chassis LAG of.
    pub(super) fn bundles_around(&self, element: ElementIx) -> impl Iterator<Item = ElementIx> {
        let served = self.relations.bundles_on(element).iter().copied();
        self.bundle_of(element).into_iter().chain(served)
    }

    /// The bundle, its members and its multi-chassis LAGs, whose reports bear on each other.
    pub(super) fn bundle_family(&self, bundle: ElementIx) -> impl Iterator<Item = ElementIx> {
        let dependents = self.relations.dependents[bundle].iter().copied();
        let members = dependents.filter(move |&part| self.network[part].part_of == Some(bundle));
        members.chain(self.lag_holders(bundle))
    }

    /// The elements that get the reports about the bundle's LAG interfaces.
    fn lag_holders(&self, bundle: ElementIx) -> impl Iterator<Item = ElementIx> {
        let shared = self.relations.shared_lags(bundle).iter().copied();
        shared.chain([bundle])
    }

    /// Whether the reports about others can end the element's claims.
    pub(super) fn hears_from_bundle(&self, element: ElementIx) -> bool {
        let has_other_holder = |bundle| self.lag_holders(bundle).any(|holder| holder != element);
        self.bundles_around(element).any(has_other_holder)
    }

    /// Adds the recoveries of the element's bundles that its own reports lack.
    pub(super) fn add_bundle_recoveries(&self, element: ElementIx, testimony: &mut Testimony<'_>) {
        if !self.hears_from_bundle(element) {
            return;
        }
        let lacks_up = |claim: &&Claim<'_>| {
            matches!(claim.end, End::Open | End::Repeated(_) | End::Left(_))
                && !claim.witness.is_named()
        };
        for claim in testimony.claims.iter().filter(lacks_up) {
            let recovery = |bundle| {
                if self.network[element].part_of == Some(bundle) {
                    self.unexplained_recovery(bundle, claim)
                } else {
                    self.far_lag_recovery(element, bundle, claim)
                }
            };
            let Some(time) = self.bundles_around(element).filter_map(recovery).min() else {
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
        let back = self.ups_after_dropping_along(bundle, claim).next()?;
        let echo_window = self.policy.common_cause_window;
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

    /// When the LAG at the other end of `bundle` came back, if it dropped along with `claim`.
    fn far_lag_recovery(
        &self,
        near: ElementIx,
        bundle: ElementIx,
        claim: &Claim<'_>,
    ) -> Option<Time> {
        let wiring = self.resolver.timeline.wiring(bundle)?.at(claim.start);
        let is_wired = |holder: ElementIx| holder == bundle || wiring.depends_on.contains(&holder);
        if !is_wired(near) || !self.network[bundle].in_service.contains(claim.start) {
            return None;
        }
        let members = wiring.structure.as_ref()?;
        let others = self.lag_holders(bundle).filter(|&far| far != near);
        let recovery = |far: ElementIx| {
            // A multi-chassis LAG is up with any one of its bundles, and the members tell which.
            self.ups_after_dropping_along(far, claim)
                .find(|&back| far == bundle || self.has_members_back(members, claim, back))
        };
        others
            .filter(|&far| is_wired(far))
            .filter_map(recovery)
            .min()
    }

    /// Whether enough members dropped along with `claim` and were heard to be up again at `back`.
    fn has_members_back(&self, members: &Condition, claim: &Claim<'_>, back: Time) -> bool {
        let Condition::AtLeast { count, of } = members else {
            return false;
        };
        let echo_window = self.policy.common_cause_window;
        let outage = Span::new(claim.start - echo_window, self.now.min(back + echo_window));
        let is_back = |part: &&Condition| {
            let &Condition::Element(member) = *part else {
                return false;
            };
            let events = self.events[member].direct.within(outage);
            events.iter().any(|event| event.state.is_down())
                && events.last().is_some_and(|event| event.state == State::Up)
        };
        of.iter().filter(is_back).count() >= *count
    }

    /// The times at which `other` was reported up during `claim`, if it dropped along with that.
    fn ups_after_dropping_along(
        &self,
        other: ElementIx,
        claim: &Claim<'_>,
    ) -> impl Iterator<Item = Time> {
        let (events, echo_window) = (&self.events[other], self.policy.common_cause_window);
        let along = Span::new(
            claim.start - echo_window,
            self.now.min(claim.start + echo_window),
        );
        let has_dropped = events.within(along).any(|event| event.state.is_down());
        let during = Span::new(claim.last_down_at, claim.end.time().min(self.now));
        let later = if has_dropped {
            events.direct.within(during)
        } else {
            &[]
        };
        let is_up = move |event: &&Event| {
            event.state == State::Up
                && event.time > during.start
                && !self.contexts.of(event).witness.is_named()
        };
        later.iter().filter(is_up).map(|event| event.time)
    }
}
