//! Which part of an outage was a shutdown.

use super::events::{Contexts, Event};
use super::intervals::DownInterval;
use super::witness::Viewpoint;
use crate::model::{Layer, Policy, Span, State, Time, TimeDelta, Timing};

struct Shutdown<'a> {
    since: Time,
    /// The viewpoint that reported the shutdown, or `None` if a correction moved the outage away
    /// from that report.
    by: Option<&'a Viewpoint>,
    /// Set once the port has been enabled again, or is known to leave the link.
    enabled: Option<Enabled>,
}

#[derive(Clone, Copy)]
struct Enabled {
    at: Time,
    /// How long the link may take to work after that.
    grace: TimeDelta,
}

/// Adds the times that `interval` was shut down to `shut`, given the events within it. Returns the
/// time at which the result goes out of date.
pub fn find(
    interval: &mut DownInterval,
    events: &[Event],
    contexts: &Contexts,
    policy: &Policy,
    now: Time,
    shut: &mut Vec<Span>,
) -> Time {
    let (span, echo_window) = (interval.span, policy.common_cause_window);
    let mut current = interval.is_shutdown.then_some(Shutdown {
        since: span.start,
        by: None,
        enabled: None,
    });
    // If the link stays down once the port is enabled, a fault that came first was there all along.
    let ended_in_fault = |shutdown: &Shutdown<'_>, enabled: Time| {
        (shutdown.since == span.start).then_some(Span::new(shutdown.since, enabled))
    };
    for event in events
        .iter()
        .filter(|event| event.role.is_change() && (event.time < span.end || span.is_empty()))
    {
        let (time, witness) = (event.time, &contexts.of(event).witness);
        if let Some(shutdown) = &current
            && let Some(Enabled { at: enabled, grace }) = shutdown.enabled
            && time - enabled > grace
        {
            shut.extend(ended_in_fault(shutdown, enabled));
            current = None;
        }
        let by = Some(&witness.viewpoint);
        // A shut port that leaves the link keeps it down no longer.
        let departure = Some(contexts.of(event).port_until)
            .filter(|&at| at < Time::MAX)
            .map(|at| Enabled {
                at,
                grace: policy.flap_window.max(echo_window),
            });
        match (event.state, &mut current) {
            (State::AdminDown, Some(shutdown)) => (shutdown.by, shutdown.enabled) = (by, departure),
            (State::AdminDown, None) => {
                // The far end, and the line protocol, report a shutdown as a plain `down`.
                let is_first = time - span.start <= echo_window
                    && shut.last().is_none_or(|last| last.start < span.start);
                interval.is_shutdown |= is_first;
                let since = if is_first { span.start } else { time };
                current = Some(Shutdown {
                    since,
                    by,
                    enabled: departure,
                });
            }
            (State::Down, Some(shutdown)) if shutdown.by == by => {
                // A poll reads whether the port is shut, so its `down` is never an echo.
                let is_echo = contexts.of(event).timing != Timing::Polled
                    && (time - span.start <= echo_window || witness.layer != Layer::Physical);
                if !is_echo && shutdown.enabled.is_none_or(|enabled| enabled.at > time) {
                    shutdown.enabled = Some(Enabled {
                        at: time,
                        grace: echo_window,
                    });
                }
            }
            // Adjacencies take a while to form over a port that is up.
            (State::Up, Some(shutdown)) if shutdown.by == by && time > shutdown.since => {
                let enabled = shutdown
                    .enabled
                    .map_or(time, |enabled| enabled.at.min(time));
                shutdown.enabled = Some(Enabled {
                    at: enabled,
                    grace: policy.flap_window.max(echo_window),
                });
            }
            _ => {}
        }
    }
    let Some(shutdown) = current else {
        return Time::MAX;
    };
    let deadline = shutdown
        .enabled
        .map_or(Time::MAX, |enabled| enabled.at + enabled.grace);
    match shutdown.enabled {
        Some(enabled) if span.end.min(now) > deadline => {
            shut.extend(ended_in_fault(&shutdown, enabled.at));
            Time::MAX
        }
        _ => {
            shut.push(Span::new(shutdown.since, span.end));
            if span.end > deadline {
                deadline + TimeDelta(1)
            } else {
                Time::MAX
            }
        }
    }
}
