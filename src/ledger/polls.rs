//! Fits polls in among an element's other reports.
//!
//! A device reports a change at its instant. A poll finds only a state, so the change lay
//! somewhere in a *window*: after the poll before it, and no later than this one. Other reports of
//! the same change narrow that window, and take the poll's place where they tell all that it does.

use super::events::{Contexts, Event, Role};
use super::witness::Witness;
use crate::model::{Layer, Span, State, Time, TimeDelta, Timing};

/// A poll's value can be this much older or newer than its time. Agents cache their tables, and a
/// scrape is stamped with the start of its walk.
pub const POLL_SLACK: TimeDelta = TimeDelta::SECOND.times(30);
/// Two agents' times for one change can be this far apart.
const CLOCK_SLACK: TimeDelta = TimeDelta::SECOND.times(3);
/// A change within a window up to this long is timed by the window's middle. In a longer one, its
/// time is a guess.
pub const SHORT_WINDOW: TimeDelta = TimeDelta::MINUTE.times(10);
/// A report is never moved further than this, so that it stays near the time it is filed under.
const FURTHEST_MOVE: TimeDelta = TimeDelta::HOUR;
const INSTANT: TimeDelta = TimeDelta(1);

/// A change that only a poll told of.
#[derive(Clone, Copy, Debug)]
pub struct PolledChange {
    /// The time of its event.
    pub time: Time,
    pub is_down: bool,
    pub window: Span,
}

/// A witness whose last word is `down`, at a layer that a poll can see.
struct Held<'a> {
    witness: &'a Witness,
    last_down_at: Time,
    is_shutdown: bool,
    /// The state that a poll last found while it was held, if any did.
    polled: Option<State>,
}

struct Fitter<'a> {
    events: &'a [Event],
    contexts: &'a Contexts,
    /// The longest window that a `down` can have.
    longest: TimeDelta,
    held: Vec<Held<'a>>,
}

/// Gives each poll among the sorted `events` its role and its likeliest time, and returns the
/// changes that they add, in order.
pub fn fit(events: &mut Vec<Event>, contexts: &Contexts, longest: TimeDelta) -> Vec<PolledChange> {
    if !events.iter().any(|event| is_poll(event, contexts)) {
        return Vec::new();
    }
    let deferred: Vec<Time> = (0..events.len())
        .map(|at| deferred_time(events, at, contexts))
        .collect();
    for (event, time) in events.iter_mut().zip(deferred) {
        event.time = time;
    }
    contexts.sort(events);

    let mut fitter = Fitter {
        events,
        contexts,
        longest,
        held: Vec::new(),
    };
    let (roles, windows): (Vec<Role>, Vec<Span>) =
        (0..events.len()).map(|at| fitter.read(at)).unzip();
    let narrowed: Vec<Span> = (0..events.len())
        .map(|at| fitter.narrowed(at, &roles, &windows))
        .collect();

    let mut changes = Vec::new();
    for (at, event) in events.iter_mut().enumerate() {
        event.role = roles[at];
        if !event.role.is_change() || !is_poll(event, contexts) {
            continue;
        }
        let window = narrowed[at];
        if window.length() <= SHORT_WINDOW && event.time - window.start <= FURTHEST_MOVE {
            event.time = middle(window);
        }
        changes.push(PolledChange {
            time: event.time,
            is_down: event.state.is_down(),
            window,
        });
    }
    contexts.sort(events);
    changes.sort_by_key(|change| change.time);
    changes
}

pub fn middle(window: Span) -> Time {
    window.end - TimeDelta(window.length().0 / 2)
}

fn is_poll(event: &Event, contexts: &Contexts) -> bool {
    contexts.of(event).timing == Timing::Polled && event.state != State::Restart
}

/// Whether a poll can see what the witness reports: a port's state takes in its line protocol.
pub fn is_pollable(witness: &Witness) -> bool {
    !witness.is_named() && witness.layer <= Layer::Protocol
}

/// The events about the same port as `witness`, at the layers that a poll can see.
fn of_port<'a>(
    events: impl IntoIterator<Item = &'a Event>,
    witness: &'a Witness,
    contexts: &'a Contexts,
) -> impl Iterator<Item = &'a Event> {
    events.into_iter().filter(move |event| {
        let other = &contexts.of(event).witness;
        other.viewpoint == witness.viewpoint && is_pollable(other) && event.state != State::Restart
    })
}

/// A poll that is just ahead of the device's own reports of that change is read after them.
fn deferred_time(events: &[Event], at: usize, contexts: &Contexts) -> Time {
    let event = &events[at];
    if !is_poll(event, contexts) {
        return event.time;
    }
    let soon = events[at + 1..]
        .iter()
        .take_while(|later| later.time <= event.time + POLL_SLACK);
    of_port(soon, &contexts.of(event).witness, contexts)
        .take_while(|later| later.state.is_down() == event.state.is_down())
        .filter(|later| !is_poll(later, contexts))
        .last()
        .map_or(event.time, |later| later.time + INSTANT)
}

impl<'a> Fitter<'a> {
    fn witness(&self, at: usize) -> &'a Witness {
        &self.contexts.of(&self.events[at]).witness
    }

    /// The role and the window of an event, given all that came before it.
    fn read(&mut self, at: usize) -> (Role, Span) {
        let (event, witness) = (&self.events[at], self.witness(at));
        let instant = Span::new(event.time, event.time);
        if is_poll(event, self.contexts) {
            let (role, after) = if event.state.is_down() {
                self.read_polled_down(at)
            } else {
                self.read_polled_up(at)
            };
            return (role, Span::new(after.min(event.time), event.time));
        }
        match event.state {
            State::Up => self
                .held
                .retain(|held| held.witness != witness && !witness.proves(held.witness)),
            State::Restart => self
                .held
                .retain(|held| held.witness.viewpoint.port.is_some()),
            _ if is_pollable(witness) => {
                self.held.retain(|held| held.witness != witness);
                self.hold(at, None);
            }
            _ => {}
        }
        (Role::Change, instant)
    }

    fn hold(&mut self, at: usize, polled: Option<State>) {
        let event = &self.events[at];
        self.held.push(Held {
            witness: self.witness(at),
            last_down_at: event.time,
            is_shutdown: event.state == State::AdminDown,
            polled,
        });
    }

    /// The role of a poll, and the time after which its change came.
    fn read_polled_down(&mut self, at: usize) -> (Role, Time) {
        let (event, witness) = (&self.events[at], self.witness(at));
        let is_own = |held: &Held<'_>| held.witness.viewpoint == witness.viewpoint;
        let own = || self.held.iter().filter(|held| is_own(held));
        let is_held = own().next().is_some();
        let is_news = match event.state {
            State::AdminDown => !own().any(|held| held.is_shutdown),
            // A poll that cannot see shutdowns finds a shut port plainly down.
            _ => !is_held || own().any(|held| held.polled == Some(State::AdminDown)),
        };
        // Its change came after all that was known of the port, so it is another one.
        let is_repeat = own().all(|held| match event.polled_after() {
            Some(after) if after < event.stamp && held.polled.is_some() => {
                after >= held.last_down_at
            }
            Some(after) => after > held.last_down_at + POLL_SLACK,
            None => false,
        });
        if !is_held && self.is_stale(at) {
            return (Role::Idle, event.time);
        }
        if !is_news && !is_repeat {
            for held in self.held.iter_mut().filter(|held| is_own(held)) {
                (held.last_down_at, held.polled) = (event.time, Some(event.state));
            }
            return (Role::Confirmation, event.time);
        }
        self.held.retain(|held| !is_own(held));
        self.hold(at, Some(event.state));

        let earliest = event.time - self.longest;
        let last_word = self.last_word(at).map(|last| last.time + INSTANT);
        let after = match event.polled_after().max(last_word) {
            Some(after) if after >= earliest => after,
            Some(_) if event.polled_after().is_some() => earliest,
            // Nothing shows that it was up before, so the outage begins when it was first seen.
            _ => event.time,
        };
        (if is_news { Role::Change } else { Role::Repeat }, after)
    }

    fn read_polled_up(&mut self, at: usize) -> (Role, Time) {
        let (event, witness) = (&self.events[at], self.witness(at));
        let is_own = |held: &Held<'_>| held.witness.viewpoint == witness.viewpoint;
        let last_down = |is_picked: &dyn Fn(&Held<'_>) -> bool| {
            let picked = self.held.iter().filter(|held| is_picked(held));
            picked.map(|held| held.last_down_at).max()
        };
        // It can stand in for another witness's lost `up`, but not against that one's own polls.
        let last_down = last_down(&is_own).or_else(|| last_down(&|held| held.polled.is_none()));
        let Some(last_down) =
            last_down.filter(|_| !self.is_stale(at) && !self.misses_line_protocol(at))
        else {
            return (Role::Idle, event.time);
        };
        self.held.retain(|held| !is_own(held));
        (
            Role::Change,
            event.polled_after().unwrap_or(Time::MIN).max(last_down),
        )
    }

    /// Whether only the port's line protocol is down, and its own `up` is the port's next report.
    /// On some platforms a port's polled state does not follow its line protocol.
    fn misses_line_protocol(&self, at: usize) -> bool {
        let witness = self.witness(at);
        let mut own = self
            .held
            .iter()
            .filter(|held| held.witness.viewpoint == witness.viewpoint);
        let (Some(held), None) = (own.next(), own.next()) else {
            return false;
        };
        let mut later = of_port(&self.events[at + 1..], witness, self.contexts);
        held.witness.layer == Layer::Protocol
            && held.polled.is_none()
            && later
                .find(|later| later.state.is_down() || !is_poll(later, self.contexts))
                .is_some_and(|next| {
                    next.state == State::Up && self.contexts.of(next).witness == *held.witness
                })
    }

    /// The port's last event before this one.
    fn last_word(&self, at: usize) -> Option<&'a Event> {
        let earlier = self.events[..at].iter().rev();
        of_port(earlier, self.witness(at), self.contexts).next()
    }

    /// Whether a poll differs from another source's report only by lagging behind it: it comes
    /// just after that report, and the next poll agrees with the report.
    fn is_stale(&self, at: usize) -> bool {
        let event = &self.events[at];
        let differs = |other: &Event| other.state.is_down() != event.state.is_down();
        // A poll that saw the reported state since has not lagged.
        let Some(report) = self
            .last_word(at)
            .filter(|last| differs(last) && event.polled_after() < Some(last.stamp))
        else {
            return false;
        };
        let caught_up_by = report.time + POLL_SLACK;
        let next = of_port(&self.events[at + 1..], self.witness(at), self.contexts).next();
        event.time <= caught_up_by
            && next.is_some_and(|next| {
                is_poll(next, self.contexts)
                    && differs(next)
                    && next.polled_after().unwrap_or(next.time) <= caught_up_by
            })
    }

    /// The window of a polled change, cut to that in which another witness saw the same change.
    fn narrowed(&self, at: usize, roles: &[Role], windows: &[Span]) -> Span {
        let (event, window) = (&self.events[at], windows[at]);
        if window.is_empty() || !roles[at].is_change() {
            return window;
        }
        let is_down = event.state.is_down();
        let is_own = |other: usize| self.witness(other).viewpoint == self.witness(at).viewpoint;
        let is_opposite = |other: &usize| {
            roles[*other].is_change()
                && is_own(*other)
                && self.events[*other].state.is_down() != is_down
        };
        // What came before the port's last change, or after its next, is of another outage.
        let earliest = self
            .events
            .partition_point(|other| other.time < window.start - POLL_SLACK);
        let first = (earliest..at)
            .rfind(is_opposite)
            .map_or(earliest, |last| last + 1);
        let near = (first..self.events.len())
            .take_while(|&other| self.events[other].time <= window.end + SHORT_WINDOW);
        let next_change = near.clone().filter(|&other| other > at).find(is_opposite);
        let next_change = next_change.map_or(Time::MAX, |next| self.events[next].time);
        // Where the agent timed the end of a flap, no stale sample has to be allowed for.
        let slack = if next_change == event.time {
            CLOCK_SLACK
        } else {
            POLL_SLACK
        };
        let same_changes = near.filter(|&other| {
            let candidate = &self.events[other];
            roles[other].is_change()
                && candidate.state != State::Restart
                && candidate.state.is_down() == is_down
                && !self.witness(other).is_named()
                && !(is_own(other) && is_poll(candidate, self.contexts))
                && windows[other].start < next_change
                && windows[other].widen(slack).touches(window)
                // The drop that a port repeats is not the one that it tells of.
                && (roles[at] != Role::Repeat || windows[other].start > window.start)
                && self.holds_until(other, event.time - slack, roles)
        });
        // Of several, the sharpest is taken, and then the one that adds the least time down.
        let best = same_changes
            .map(|other| windows[other])
            .min_by_key(|other| {
                let lateness = other.end - window.start;
                let downtime = if is_down { -lateness.0 } else { lateness.0 };
                (other.length(), downtime)
            });
        best.map_or(window, |other| {
            let within = |time: Time| time.clamp(window.start, window.end);
            Span::new(within(other.start), within(other.end))
        })
    }

    /// Whether the state that an event reports still holds at `time`, by its own witness.
    fn holds_until(&self, at: usize, time: Time, roles: &[Role]) -> bool {
        let is_down = self.events[at].state.is_down();
        (at + 1..self.events.len())
            .take_while(|&later| self.events[later].time < time)
            .all(|later| {
                self.witness(later) != self.witness(at)
                    || roles[later] == Role::Idle
                    || self.events[later].state.is_down() == is_down
            })
    }
}
