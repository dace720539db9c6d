//! What each witness says, taken by itself: when it held the element down, and when it recovered.
//!
//! A witness is one source's view of one thing: a port at one layer, or a named fault.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::events::{Context, Contexts, Event, Role};
use super::polls::is_pollable;
use crate::model::{
    ElementIx, Layer, Policy, Report, Span, State, Subject, Time, TimeDelta, Timing,
};

/// A source that names no layer may repeat `down` as a reminder. A repeat within this time is
/// always taken for one.
const REMINDER: TimeDelta = TimeDelta::HOUR;
/// A port that is shut for longer was not merely bounced.
pub const LONGEST_BOUNCE: TimeDelta = TimeDelta::HOUR;
/// The source of a port's view of the links on its subinterfaces.
pub const PARENT_PORT: &str = "parent port";

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Witness {
    pub viewpoint: Viewpoint,
    pub layer: Layer,
    pub fault: Option<Arc<str>>,
}

/// Where a witness observes the element from.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Viewpoint {
    /// The node whose port it sees. Every feed about one port has the same view.
    pub port: Option<ElementIx>,
    /// Distinguishes viewpoints with the same `port`. For a view of a whole element, it is the
    /// feed.
    pub source: Option<Arc<str>>,
}

impl Witness {
    /// The witness that sent `report`. `node` is the node that the report names.
    pub fn of(report: &Report, node: Option<ElementIx>) -> Self {
        let has_port = matches!(
            report.subject,
            Subject::Device {
                interface: Some(_),
                ..
            }
        );
        let source = (!has_port && report.fault.is_none()).then(|| report.source.clone());
        Self {
            viewpoint: Viewpoint {
                port: node.filter(|_| has_port),
                source,
            },
            layer: report.layer.unwrap_or(Layer::Physical),
            fault: report.fault.clone(),
        }
    }

    pub fn is_named(&self) -> bool {
        self.fault.is_some()
    }

    /// Whether this witness's `up` proves that `other` is up too.
    pub fn proves(&self, other: &Self) -> bool {
        match (&self.fault, &other.fault) {
            // Journal schema 1 named an alert without the `#` and the labels that follow now.
            (Some(own), Some(other_fault)) => {
                self.viewpoint == other.viewpoint
                    && own
                        .rsplit_once('#')
                        .is_some_and(|(name, _)| name == &**other_fault)
            }
            (None, None) if self.layer.is_adjacency() => {
                other.layer == self.layer || !other.layer.is_adjacency()
            }
            (None, None) => self.viewpoint == other.viewpoint && other.layer < self.layer,
            _ => false,
        }
    }
}

/// A stretch in which one witness held the element down.
#[derive(Clone, Copy, Debug)]
pub struct Claim<'a> {
    pub witness: &'a Witness,
    pub start: Time,
    /// When the witness last reported `down` for this claim.
    pub last_down_at: Time,
    pub end: End,
    /// Its source reports only changes, so a second `down` means that an `up` was lost.
    pub is_change: bool,
    pub is_shutdown: bool,
    /// Whether it results from someone shutting a port during a fault, and enabling it again to no
    /// effect.
    pub is_bounce: bool,
    /// How the witness's claim before this one ended, if not with an `up`.
    pub follows: Option<End>,
    /// When its port leaves the element, or [`Time::MAX`].
    pub port_until: Time,
    pub arrival: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// Nothing more has been heard.
    Open,
    /// Ended by the witness's own `up`, or by another's that proves it.
    Up(Time),
    /// The witness showed that the element was still down, and a new claim takes over.
    Restated(Time),
    /// It went down again, with no `up` between.
    Repeated(Time),
    /// Nothing more had been heard when its port left the element.
    Left(Time),
}

/// One witness's report that the element is up.
#[derive(Clone, Copy, Debug)]
pub struct Recovery<'a> {
    pub witness: &'a Witness,
    pub time: Time,
    /// The start of the earliest claim that it closed.
    pub since: Option<Time>,
    /// The highest level of layers for which it can stand in for a lost `up`.
    pub reach: Layer,
    pub is_change: bool,
    /// The time of the same witness's previous report.
    pub previous: Option<Time>,
    /// Whether it is one of a series from a source that reports `up` periodically, whatever has
    /// happened.
    pub is_reminder: bool,
}

/// All the claims and recoveries about one element, each in order of time.
#[derive(Default)]
pub struct Testimony<'a> {
    pub claims: Vec<Claim<'a>>,
    pub recoveries: Vec<Recovery<'a>>,
    /// When polls that add no change found a port up, in order.
    pub seen_up: Vec<Time>,
}

/// What is remembered of a witness between its reports.
#[derive(Default)]
struct WitnessState {
    last_report_at: Option<Time>,
    /// The index of its last report among the recoveries, if that was an `up` with no `down`.
    lone_up: Option<usize>,
    /// The index of the earlier claim that its open claim repeats.
    repeated: Option<usize>,
    /// When it was shut while it was down, if that is its last report.
    shut_at: Option<Time>,
    /// When the port of its last report leaves the element.
    port_until: Time,
}

struct TestimonyBuilder<'a> {
    testimony: Testimony<'a>,
    /// The indices of the claims that are still open.
    open: Vec<usize>,
    states: BTreeMap<&'a Witness, WitnessState>,
    bounces: Vec<Bounce>,
    policy: &'a Policy,
    closings: &'a [Time],
    /// No port that has reported leaves the element before this time.
    next_departure: Time,
    last_polled_up: Time,
}

/// A port that was shut down during a fault, and enabled again.
#[derive(Clone, Copy)]
struct Bounce {
    /// From the shutdown to the `down` after it.
    span: Span,
    /// The index of the claim that this `down` belongs to.
    claim: usize,
}

impl End {
    pub fn time(self) -> Time {
        match self {
            Self::Open => Time::MAX,
            Self::Up(time) | Self::Restated(time) | Self::Repeated(time) | Self::Left(time) => time,
        }
    }
}

impl Claim<'_> {
    pub fn level(&self) -> Layer {
        self.witness.layer.level()
    }

    /// A named fault or a shutdown can last for months, and another witness's drop does not show
    /// that it is over.
    pub fn outlasts_blips(&self) -> bool {
        self.witness.is_named() || self.is_shutdown
    }

    pub fn is_repeat(&self) -> bool {
        matches!(self.follows, Some(End::Repeated(_)))
    }
}

impl<'a> Testimony<'a> {
    /// `closings` are the times at which operators ended an open outage.
    pub fn of(
        events: &[Event],
        contexts: &'a Contexts,
        closings: &'a [Time],
        policy: &'a Policy,
        now: Time,
    ) -> Self {
        let (testimony, open, states, bounces) = Default::default();
        let mut builder = TestimonyBuilder {
            testimony,
            open,
            states,
            bounces,
            policy,
            closings,
            next_departure: Time::MAX,
            last_polled_up: Time::MIN,
        };
        for event in events {
            let context = contexts.of(event);
            // A clock's correction can move a report to after its port has left.
            if event.time >= context.port_until {
                continue;
            }
            builder.dismiss_departed(event.time);
            builder.next_departure = builder.next_departure.min(context.port_until);
            match event.state {
                State::Up if event.role == Role::Idle => builder.testimony.seen_up.push(event.time),
                _ if event.role == Role::Idle => {
                    builder.testimony.seen_up.extend(event.polled_after())
                }
                _ if event.role == Role::Confirmation => builder.confirm(event, context),
                _ if event.role == Role::Repeat => builder.repeat(event, context),
                State::Down | State::AdminDown => builder.down(event, context),
                State::Up => builder.up(event.time, context),
                // Ports and named faults can stay down through a restart.
                State::Restart => drop(builder.close(event.time, |claim| {
                    !claim.witness.is_named() && claim.witness.viewpoint.port.is_none()
                })),
            }
        }
        builder.dismiss_departed(now);
        builder.mark_bounces();
        builder.testimony.seen_up.sort_unstable();
        builder.testimony
    }
}

/// Whether `context` is that of a poll which can tell if the claim holds.
fn is_seen_by_poll(claim: &Claim<'_>, context: &Context) -> bool {
    context.timing == Timing::Polled
        && claim.witness.viewpoint == context.witness.viewpoint
        && is_pollable(claim.witness)
}

impl<'a> TestimonyBuilder<'a> {
    /// Ends the claims of the ports that have left by `time`, and forgets those ports. A port that
    /// takes the place of one begins as a witness that was never heard.
    fn dismiss_departed(&mut self, time: Time) {
        if time < self.next_departure {
            return;
        }
        let claims = &mut self.testimony.claims;
        self.open.retain(|&at| {
            let until = claims[at].port_until;
            if until <= time {
                claims[at].end = End::Left(until);
            }
            until > time
        });
        self.states.retain(|_, state| state.port_until > time);
        let departures = self.states.values().map(|state| state.port_until);
        self.next_departure = departures.min().unwrap_or(Time::MAX);
    }

    /// Notes that a poll found a port still down. That opens an outage that an operator had ended.
    fn confirm(&mut self, event: &Event, context: &'a Context) {
        let mut is_confirmed = false;
        for &at in &self.open {
            let claim = &mut self.testimony.claims[at];
            let silence = Span::new(claim.last_down_at, event.time);
            if is_seen_by_poll(claim, context)
                && !self.closings.iter().any(|&time| silence.contains(time))
            {
                (claim.last_down_at, is_confirmed) = (event.time, true);
            }
        }
        if !is_confirmed {
            self.down(event, context);
        }
    }

    /// Begins a new claim for a port that a poll found down again, and that may have been up.
    fn repeat(&mut self, event: &Event, context: &'a Context) {
        let claims = &mut self.testimony.claims;
        for at in self
            .open
            .extract_if(.., |at| is_seen_by_poll(&claims[*at], context))
            .collect::<Vec<_>>()
        {
            claims[at].end = End::Repeated(event.time);
        }
        self.down(event, context);
        if let Some(claim) = self.testimony.claims.last_mut() {
            claim.follows = Some(End::Repeated(event.time));
        }
    }

    fn down(&mut self, event: &Event, context: &'a Context) {
        let (witness, time, claims) = (&context.witness, event.time, &mut self.testimony.claims);
        let state = self.states.entry(witness).or_default();
        (state.last_report_at, state.lone_up) = (Some(time), None);
        state.port_until = context.port_until;
        let mut claim = Claim {
            witness,
            start: time,
            last_down_at: time,
            end: End::Open,
            is_change: context.layer.is_some(),
            is_shutdown: event.state == State::AdminDown,
            is_bounce: false,
            follows: None,
            port_until: context.port_until,
            arrival: event.arrival,
        };
        let shut_at = state.shut_at.take().filter(|_| !claim.is_shutdown);
        let Some(slot) = self
            .open
            .iter()
            .position(|&at| claims[at].witness == witness)
        else {
            state.repeated = None;
            self.open.push(claims.len());
            claims.push(claim);
            return;
        };
        let at = self.open[slot];
        let (earlier, silence) = (claims[at], time - claims[at].last_down_at);
        state.shut_at = claim.is_shutdown.then_some(time);
        let bounce = shut_at
            .map(|shut| Span::new(shut, time))
            .filter(|span| span.length() <= LONGEST_BOUNCE);
        let is_change = earlier.is_change && claim.is_change;
        let is_closed = self
            .closings
            .iter()
            .any(|&closed_at| earlier.last_down_at <= closed_at && closed_at < time);
        // A `down` is no reminder of one that a poll has found over since.
        let is_polled_up = self.last_polled_up > earlier.last_down_at
            && !earlier.outlasts_blips()
            && silence > self.policy.common_cause_window;
        let is_recent = !is_closed && !is_polled_up && silence <= self.policy.suspect_after;
        let echo_window = if is_change || is_polled_up {
            self.policy.common_cause_window
        } else {
            REMINDER
        };
        if !is_closed && silence <= echo_window && earlier.is_shutdown >= claim.is_shutdown {
            (claims[at].last_down_at, claims[at].port_until) = (time, claim.port_until);
            self.bounces
                .extend(bounce.map(|span| Bounce { span, claim: at }));
            // A port that was already down logs no extra `down` for its shutdown, so this `down`
            // means that it was enabled again.
            claims[at].is_shutdown &= claim.is_shutdown || earlier.follows.is_none();
            return;
        }
        // A port says that it is shut, or enabled again, whatever state it is in.
        let is_restated = (claim.is_shutdown || earlier.is_shutdown) && !is_closed;
        // A third `down` in a row shows that the second was a reminder too.
        let second = state.repeated.filter(|_| !is_change && is_recent);
        if let Some(first) = second {
            claims[first].end = End::Restated(earlier.start);
            claims[at].follows = Some(claims[first].end);
        }
        claims[at].end = if is_restated || second.is_some() {
            End::Restated(time)
        } else {
            End::Repeated(time)
        };
        state.repeated = is_recent.then_some(at);
        claim.follows = Some(claims[at].end);
        self.bounces.extend(bounce.map(|span| Bounce {
            span,
            claim: claims.len(),
        }));
        self.open[slot] = claims.len();
        claims.push(claim);
    }

    /// Some platforms log every layer's `down` again when a port is shut or enabled. If the port
    /// then stays down, those are no new outage.
    fn mark_bounces(&mut self) {
        let (claims, echo_window) = (&mut self.testimony.claims, self.policy.common_cause_window);
        for &Bounce {
            span: bounce,
            claim: enabled,
        } in &self.bounces
        {
            if claims[enabled].end.time() - bounce.end <= echo_window {
                continue;
            }
            let (near, viewpoint) = (
                bounce.widen(echo_window),
                &claims[enabled].witness.viewpoint,
            );
            let first = claims.partition_point(|claim| claim.start < near.start);
            for at in first..claims.partition_point(|claim| claim.start <= near.end) {
                let Claim {
                    witness, follows, ..
                } = claims[at];
                claims[at].is_bounce = witness.viewpoint == *viewpoint;
                if let Some(End::Repeated(time)) = follows.filter(|_| claims[at].is_bounce)
                    && let Some(before) = claims[..at]
                        .iter()
                        .rposition(|claim| claim.witness == witness)
                {
                    claims[before].end = End::Restated(time);
                    claims[at].follows = Some(End::Restated(time));
                }
            }
        }
    }

    fn up(&mut self, time: Time, context: &'a Context) {
        let witness = &context.witness;
        // Within one stamp, only a witness's own reports have a known order.
        let since = self.close(time, |claim| {
            claim.witness == witness
                || is_seen_by_poll(claim, context)
                || (claim.last_down_at < time && witness.proves(claim.witness))
        });
        let (reach, is_poll) = (self.reach(context), context.timing == Timing::Polled);
        if is_poll {
            self.last_polled_up = time;
        }
        let (state, recoveries) = (
            self.states.entry(witness).or_default(),
            &mut self.testimony.recoveries,
        );
        state.port_until = context.port_until;
        let is_lone = since.is_none() && context.layer.is_none();
        let earlier = state.lone_up.filter(|_| is_lone);
        // A duplicate of one `up` does not make a series of reminders.
        let echo_window = self.policy.flap_window;
        let earlier = earlier.filter(|&at| time - recoveries[at].time > echo_window);
        if let Some(at) = earlier {
            recoveries[at].is_reminder = true;
        }
        if !is_lone || earlier.is_some() || state.lone_up.is_none() {
            state.lone_up = is_lone.then_some(recoveries.len());
        }
        recoveries.push(Recovery {
            witness,
            time,
            since,
            reach,
            is_change: context.layer.is_some(),
            previous: state.last_report_at.replace(time),
            // A poller reports the `down` of every outage that it knows of.
            is_reminder: earlier.is_some() || is_poll,
        });
    }

    /// Ends the open claims that `is_ended` picks, and returns the start of the earliest.
    fn close(&mut self, time: Time, is_ended: impl Fn(&Claim<'_>) -> bool) -> Option<Time> {
        let claims = &mut self.testimony.claims;
        let ended: Vec<usize> = self
            .open
            .extract_if(.., |at| is_ended(&claims[*at]))
            .collect();
        for &at in ended.iter() {
            claims[at].end = End::Up(time);
        }
        ended.iter().map(|&at| claims[at].start).min()
    }

    fn reach(&self, context: &Context) -> Layer {
        let viewpoint = &context.witness.viewpoint;
        let has_protocol = || {
            let mut others = self.states.keys();
            others.any(|other| other.viewpoint == *viewpoint && other.layer == Layer::Protocol)
        };
        match context.layer {
            None if viewpoint.port.is_none() => Layer::Adjacency,
            // Many platforms have one state for a port, which takes in its line protocol.
            None => Layer::Protocol,
            Some(Layer::Physical) if !has_protocol() => Layer::Protocol,
            Some(layer) => layer.level(),
        }
    }
}
