//! Which part of an outage was a shutdown.

use super::events::{Contexts, Event};
use super::intervals::DownInterval;
use super::witness::Viewpoint;
use crate::model::{Layer, Policy, Span, State, Time, TimeDelta};

struct Shutdown<'a> {
    since: Time,
    /// Who said so. `None`: a correction moved the outage away from that report.
    by: Option<&'a Viewpoint>,
    /// When the port was enabled again, and how long the link may then take to work.
    enabled: Option<(Time, TimeDelta)>,
}

/// Adds the times that `interval` was shut down to `shut`, given the events within it. Gives the time
/// at which that must be worked out again.
pub fn find(
    interval: &mut DownInterval,
    events: &[Event],
    contexts: &Contexts,
    (policy, now): (&Policy, Time),
    shut: &mut Vec<Span>,
) -> Time {
    let (span, echo) = (interval.span, policy.common_cause_window);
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
        .filter(|event| event.time < span.end || span.is_empty())
    {
        let (time, witness) = (event.time, &contexts.of(event).witness);
        if let Some(shutdown) = &current
            && let Some((enabled, grace)) = shutdown.enabled
            && time - enabled > grace
        {
            shut.extend(ended_in_fault(shutdown, enabled));
            current = None;
        }
        let by = Some(&witness.viewpoint);
        match (event.state, &mut current) {
            (State::AdminDown, Some(shutdown)) => (shutdown.by, shutdown.enabled) = (by, None),
            (State::AdminDown, None) => {
                // The far end, and the line protocol, report a shutdown as a plain `down`.
                let is_first =
                    time - span.start <= echo && shut.last().is_none_or(|it| it.start < span.start);
                interval.is_shutdown |= is_first;
                let since = if is_first { span.start } else { time };
                current = Some(Shutdown {
                    since,
                    by,
                    enabled: None,
                });
            }
            (State::Down, Some(shutdown)) if shutdown.by == by => {
                let is_echo = time - span.start <= echo || witness.layer != Layer::Physical;
                if !is_echo {
                    shutdown.enabled.get_or_insert((time, echo));
                }
            }
            // Adjacencies take a while to form over a port that is up.
            (State::Up, Some(shutdown)) if shutdown.by == by && time > shutdown.since => {
                let enabled = shutdown.enabled.map_or(time, |(enabled, _)| enabled);
                shutdown.enabled = Some((enabled, policy.flap_window.max(echo)));
            }
            _ => {}
        }
    }
    let Some(shutdown) = current else {
        return Time::MAX;
    };
    let deadline = shutdown
        .enabled
        .map_or(Time::MAX, |(enabled, grace)| enabled + grace);
    match shutdown.enabled {
        Some((enabled, _)) if span.end.min(now) > deadline => {
            shut.extend(ended_in_fault(&shutdown, enabled));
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
