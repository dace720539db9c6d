//! What a reload changes, and from when.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Timeline, TrackedService};
use crate::model::{Digest, Element, ElementIx, Span, Spans, Time, Window, canonical_interface};

#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    /// "link", "service", "window" and so on.
    pub kind: &'static str,
    pub id: Arc<str>,
    pub effect: Effect,
    /// When the change takes effect; [`Time::MIN`] means for all time.
    pub since: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Added,
    Removed,
    Renamed,
    /// Its start or its end has moved.
    Dates,
    Wiring,
    Ports,
    Condition,
    Terms,
    /// Names, figures, labels or a clock's zone.
    Description,
}

impl Timeline {
    /// How this timeline differs from `old`: its elements, then its services, then its windows.
    pub fn changes_from(&self, old: &Self) -> Vec<Change> {
        let mut changes = Vec::new();
        let mut matched = BTreeSet::new();
        for (ix, element) in self.network.enumerate().take(self.configured) {
            let before = element
                .names()
                .find_map(|name| old.directory.element_named(name));
            let before = before.filter(|before| before.index() < old.configured);
            matched.extend(before);
            let effects = match before {
                Some(before) => self.element_changes(ix, old, before),
                None => presence(&Spans::NONE, &element.in_service)
                    .into_iter()
                    .collect(),
            };
            changes.extend(listed(element.kind.name(), &element.id, effects));
        }
        for (_, gone) in old
            .network
            .enumerate()
            .take(old.configured)
            .filter(|(ix, _)| !matched.contains(ix))
        {
            let effect = match self.directory.element_named(&gone.id) {
                Some(_) => Some((Effect::Renamed, Time::MIN)),
                None => presence(&gone.in_service, &Spans::NONE),
            };
            changes.extend(listed(gone.kind.name(), &gone.id, effect));
        }
        changes.extend(self.service_changes(old));
        changes.extend(window_changes(&old.network.windows, &self.network.windows));
        changes.extend(self.past_windows_removed(old));
        changes
    }

    /// The windows that have left the config since `old`, but go on excusing all that they did.
    fn past_windows_removed(&self, old: &Self) -> impl Iterator<Item = Change> {
        let had_left = |window: &Window| {
            let mut former = old.structure.former_windows.iter();
            former.any(|(earlier, _)| earlier == window)
        };
        let former = self.structure.former_windows.iter();
        former
            .filter(move |(window, _)| self.network.windows.contains(window) && !had_left(window))
            .map(|(window, since)| window_change(window, Effect::Removed, *since))
    }

    fn element_changes(&self, ix: ElementIx, old: &Self, before: ElementIx) -> Vec<(Effect, Time)> {
        let (element, earlier) = (&self.network[ix], &old.network[before]);
        let both = element.in_service.intersect(&earlier.in_service).hull();
        // Compare elements by their current index, so that renaming a neighbour is not a change of
        // this one.
        let as_today = |other: ElementIx| self.directory.element_named(&old.network[other].id);
        let wiring =
            self.wiring(ix)
                .zip(old.wiring(before))
                .zip(both)
                .and_then(|((new, old), both)| {
                    let old = old.map(|wiring| {
                        let is_known = wiring
                            .elements()
                            .into_iter()
                            .all(|other| as_today(other).is_some());
                        is_known
                            .then(|| wiring.renumbered(&|other| as_today(other).unwrap_or(other)))
                    });
                    new.map(|wiring| Some(wiring.clone()))
                        .first_difference(&old, both)
                });
        let ports =
            |element: &Element, node: &dyn Fn(ElementIx) -> Option<ElementIx>, time: Time| {
                let ports = element
                    .ports
                    .iter()
                    .filter(|port| port.during.contains(time));
                ports
                    .map(|port| (node(port.node), canonical_interface(&port.interface)))
                    .collect::<BTreeSet<_>>()
            };
        let port_changes = element
            .ports
            .iter()
            .chain(&earlier.ports)
            .flat_map(|port| [port.during.start, port.during.end]);
        let new_ports = port_changes
            .filter(|&time| ports(element, &Some, time) != ports(earlier, &as_today, time))
            .min();
        [
            presence(&earlier.in_service, &element.in_service),
            (element.id != earlier.id).then_some((Effect::Renamed, Time::MIN)),
            wiring.map(|since| (Effect::Wiring, since)),
            new_ports.map(|since| (Effect::Ports, since)),
            (element.id == earlier.id && self.description(ix) != old.description(before))
                .then_some((Effect::Description, Time::MIN)),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    fn description(&self, ix: ElementIx) -> Digest {
        let element = &self.network[ix];
        let node = element
            .node()
            .map(|node| (&node.hosts, &node.timezone, node.heartbeat, &node.collector));
        let figure = (
            element.unavailability,
            element.mttr_hours,
            element.length_km,
            element.installed,
        );
        let class = element.class.map(|class| &self.network.classes[class].id);
        Digest::of_debug((
            &element.aliases,
            node,
            figure,
            class,
            element.monitored,
            &element.labels,
        ))
    }

    fn service_changes(&self, old: &Self) -> Vec<Change> {
        let kind = |service: &TrackedService| if service.is_ring { "ring" } else { "service" };
        let mut unmatched: Vec<&TrackedService> = old.services().iter().collect();
        let ids: BTreeSet<_> = self
            .services()
            .iter()
            .map(|service| (&service.id, service.is_ring))
            .collect();
        let mut changes = Vec::new();
        for service in self.services() {
            let is_same = |earlier: &mut &TrackedService| {
                let is_renamed =
                    service.has_name(&earlier.id) && !ids.contains(&(&earlier.id, earlier.is_ring));
                earlier.is_ring == service.is_ring && (earlier.id == service.id || is_renamed)
            };
            let earlier: Vec<_> = unmatched.extract_if(.., is_same).collect();
            let configured: Spans = earlier
                .iter()
                .flat_map(|earlier| earlier.configured.iter().copied())
                .collect();
            let mut effects = Vec::from_iter(presence(&configured, &service.configured));
            for earlier in earlier {
                effects.extend((earlier.id != service.id).then_some((Effect::Renamed, Time::MIN)));
                let Some(both) = service.configured.intersect(&earlier.configured).hull() else {
                    continue;
                };
                let conditions = old.condition_digests(earlier.block);
                let condition = self
                    .condition_digests(service.block)
                    .first_difference(&conditions, both);
                effects.extend(condition.map(|since| (Effect::Condition, since)));
                effects.extend(
                    service
                        .terms_differ_from(earlier, both)
                        .map(|since| (Effect::Terms, since)),
                );
                effects.extend(
                    (service.labels.at(both.start) != earlier.labels.at(both.start))
                        .then_some((Effect::Description, Time::MIN)),
                );
            }
            changes.extend(listed(kind(service), &service.id, effects));
        }
        for gone in unmatched {
            changes.extend(listed(
                kind(gone),
                &gone.id,
                presence(&gone.configured, &Spans::NONE),
            ));
        }
        changes
    }
}

fn listed(
    kind: &'static str,
    id: &Arc<str>,
    effects: impl IntoIterator<Item = (Effect, Time)>,
) -> impl Iterator<Item = Change> {
    effects.into_iter().map(move |(effect, since)| Change {
        kind,
        id: id.clone(),
        effect,
        since,
    })
}

fn presence(before: &Spans, after: &Spans) -> Option<(Effect, Time)> {
    let since = before.first_difference(after)?;
    let (had_later, has_later) = (
        !before.after(since).is_empty(),
        !after.after(since).is_empty(),
    );
    let effect = if !has_later {
        Effect::Removed
    } else if had_later || before.reaches(since) {
        Effect::Dates
    } else {
        Effect::Added
    };
    Some((effect, since))
}

fn window_change(window: &Window, effect: Effect, since: Time) -> Change {
    Change {
        kind: "window",
        id: window.elements.join(", ").into(),
        effect,
        since,
    }
}

fn window_changes(before: &[Window], after: &[Window]) -> Vec<Change> {
    let is_same_series = |a: &Window, b: &Window| {
        Window {
            until: b.until,
            ..a.clone()
        } == *b
    };
    let mut changes = Vec::new();
    for window in after.iter().filter(|window| !before.contains(window)) {
        let end = |window: &Window| window.until.unwrap_or(Span::ALWAYS.end);
        changes.push(
            match before
                .iter()
                .find(|earlier| is_same_series(earlier, window))
            {
                Some(earlier) if end(window) < end(earlier) => {
                    window_change(window, Effect::Removed, end(window))
                }
                Some(earlier) => window_change(window, Effect::Added, end(earlier)),
                None => window_change(window, Effect::Added, window.first.start),
            },
        );
    }
    let gone = before
        .iter()
        .filter(|window| !after.iter().any(|later| is_same_series(window, later)));
    changes.extend(gone.map(|window| window_change(window, Effect::Removed, window.first.start)));
    changes
}
