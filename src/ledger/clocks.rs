//! How far each device's clock is believed.
//!
//! A live report has two times, its stamp and its arrival; the lag is the time between them. A
//! steady lag is a wrong clock or zone, and the arrival holds. A burst of reports with spread
//! stamps is a backlog, and the stamps hold. One old stamp can be either, so both are kept.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use jiff::tz::TimeZone;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::events::Event;
use crate::model::{ElementIx, Policy, Span, State, Time, TimeDelta};

/// A report whose lag is within this is on time.
const ON_TIME: TimeDelta = TimeDelta::SECOND.times(10);
/// A clock that is off by less than this is corrected for, but not reported as a fault.
const MIN_REPORTED_ERROR: TimeDelta = TimeDelta::SECOND.times(30);
/// Reports that arrive at most this far apart are one burst.
const BURST_GAP: TimeDelta = TimeDelta::SECOND.times(10);
/// Lags this close count as equal, to allow for stamps in whole seconds and for network delay.
const JITTER: TimeDelta = TimeDelta::SECOND.times(5);
/// A clock that is not synchronised drifts by up to one part in this many.
const DRIFT: i64 = 5000;
/// No queue is assumed to hold a single report for longer than this.
const LONGEST_QUEUE: TimeDelta = TimeDelta::DAY.times(7);
/// A burst whose stamps span less than one part in this many of their age is treated as a single
/// old stamp.
const NARROW: i64 = 100;
const ZONE_STEP: TimeDelta = TimeDelta::MINUTE.times(30);
/// The largest difference between two time zones, which is that from UTC-12 to UTC+14.
const WIDEST_ZONE_GAP: TimeDelta = TimeDelta::HOUR.times(26);

#[derive(Default)]
pub struct Clocks {
    devices: FxHashMap<ElementIx, Device>,
    changed: BTreeSet<ElementIx>,
}

#[derive(Default)]
struct Device {
    /// Sorted by arrival once `judge` has run.
    samples: Vec<Sample>,
    has_lagged: bool,
    /// The elements that it has reported on.
    elements: BTreeSet<ElementIx>,
    fault: Option<ClockFault>,
}

#[derive(Clone, Copy)]
struct Sample {
    arrival: Time,
    stamp: Time,
    has_offset: bool,
    state: State,
    verdict: Option<Offsets>,
}

/// What to add to a stamp: for the likeliest time, and for the other plausible one.
#[derive(Clone, Copy, Default, PartialEq)]
struct Offsets {
    likeliest: TimeDelta,
    other: TimeDelta,
}

/// The most recent period in which a device's clock was found to be wrong.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClockFault {
    /// How far it was behind; negative if it was ahead.
    pub behind: TimeDelta,
    /// The arrivals of the first and the last report that was so far off.
    pub span: Span,
    pub reports: usize,
}

/// Reports that arrived together. `indices` is their range in the device's samples.
struct Burst {
    indices: Range<usize>,
    /// The distinct lags of the reports that are not on time, the longest first.
    lags: Vec<TimeDelta>,
    /// From the arrival of the first report that is not on time to that of the last.
    arrivals: Span,
    has_on_time: bool,
    has_offset: bool,
    /// The late reports end with an `up`, and no restart is among them.
    is_complete: bool,
}

/// When a report happened, by the likeliest reading of its clock and by the other plausible one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct PlausibleTimes {
    pub likeliest: Time,
    pub other: Time,
}

impl PlausibleTimes {
    pub fn certain(time: Time) -> Self {
        Self {
            likeliest: time,
            other: time,
        }
    }
}

impl Sample {
    fn lag(&self) -> TimeDelta {
        self.arrival - self.stamp
    }

    /// A key that is equal for reports that give the same evidence about the clock.
    fn key(&self) -> (Time, Time, State) {
        (self.arrival, self.stamp, self.state)
    }
}

impl Offsets {
    fn certain(offset: TimeDelta) -> Self {
        Self {
            likeliest: offset,
            other: offset,
        }
    }
}

impl ClockFault {
    pub fn is_zone(&self) -> bool {
        zone_gap(self.behind).is_some()
    }
}

/// If `lag` is about the difference between two time zones, returns that exact difference.
fn zone_gap(lag: TimeDelta) -> Option<TimeDelta> {
    let gap = ZONE_STEP.times((lag.seconds() / ZONE_STEP.seconds()).round() as i64);
    let is_in_range = (TimeDelta::HOUR..=WIDEST_ZONE_GAP).contains(&gap.abs());
    (is_in_range && (lag - gap).abs() <= JITTER.times(2)).then_some(gap)
}

impl Clocks {
    pub fn add(&mut self, device: ElementIx, element: ElementIx, event: &Event, has_offset: bool) {
        let (arrival, stamp, state) = (event.second_time, event.stamp, event.state);
        let sample = Sample {
            arrival,
            stamp,
            has_offset,
            state,
            verdict: None,
        };
        let known = self.devices.entry(device).or_default();
        known.has_lagged |= sample.lag().abs() > ON_TIME;
        if known
            .samples
            .last()
            .is_none_or(|last| last.key() != sample.key())
        {
            known.samples.push(sample);
        }
        known.elements.insert(element);
        self.changed.insert(device);
    }

    /// Judges the clocks that have new reports, and returns the elements whose earlier reports now
    /// have other times.
    pub fn judge<'a>(
        &mut self,
        policy: &Policy,
        zone_of: impl Fn(ElementIx) -> &'a TimeZone,
    ) -> Vec<ElementIx> {
        let mut moved = Vec::new();
        for ix in std::mem::take(&mut self.changed) {
            let Some(device) = self.devices.get_mut(&ix).filter(|device| device.has_lagged) else {
                continue;
            };
            if device.judge(policy, zone_of(ix)) {
                moved.extend(&device.elements);
            }
        }
        moved
    }

    /// The likeliest time of a report and the other plausible one, which is usually the same.
    pub fn times(&self, device: ElementIx, stamp: Time, arrival: Time) -> PlausibleTimes {
        let lagging = self.devices.get(&device).filter(|device| device.has_lagged);
        let verdict = lagging.and_then(|Device { samples, .. }| {
            let index = samples
                .binary_search_by_key(&(arrival, stamp), |sample| (sample.arrival, sample.stamp));
            samples[index.ok()?].verdict
        });
        let Offsets { likeliest, other } = verdict.unwrap_or_default();
        PlausibleTimes {
            likeliest: (stamp + likeliest).min(arrival),
            other: (stamp + other).min(arrival),
        }
    }

    pub fn faults(&self) -> BTreeMap<ElementIx, ClockFault> {
        self.devices
            .iter()
            .filter_map(|(&ix, device)| Some((ix, device.fault?)))
            .collect()
    }
}

impl Device {
    /// Decides the offset of every sample, and returns whether that of any earlier report has
    /// changed.
    fn judge(&mut self, policy: &Policy, zone: &TimeZone) -> bool {
        self.samples
            .sort_by_key(|sample| (sample.key(), !sample.has_offset));
        self.samples.dedup_by_key(|sample| sample.key());
        // A late copy of a report that came on time is believed like the first.
        let punctual = self
            .samples
            .iter()
            .filter(|sample| sample.lag().abs() <= ON_TIME);
        let punctual: FxHashSet<Time> = punctual.map(|sample| sample.stamp).collect();
        let is_off = |sample: &Sample| !punctual.contains(&sample.stamp);

        let bursts = bursts(&self.samples, is_off);
        let errors = clock_errors(&bursts, zone);
        let mut last_error = errors.iter().flatten().next().copied();
        let mut has_moved = false;
        self.fault = None;
        for (burst, error) in bursts.iter().zip(errors) {
            let is_steady = error.is_some_and(|error| error != TimeDelta::ZERO);
            let verdict = if is_steady {
                None
            } else {
                burst.verdict(last_error, policy)
            };
            last_error = error.or(last_error);
            let mut verdicts = Vec::with_capacity(burst.indices.len());
            for sample in &self.samples[burst.indices.clone()] {
                let by_arrival = zone_gap(sample.lag()).unwrap_or(sample.lag());
                let verdict = match verdict {
                    _ if !is_off(sample) => Offsets::default(),
                    Some(verdict) => verdict,
                    None => Offsets::certain(by_arrival),
                };
                if verdict.likeliest.abs() > MIN_REPORTED_ERROR {
                    note_fault(&mut self.fault, verdict.likeliest, sample.arrival);
                }
                verdicts.push(verdict);
            }
            // A line that is timed by its arrival was still sent before the lines that follow it,
            // so its time is capped at theirs.
            let mut next = [Time::MAX; 2];
            for (sample, verdict) in self.samples[burst.indices.clone()]
                .iter_mut()
                .zip(verdicts)
                .rev()
            {
                let mut offsets = [verdict.likeliest, verdict.other];
                for (offset, next) in offsets.iter_mut().zip(&mut next) {
                    if *offset > TimeDelta::ZERO && *next >= sample.stamp {
                        *offset = (*next - sample.stamp).min(*offset);
                    }
                    *next = (sample.stamp + *offset).min(sample.arrival);
                }
                let verdict = Offsets {
                    likeliest: offsets[0],
                    other: offsets[1],
                };
                has_moved |= sample.verdict.replace(verdict).unwrap_or_default() != verdict;
            }
        }
        has_moved
    }
}

fn note_fault(fault: &mut Option<ClockFault>, behind: TimeDelta, arrival: Time) {
    let same = fault.filter(|fault| (fault.behind - behind).abs() <= MIN_REPORTED_ERROR);
    *fault = Some(ClockFault {
        behind,
        span: Span::new(same.map_or(arrival, |fault| fault.span.start), arrival),
        reports: same.map_or(1, |fault| fault.reports + 1),
    });
}

fn bursts(samples: &[Sample], is_off: impl Fn(&Sample) -> bool) -> Vec<Burst> {
    let mut start = 0;
    let burst = |together: &[Sample]| {
        let off: Vec<&Sample> = together.iter().filter(|sample| is_off(sample)).collect();
        let mut lags: Vec<(TimeDelta, Time)> = off
            .iter()
            .map(|sample| (sample.lag(), sample.stamp))
            .collect();
        lags.sort_unstable_by(|a, b| b.cmp(a));
        // A clock that stands still has a growing lag, but no spread in its stamps.
        lags.dedup_by(|next, kept| kept.0 - next.0 <= JITTER || next.1 == kept.1);
        let [first, last] =
            [off.first(), off.last()].map(|sample| sample.map_or(Time(0), |sample| sample.arrival));
        let newest = off
            .iter()
            .max_by_key(|sample| (sample.stamp, sample.state != State::Up));
        start += together.len();
        Burst {
            indices: start - together.len()..start,
            lags: lags.into_iter().map(|(lag, _)| lag).collect(),
            arrivals: Span::new(first, last),
            has_on_time: off.len() < together.len(),
            has_offset: off.iter().all(|sample| sample.has_offset),
            is_complete: newest.is_some_and(|sample| sample.state == State::Up)
                && off.iter().all(|sample| sample.state != State::Restart),
        }
    };
    samples
        .chunk_by(|a, b| b.arrival - a.arrival <= BURST_GAP)
        .map(burst)
        .collect()
}

/// For each burst, how far behind the device's clock was, if the burst shows that.
fn clock_errors(bursts: &[Burst], zone: &TimeZone) -> Vec<Option<TimeDelta>> {
    let mut errors: Vec<Option<TimeDelta>> = bursts
        .iter()
        .map(|burst| burst.lags.is_empty().then_some(TimeDelta::ZERO))
        .collect();
    let mut previous: Option<usize> = None;
    for (at, burst) in bursts
        .iter()
        .enumerate()
        .filter(|(_, burst)| burst.lags.len() == 1)
    {
        let (lag, gap) = (burst.lags[0], zone_gap(burst.lags[0]));
        let error = Some(gap.unwrap_or(lag));
        let lasted = if gap.is_some() {
            TimeDelta::SECOND.times(2)
        } else {
            BURST_GAP
        };
        // A relay that labels the device's local time as UTC causes a lag of exactly the zone's
        // offset.
        let utc_offset = zone.to_offset(burst.arrivals.start.timestamp()).seconds();
        let is_own_zone = gap == Some(TimeDelta::SECOND.times((-utc_offset).into()));
        if burst.arrivals.length() >= lasted || is_own_zone {
            errors[at] = error;
        }
        if let Some(before) = previous.replace(at) {
            let elapsed = burst.arrivals.start - bursts[before].arrivals.end;
            let tolerance = (JITTER + TimeDelta(elapsed.0 / DRIFT)).min(TimeDelta::MINUTE);
            // Two equal lags show a wrong clock unless a report between them was on time. A wrong
            // zone is the exception: a relay can cause one while other lines come by another route.
            let was_right = gap.is_none()
                && bursts[before..=at]
                    .iter()
                    .any(|between| between.has_on_time);
            if (lag - bursts[before].lags[0]).abs() <= tolerance && !was_right {
                (errors[before], errors[at]) = (error, error);
            }
        }
    }
    errors
}

impl Burst {
    /// The offsets for a burst that shows no steady clock error, or `None` if its reports are to be
    /// timed by their arrival.
    fn verdict(&self, known_error: Option<TimeDelta>, policy: &Policy) -> Option<Offsets> {
        let (&longest, &shortest) = self.lags.first().zip(self.lags.last())?;
        let error = known_error.unwrap_or_default().min(shortest);
        let delay = longest - error;
        let is_backlog = match self.lags.len() {
            1 => false,
            2 => longest - shortest <= LONGEST_QUEUE,
            _ => true,
        };
        // A router that boots with an old clock sends a narrow burst before its clock is set.
        let is_narrow = (longest - shortest).times(NARROW) < shortest - error;
        if is_backlog && is_narrow && !self.is_complete && delay > policy.suspect_after {
            let other = if delay > LONGEST_QUEUE {
                shortest
            } else {
                error
            };
            return Some(Offsets {
                likeliest: shortest,
                other,
            });
        }
        if is_backlog || delay <= policy.max_clock_skew {
            return Some(Offsets::certain(error));
        }
        let is_known_good = self.has_on_time || known_error.is_some();
        if delay > LONGEST_QUEUE || (zone_gap(longest).is_some() && !is_known_good) {
            None
        } else if delay <= policy.suspect_after && (is_known_good || self.has_offset) {
            Some(Offsets {
                likeliest: error,
                other: longest,
            })
        } else {
            Some(Offsets {
                likeliest: longest,
                other: error,
            })
        }
    }
}
