//! Weighs the witnesses of one element against one another.
//!
//! Each claim becomes a reading: the likeliest time that it stands for, with the least and the
//! most. Those two span what is plausible, not all that is possible. The element is down while
//! any reading has it so. docs/ledger.md gives the rules in words.

mod guess;
mod windows;

use std::cell::Cell;

pub use self::guess::SAMPLE_OUTAGES;
use super::scope::OutageSample;

use super::doubt::{Dispute, Reason};
use super::polls::PolledChange;
use super::witness::{Claim, End, LONGEST_BOUNCE, Recovery, Testimony};
use crate::model::{ElementIx, Policy, Span, Spans, Time, TimeDelta};

/// A node reports its restart at most this long before its ports are up.
pub const LONGEST_BOOT: TimeDelta = TimeDelta::MINUTE.times(15);
/// A node can report its restart up to this long after its first link is back.
pub const RESTART_REPORT_DELAY: TimeDelta = TimeDelta::MINUTE.times(5);
/// How long a restart that no neighbour noticed may have taken.
pub const UNNOTICED_RESTART: TimeDelta = TimeDelta::MINUTE.times(10);
/// A witness that went down this soon after another is taken to tell of the same outage.
const SAME_OUTAGE: TimeDelta = TimeDelta::HOUR;
/// An outage longer than this many times `suspect_after` is not believed if its only evidence is
/// one end that loses messages.
const MAX_BELIEVED_MULTIPLE: i64 = 7;

/// One interpretation of a claim, with its likeliest, least and most time down. Spans end at
/// [`Time::MAX`] while they last.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub likeliest: Span,
    pub least: Span,
    pub most: Span,
    /// If false, there most likely was no outage, and `likeliest` is only the instant that hints at
    /// one.
    pub is_counted: bool,
    pub reason: Option<Reason>,
    pub dispute: Option<Dispute>,
    /// When a witness last said `down`.
    pub last_down_at: Time,
    /// It takes over from another reading, with no recovery between.
    pub is_continuation: bool,
    /// It begins with a second `down`, so it may be an outage of its own.
    pub is_repeat: bool,
    pub is_shutdown: bool,
    /// Only an adjacency was lost.
    pub is_adjacency: bool,
    /// The arrival number of its first report.
    pub arrival: i64,
}

impl Reading {
    pub fn certain(span: Span) -> Self {
        Self {
            likeliest: span,
            least: span,
            most: span,
            is_counted: true,
            reason: None,
            dispute: None,
            last_down_at: span.start,
            is_continuation: false,
            is_repeat: false,
            is_shutdown: false,
            is_adjacency: false,
            arrival: i64::MIN,
        }
    }

    /// An outage that is not counted, but may have been within `most`.
    pub fn possible(most: Span, hinted_at: Time, reason: Reason) -> Self {
        let certain = Self::certain(Span::new(hinted_at, hinted_at));
        Self {
            most,
            is_counted: false,
            reason: Some(reason),
            ..certain
        }
    }

    fn of(claim: &Claim<'_>, end: Time) -> Self {
        Self {
            last_down_at: claim.last_down_at,
            is_continuation: claim.follows.is_some(),
            is_repeat: claim.is_repeat(),
            is_shutdown: claim.is_shutdown,
            is_adjacency: claim.witness.layer.is_adjacency(),
            arrival: claim.arrival,
            ..Self::certain(Span::new(claim.start, end))
        }
    }

    fn ending_between(self, least: Time, most: Time, reason: Reason) -> Self {
        let start = self.likeliest.start;
        let [least, most] = [least, most].map(|end| Span::new(start, end));
        Self {
            least,
            most,
            reason: Some(reason),
            ..self
        }
    }
}

/// What is known of an element beyond its own reports.
pub struct WeighInputs<'a> {
    pub policy: &'a Policy,
    pub now: Time,
    pub mttr: TimeDelta,
    /// The time whose reports were all read. `outage_sample` is from outside it.
    pub window: Span,
    pub outage_sample: &'a OutageSample,
    /// Set once a reading has looked at `outage_sample`.
    pub uses_outage_sample: Cell<bool>,
    /// The restarts of each node that it has a port on, in order.
    pub restarts: Vec<(ElementIx, &'a [Time])>,
    pub polled_changes: &'a [PolledChange],
}

impl WeighInputs<'_> {
    fn outage_sample(&self) -> &OutageSample {
        self.uses_outage_sample.set(true);
        self.outage_sample
    }
}

pub struct Weighed {
    pub readings: Vec<Reading>,
    /// The outages that ended in the window and leave no doubt.
    pub certain: Spans,
    /// The testimony itself shows that a message was lost.
    pub is_lossy: bool,
    /// The time at which the readings go out of date even if no report arrives.
    pub valid_until: Time,
}

/// The first recoveries that other witnesses report after a claim's last `down`.
#[derive(Default)]
struct OtherRecoveries<'a> {
    /// A recovery that can stand in for the claim's own `up`.
    full: Option<&'a Recovery<'a>>,
    /// The recovery of a lower layer, or of a named fault, that went down along with the claim.
    partial: Option<Time>,
    /// The start of a separate, later outage that another witness has since ended.
    later_outage: Option<Time>,
}

struct Weigher<'a> {
    claims: &'a [Claim<'a>],
    recoveries: &'a [Recovery<'a>],
    seen_up: &'a [Time],
    inputs: &'a WeighInputs<'a>,
    /// Reports within this time of each other are about the same change.
    echo_window: TimeDelta,
    suspect_after: TimeDelta,
    /// Some message about this element is known to have been lost.
    is_lossy: bool,
    readings: Vec<Reading>,
    /// The readings whose end is yet to be guessed.
    unended: Vec<usize>,
    /// The readings whose start is yet to be guessed.
    unstarted: Vec<usize>,
    /// The readings whose upper bound is yet to be narrowed to what is plausible.
    unbounded: Vec<usize>,
    valid_until: Time,
}

pub fn weigh(testimony: &Testimony<'_>, inputs: &WeighInputs<'_>) -> Weighed {
    let policy = inputs.policy;
    let mut weigher = Weigher {
        claims: &testimony.claims,
        recoveries: &testimony.recoveries,
        seen_up: &testimony.seen_up,
        inputs,
        echo_window: policy.common_cause_window,
        suspect_after: policy.suspect_after,
        is_lossy: is_lossy(testimony, policy),
        readings: Vec::with_capacity(testimony.claims.len()),
        unended: Vec::new(),
        unstarted: Vec::new(),
        unbounded: Vec::new(),
        valid_until: Time::MAX,
    };
    for claim in &testimony.claims {
        match claim.end {
            End::Up(end) | End::Restated(end) => weigher.closed(claim, end),
            End::Repeated(_) | End::Left(_) | End::Open => {
                weigher.unclosed(claim, claim.end.time(), false)
            }
        }
        if claim.end == End::Open {
            weigher.valid_until = weigher.valid_until.min(claim.port_until);
        }
    }
    let long_windows = weigher.apply_windows();
    let certain = weigher.known_outages();
    weigher.guess_within_windows(long_windows, &certain);
    let has_doubts = weigher
        .readings
        .iter()
        .any(|reading| reading.reason.is_some());
    if has_doubts || testimony.recoveries.iter().any(|up| up.since.is_none()) {
        weigher.guess(&certain);
    }
    Weighed {
        certain,
        is_lossy: weigher.is_lossy,
        readings: weigher.readings,
        valid_until: weigher.valid_until,
    }
}

fn is_lossy(testimony: &Testimony<'_>, policy: &Policy) -> bool {
    let is_lone = |up: &Recovery<'_>| {
        let is_echo = up
            .previous
            .is_none_or(|previous| up.time - previous <= policy.flap_window);
        up.is_change && up.since.is_none() && !is_echo && !up.witness.layer.is_adjacency()
    };
    testimony
        .claims
        .iter()
        .any(|claim| claim.is_change && claim.is_repeat())
        || testimony.recoveries.iter().any(is_lone)
}

impl<'a> Weigher<'a> {
    fn starting_within(&self, span: Span) -> &'a [Claim<'a>] {
        let claims = &self.claims[self
            .claims
            .partition_point(|claim| claim.start < span.start)..];
        &claims[..claims.partition_point(|claim| claim.start <= span.end)]
    }

    /// Whether no more than `patience` has passed since `time`. If so, also records when that
    /// answer will change.
    fn is_within(&mut self, time: Time, patience: TimeDelta) -> bool {
        let overdue = time + patience + TimeDelta(1);
        let is_recent = self.inputs.now < overdue;
        if is_recent {
            self.valid_until = self.valid_until.min(overdue);
        }
        is_recent
    }

    /// As [`Self::is_within`], but for a claim whose port has left, time stopped when it did.
    fn is_awaited(&mut self, claim: &Claim<'a>, time: Time, patience: TimeDelta) -> bool {
        match claim.end {
            End::Left(left) => left - time <= patience,
            _ => self.is_within(time, patience),
        }
    }

    /// Reads a claim that its own witness closed. The element was down all that time, unless a
    /// later outage or restart explains the `up`.
    fn closed(&mut self, claim: &Claim<'a>, end: Time) {
        if claim.witness.is_named() || end - claim.last_down_at <= self.echo_window {
            return self.readings.push(Reading::of(claim, end));
        }
        let ends_with_it = |later: &&Claim<'_>| {
            let is_old = later.start - claim.last_down_at > self.suspect_after;
            let margin = if is_old {
                self.inputs.policy.flap_window
            } else {
                self.echo_window
            };
            later.end.time() >= end - margin
        };
        let later = self
            .later_outages(claim, end + self.echo_window)
            .rfind(ends_with_it);
        if let Some(start) = later.map(|later| later.start.min(end)) {
            self.unclosed(claim, start, true);
            let tail = Claim {
                start,
                last_down_at: start,
                follows: None,
                ..*claim
            };
            self.readings.push(Reading {
                is_continuation: true,
                ..Reading::of(&tail, end)
            });
        } else if let Some(restart) = self.restart_that_explains(claim, end) {
            self.unclosed(claim, restart, true);
        } else if self.is_shut_long_after_recovery(claim) {
            self.unclosed(claim, end, true);
        } else {
            self.add_reading_with_reported_end(self.reading_with_reported_end(claim, end));
        }
    }

    /// Adds a reading that ends with somebody's `up`.
    fn add_reading_with_reported_end(&mut self, reading: Reading) {
        let end = reading.likeliest.end;
        let is_too_long =
            end - reading.last_down_at > self.suspect_after.times(MAX_BELIEVED_MULTIPLE);
        self.readings.push(reading);
        if reading.reason == Some(Reason::LongSilence) && is_too_long {
            // It is likelier that these were two outages, and the `up` and `down` between them were
            // lost.
            let most = Span::new(end - self.suspect_after, end);
            self.unended.push(self.readings.len() - 1);
            self.unstarted.push(self.readings.len());
            self.readings
                .push(Reading::possible(most, end, Reason::LostDown));
        }
    }

    /// Other witnesses' claims, up to `until`, that show that the outage of `claim` was over.
    fn later_outages(
        &self,
        claim: &Claim<'a>,
        until: Time,
    ) -> impl DoubleEndedIterator<Item = &'a Claim<'a>> {
        let after = claim.last_down_at + self.echo_window + TimeDelta(1);
        let later = if after <= until {
            self.starting_within(Span::new(after, until))
        } else {
            &[]
        };
        let others = if later.is_empty() {
            OtherRecoveries::default()
        } else {
            self.others(claim, until)
        };
        later.iter().filter(move |later| {
            if later.witness == claim.witness || later.witness.is_named() || later.is_bounce {
                return false;
            }
            let is_old = later.start - claim.last_down_at > self.suspect_after;
            let is_as_high = later.level() >= claim.level();
            let was_up = others.full.is_some_and(|up| up.time <= later.start);
            let was_partly_up = others.partial.is_some_and(|time| time <= later.start);
            let lost_its_up = later.is_change && later.is_repeat();
            let is_same_port = later.witness.viewpoint == claim.witness.viewpoint;
            if is_old {
                was_up || was_partly_up || lost_its_up || (is_as_high && !later.is_shutdown)
            } else {
                (was_up && !self.is_deliberate(later))
                    || (lost_its_up && is_as_high && is_same_port)
            }
        })
    }

    /// Whether the claim ends with a shutdown long after another witness recovered. A port reports
    /// a shutdown whether it was up or down, so that does not show that the old outage lasted.
    fn is_shut_long_after_recovery(&self, claim: &Claim<'a>) -> bool {
        let End::Restated(end) = claim.end else {
            return false;
        };
        let is_bounce = self
            .starting_within(Span::new(end, end))
            .iter()
            .any(|next| next.is_bounce);
        !claim.is_shutdown
            && !is_bounce
            && self.others(claim, end - self.suspect_after).full.is_some()
    }

    /// Whether the claim comes of someone shutting a port for a moment, or enabling it again.
    fn is_deliberate(&self, claim: &Claim<'_>) -> bool {
        let near =
            self.starting_within(Span::new(claim.start, claim.start).widen(self.echo_window));
        let is_brief = |near: &Claim<'_>| near.end.time() - near.start <= LONGEST_BOUNCE;
        near.iter().any(|near| {
            (near.is_shutdown && is_brief(near)) || matches!(near.follows, Some(End::Restated(_)))
        })
    }

    /// The restart of a port's node, if `time` is when the port would come up after it.
    fn restart_before(&self, time: Time) -> Option<(ElementIx, Time)> {
        self.inputs.restarts.iter().find_map(|&(node, restarts)| {
            let until = restarts.partition_point(|&at| at <= time + RESTART_REPORT_DELAY);
            let restart = *restarts[..until].last()?;
            (time - restart <= LONGEST_BOOT).then_some((node, restart.min(time)))
        })
    }

    fn restart_that_explains(&self, claim: &Claim<'a>, end: Time) -> Option<Time> {
        let (node, restart) = self.restart_before(end)?;
        let was_up = self
            .others(claim, restart - RESTART_REPORT_DELAY)
            .full
            .is_some();
        // The far end of a node that was dead for days rightly says `down` all that time.
        let forgot = claim.witness.viewpoint.port == Some(node)
            && restart - claim.last_down_at > self.suspect_after;
        (was_up || forgot).then_some(restart)
    }

    fn others(&self, claim: &Claim<'a>, until: Time) -> OtherRecoveries<'a> {
        let first = self
            .recoveries
            .partition_point(|up| up.time < claim.last_down_at);
        let mut others = OtherRecoveries::default();
        for up in self.recoveries[first..]
            .iter()
            .take_while(|up| up.time <= until)
        {
            // A recovery with the same stamp as the claim's `down` may end an earlier outage, so
            // skip it.
            let is_earlier =
                up.time == claim.last_down_at && up.since.is_some_and(|since| since < up.time);
            if up.witness == claim.witness || is_earlier {
                continue;
            }
            let began_within = |margin| {
                up.since
                    .is_none_or(|since| since <= claim.last_down_at + margin)
            };
            // A port's blip says nothing of a named fault, or a shutdown, that was there before.
            let is_brief = |since| up.time - since <= self.inputs.policy.flap_window;
            let is_later_blip = up.since.is_some_and(is_brief) && !began_within(self.echo_window);
            if is_later_blip && claim.outlasts_blips() {
                continue;
            }
            let is_full = !up.witness.is_named() && up.reach >= claim.level();
            if is_full && began_within(SAME_OUTAGE) {
                others.full = Some(up);
                break;
            } else if is_full {
                others.later_outage = up.since;
                break;
            } else if !claim.witness.is_named() && began_within(self.echo_window) {
                let is_lone_fault = up.witness.is_named() && up.since.is_none();
                others.partial = others.partial.or((!is_lone_fault).then_some(up.time));
            }
        }
        others
    }

    /// A reading whose end a witness has reported.
    fn reading_with_reported_end(&self, claim: &Claim<'a>, end: Time) -> Reading {
        let reading = Reading::of(claim, end);
        if let Some(first_up) = self.first_of_two_lower_ups(claim, end) {
            reading.ending_between(first_up, end, Reason::LongSilence)
        } else if end - claim.last_down_at > self.suspect_after
            && self.rests_on_lossy_end(claim, end)
        {
            reading.ending_between(claim.last_down_at, end, Reason::LongSilence)
        } else {
            reading
        }
    }

    /// If a lower layer of the claim's port comes up twice, the second time at `end`, returns the
    /// first time. A `down` was then lost, and the claim's `up` may belong to that second outage.
    fn first_of_two_lower_ups(&self, claim: &Claim<'a>, end: Time) -> Option<Time> {
        let near = Span::new(end, end).widen(self.echo_window);
        let ups = &self.recoveries[self.recoveries.partition_point(|up| up.time < near.start)..];
        let is_lone_below = |up: &&Recovery<'_>| {
            up.is_change
                && up.since.is_none()
                && up.witness.viewpoint == claim.witness.viewpoint
                && up.witness.layer.level() < claim.level()
        };
        let second = ups
            .iter()
            .take_while(|up| up.time <= near.end)
            .find(is_lone_below)?;
        let margin = self.inputs.policy.flap_window;
        second
            .previous
            .filter(|&first| claim.last_down_at < first && end - first > margin)
    }

    /// Whether messages get lost, and no other viewpoint bears out that the claim lasted to `end`.
    fn rests_on_lossy_end(&self, claim: &Claim<'a>, end: Time) -> bool {
        let margin = self.inputs.policy.flap_window;
        let near = self.starting_within(Span::new(claim.start, claim.start).widen(margin));
        let bears_out = |other: &Claim<'_>| {
            other.witness.viewpoint != claim.witness.viewpoint
                && !matches!(other.end, End::Repeated(_))
                && (other.end.time() - end).abs() <= margin
        };
        !claim.witness.is_named()
            && !near.iter().any(bears_out)
            && (self.is_lossy || self.inputs.outage_sample().is_lossy)
    }

    /// Reads a claim whose `up` did not come before `limit`. `has_late_up` means that one came
    /// afterwards which something else explains, though it may also be the claim's own.
    fn unclosed(&mut self, claim: &Claim<'a>, limit: Time, has_late_up: bool) {
        let later = self
            .later_outages(claim, limit)
            .next()
            .filter(|_| !claim.outlasts_blips());
        let mut limit = later.map_or(limit, |later| later.start.min(limit));
        let others = self.others(claim, limit);
        let is_open = claim.end == End::Open;
        let dispute = |since| {
            is_open.then_some(Dispute {
                down_at: claim.last_down_at,
                since,
            })
        };

        if let Some(up) = others.full {
            let mut reading = self.reading_with_reported_end(claim, up.time);
            // One feed can take over from another; that is no disagreement.
            let is_handover = up.witness.viewpoint == claim.witness.viewpoint
                || (up.since.is_none() && up.witness.viewpoint.port.is_none());
            reading.dispute = dispute(up.time).filter(|_| !is_handover);
            // If one end reported only the `down` and the other only the `up`, they may belong to
            // two outages.
            let is_half = up.since.is_none() && up.witness.viewpoint.port.is_some() && !is_handover;
            if is_half && up.time - claim.last_down_at > self.inputs.mttr {
                reading = reading.ending_between(claim.last_down_at, up.time, Reason::LongSilence);
            }
            let least = reading.least.end;
            // Polls that never saw it down may be blind to the fault that its witness repeats.
            let is_unseen = up.is_reminder
                && up.since.is_none()
                && matches!(claim.end, End::Repeated(_))
                && !claim.is_change;
            if (has_late_up || is_unseen) && limit - up.time <= self.suspect_after {
                reading = reading.ending_between(least, limit, Reason::LostUp);
            } else if reading.dispute.is_some() && self.is_within(up.time, self.suspect_after) {
                reading = reading.ending_between(least, Time::MAX, Reason::Disputed);
            }
            return self.add_reading_with_reported_end(reading);
        }

        let last_evidence = others.partial.unwrap_or(claim.last_down_at);
        // A claim whose port has left is read as the open claim that it was then, and cut there.
        let horizon = match claim.end {
            End::Left(left) => left,
            _ => Time::MAX,
        };
        let has_left = horizon < Time::MAX;
        let may_go_on =
            limit == horizon && self.is_awaited(claim, last_evidence, self.suspect_after);
        if !may_go_on {
            limit = others.later_outage.map_or(limit, |start| start.min(limit));
        }
        // A source that names no layer may only have repeated itself.
        let is_capped = (claim.is_change || others.partial.is_some()) && !has_late_up;
        let most = if is_capped {
            limit.min(last_evidence + self.longest_plausible())
        } else {
            limit
        };
        let open = Reading::of(claim, horizon);
        let reading = match others.partial {
            Some(time) if may_go_on && has_left => {
                open.ending_between(time, horizon, Reason::UpperLayerSilent)
            }
            Some(time) if may_go_on => Reading {
                dispute: dispute(time),
                ..open.ending_between(time, Time::MAX, Reason::Disputed)
            },
            Some(time) => Reading {
                dispute: dispute(time),
                ..Reading::of(claim, time).ending_between(time, most, Reason::UpperLayerSilent)
            },
            None if may_go_on => open,
            None if limit == horizon && self.is_up_likely_lost(claim) => {
                self.unended.push(self.readings.len());
                let reading = open.ending_between(last_evidence, limit, Reason::LostUp);
                Reading {
                    dispute: dispute(last_evidence),
                    ..reading
                }
            }
            None if limit == horizon && has_left => {
                open.ending_between(last_evidence, limit, Reason::LostUp)
            }
            None if limit == horizon => open.ending_between(last_evidence, limit, Reason::Overdue),
            None => {
                let ordinary = if claim.is_change {
                    self.inputs.mttr
                } else {
                    self.suspect_after
                };
                if limit - last_evidence > ordinary {
                    self.unended.push(self.readings.len());
                }
                Reading {
                    dispute: dispute(limit),
                    ..Reading::of(claim, most).ending_between(last_evidence, most, Reason::LostUp)
                }
            }
        };
        if is_capped && reading.most.end < horizon {
            self.unbounded.push(self.readings.len());
        }
        self.readings.push(reading);
    }

    /// Whether an open claim is likelier to have lost its `up` than to be going on.
    fn is_up_likely_lost(&mut self, claim: &Claim<'a>) -> bool {
        self.rests_on_lossy_end(claim, claim.end.time())
            && !claim.is_shutdown
            && !self.is_awaited(
                claim,
                claim.last_down_at,
                self.suspect_after.times(MAX_BELIEVED_MULTIPLE),
            )
    }

    /// The longest plausible outage of an element with too little history to judge by.
    fn longest_plausible(&self) -> TimeDelta {
        self.suspect_after.max(self.inputs.mttr.times(4))
    }
}
