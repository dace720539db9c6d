//! Follows one polled port or element, and picks out the samples that tell something new: a change
//! of state, or the answer to another feed's report.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::agent_clock::{Account, AgentClock};
use super::sample::{Sample, Source, SourceKind};
use crate::model::{Layer, Span, State, Time, TimeDelta};

/// Samples are taken to be this far apart until two have shown how far they are.
const FIRST_INTERVAL: TimeDelta = TimeDelta::MINUTE.times(4);
const LONGEST_INTERVAL: TimeDelta = TimeDelta::MINUTE.times(15);
/// How long after a change a sample can still show the old state.
const SCRAPE_LAG: TimeDelta = TimeDelta::SECOND.times(15);
pub const AGENT_LAG: TimeDelta = TimeDelta::SECOND.times(4);
/// Some agents give their uptime as every port's last change, so one this recent is not believed.
const SAME_MOMENT: TimeDelta = TimeDelta::SECOND;
/// A first sample dates its state back by no more than this.
const LONGEST_LOOK_BACK: TimeDelta = TimeDelta::DAY.times(7);
/// A flapping port's reports are answered after this long, though more keep coming.
const LONGEST_WAIT: TimeDelta = TimeDelta::MINUTE.times(10);
const INSTANT: TimeDelta = TimeDelta(1);

/// A state to put on record. It held at `at`, and began later than `after`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Finding {
    pub state: State,
    pub after: Time,
    pub at: Time,
}

/// Another feed's report about the same element.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Heard {
    pub time: Time,
    pub is_down: bool,
    /// Whether it is about the very port that is polled.
    pub is_own: bool,
    pub layer: Option<Layer>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Track {
    run: Option<Run>,
    /// The usual time between its samples.
    interval: Option<TimeDelta>,
    /// The reports that no sample has answered yet, oldest first.
    heard: VecDeque<Heard>,
    /// Whether reports may have gone unheard, so that the next sample is stored whatever it shows.
    pub must_restate: bool,
}

/// An unbroken series of samples with one state.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Run {
    state: State,
    since: Time,
    /// The last sample with that state, and the last of all.
    until: Time,
    seen_until: Time,
    /// The time of the last finding.
    reported_at: Time,
    /// The agent's times in the last sample whose change, if any, is accounted for.
    clock: Option<AgentClock>,
}

/// A sample, and what is known of the time since the one before.
struct Step {
    sample: Sample,
    clock: Option<AgentClock>,
    account: Account,
    /// Whether no samples are missing, or the agent vouches for their time.
    is_unbroken: bool,
}

/// What a track's samples add.
#[derive(Default)]
pub struct News {
    pub findings: Vec<Finding>,
    /// The time that they show the state of.
    pub seen: Vec<Span>,
    /// The time between them in which samples are missing.
    pub holes: Vec<Span>,
    /// The part of `seen` between samples that are down.
    pub down: Vec<Span>,
}

impl Finding {
    fn exact(state: State, at: Time) -> Self {
        Self {
            state,
            after: at,
            at,
        }
    }

    /// A state that is said again, with no word on when it began.
    fn restated(state: State, at: Time) -> Self {
        Self {
            state,
            after: Time::MIN,
            at,
        }
    }
}

/// Adds `span` to `spans`, of which none is later.
fn extend(spans: &mut Vec<Span>, span: Span) {
    match spans.last_mut() {
        Some(last) if last.end >= span.start => *last = last.hull(Some(span)),
        _ => spans.push(span),
    }
}

impl Track {
    pub fn seen_until(&self) -> Option<Time> {
        self.run.map(|run| run.seen_until)
    }

    pub fn interval(&self, source: &Source) -> TimeDelta {
        match source.kind {
            SourceKind::Snmp => source.every,
            SourceKind::Prometheus => self.interval.unwrap_or(FIRST_INTERVAL),
        }
    }

    /// The longest time between two samples that is no gap. It allows for one that is missed.
    fn tolerance(&self, source: &Source) -> TimeDelta {
        match source.kind {
            SourceKind::Snmp => source.patience,
            SourceKind::Prometheus => TimeDelta(self.interval(source).0 * 5 / 2),
        }
    }

    /// Whether its samples reach up to `time`.
    pub fn is_fresh(&self, source: &Source, time: Time) -> bool {
        self.seen_until()
            .is_some_and(|seen| time - seen <= self.tolerance(source))
    }

    fn lag(&self, source: &Source) -> TimeDelta {
        let longest = match source.kind {
            SourceKind::Snmp => AGENT_LAG,
            SourceKind::Prometheus => SCRAPE_LAG,
        };
        longest.min(self.interval(source).times(2))
    }

    pub fn is_down(&self) -> bool {
        self.run.is_some_and(|run| run.state.is_down())
    }

    /// Says until when a port was seen down, if its samples have stopped by `time`.
    pub fn last_word(&mut self, source: &Source, time: Time) -> Option<Finding> {
        let has_stopped = self.is_down() && !self.is_fresh(source, time);
        let run = self
            .run
            .as_mut()
            .filter(|run| has_stopped && run.reported_at < run.until)?;
        run.reported_at = run.until;
        Some(Finding::restated(run.state, run.until))
    }

    /// Notes another feed's report. Past `most` of them, the oldest is forgotten.
    pub fn hear(&mut self, heard: Heard, most: usize) {
        let place = self.heard.partition_point(|known| known.time <= heard.time);
        self.heard.insert(place, heard);
        if self.heard.len() > most {
            self.heard.pop_front();
        }
    }

    /// Takes the next sample. A `down` that lasts is said again every `reminder`, so that it is
    /// never taken for one whose `up` was lost.
    pub fn add(&mut self, sample: Sample, source: &Source, reminder: TimeDelta, news: &mut News) {
        let clock = sample.ticks.map(|ticks| AgentClock {
            at: sample.at,
            ticks,
        });
        let Some(mut run) = self.run else {
            return self.begin(sample, clock, news);
        };
        if sample.at <= run.seen_until {
            return;
        }
        let account = match clock.zip(run.clock) {
            Some((now, before)) => now.account_since(before),
            None => Account::Unknown,
        };
        let is_after_gap = !self.is_fresh(source, sample.at);
        let due = run.seen_until + self.interval(source);
        self.learn_interval(sample.at - run.seen_until);
        // An agent vouches for the time since a port's last change, though nobody asked it then.
        let seen_from = match account {
            _ if !is_after_gap => run.seen_until,
            _ if source.kind != SourceKind::Snmp => sample.at,
            Account::Unchanged => run.seen_until,
            Account::ChangedAt(time) => time.max(run.seen_until),
            Account::Restarted { changed_at, .. } => changed_at.unwrap_or(sample.at),
            Account::Unknown => sample.at,
        };
        if seen_from > due {
            extend(&mut news.seen, Span::new(run.seen_until, due));
            news.holes.push(Span::new(due, seen_from));
        }
        extend(&mut news.seen, Span::new(seen_from, sample.at));
        if run.state.is_down() && sample.state.is_down() {
            extend(&mut news.down, Span::new(seen_from, sample.at));
        }
        run.seen_until = sample.at;
        let is_unbroken = !is_after_gap || account == Account::Unchanged;

        let lag = self.lag(source);
        if sample.state == run.state || !self.lags_behind_report(sample, lag) {
            let earlier = news.findings.len();

            run.advance(
                Step {
                    sample,
                    clock,
                    account,
                    is_unbroken,
                },
                lag,
                &mut news.findings,
            );
            if is_after_gap {
                run.since = run.since.max(seen_from);
            }
            let is_due = is_after_gap || sample.at - run.reported_at >= reminder;
            let must_restate = std::mem::take(&mut self.must_restate);
            let answers = self.answer_reports(&run, source);
            if news.findings.len() == earlier {
                let is_restated = must_restate || (is_due && run.state.is_down());
                let restated = is_restated.then(|| Finding::restated(run.state, sample.at));
                news.findings.extend(restated);
                run.reported_at = restated.map_or(run.reported_at, |finding| finding.at);
                news.findings.extend(answers);
            }
        }
        self.run = Some(run);
    }

    fn begin(&mut self, sample: Sample, clock: Option<AgentClock>, news: &mut News) {
        let changed_at = clock.and_then(AgentClock::changed_at);
        let finding = match changed_at.filter(|&time| sample.at - time <= LONGEST_LOOK_BACK) {
            Some(time) => Finding::exact(sample.state, time),
            None => Finding::restated(sample.state, sample.at),
        };
        news.findings.push(finding);
        extend(&mut news.seen, Span::new(sample.at, sample.at));
        self.must_restate = false;
        self.run = Some(Run {
            state: sample.state,
            since: finding.at,
            until: sample.at,
            seen_until: sample.at,
            reported_at: finding.at,
            clock,
        });
    }

    /// One odd step changes the interval by no more than a factor of two.
    fn learn_interval(&mut self, step: TimeDelta) {
        let learnt = match self.interval {
            Some(known) => step.clamp(TimeDelta(known.0 / 2), known.times(2)),
            None => step,
        };
        self.interval = Some(learnt.min(LONGEST_INTERVAL));
    }

    /// Whether the port has just reported the opposite of what the sample shows.
    fn lags_behind_report(&self, sample: Sample, lag: TimeDelta) -> bool {
        let mut earlier = self.heard.iter().filter(|heard| heard.time <= sample.at);
        earlier.rfind(|heard| heard.is_own).is_some_and(|last| {
            sample.at - last.time < lag && last.is_down != sample.state.is_down()
        })
    }

    /// The findings that other feeds' reports call for, although the state has not changed.
    fn answer_reports(&mut self, run: &Run, source: &Source) -> Vec<Finding> {
        let count = self.heard.partition_point(|heard| heard.time <= run.until);
        let waited = |at: usize| run.until - self.heard[at].time;
        if count == 0 || (waited(count - 1) < self.lag(source) && waited(0) < LONGEST_WAIT) {
            return Vec::new();
        }
        let reports: Vec<Heard> = self.heard.drain(..count).collect();
        let interval = self.interval(source);
        let mut findings = Vec::new();
        for (at, report) in reports.iter().enumerate() {
            let is_alike =
                |other: &Heard| (other.is_own, other.layer) == (report.is_own, report.layer);
            let is_last_word = !reports[at + 1..].iter().any(is_alike);
            let is_first_word = !reports[..at].iter().any(is_alike);
            if is_last_word && report.is_down != run.state.is_down() {
                // The report can be old. The run had a sample this soon after it.
                let sampled = report.time + self.lag(source) + interval;
                findings.push(Finding::restated(
                    run.state,
                    sampled.clamp(run.since, run.until),
                ));
            }
            let seen_up = report.time - interval;
            let is_lone_up = is_first_word && report.is_own && !report.is_down;
            if is_lone_up && run.state == State::Up && seen_up >= run.since {
                // That limits the outage whose `down` was lost.
                findings.push(Finding::restated(State::Up, seen_up));
            }
        }
        // A port's layers report within moments of each other, and one answer serves them all.
        findings.sort_by_key(|finding| std::cmp::Reverse(finding.at));
        findings.dedup_by(|earlier, later| later.at - earlier.at < interval);
        findings
    }
}

impl Run {
    /// The port was still down at `until`, and is down at `at`, but may have been up in between.
    fn down_again(&self, until: Time, at: Time) -> [Finding; 2] {
        let after = until.max(self.reported_at);
        [
            Finding::restated(self.state, after),
            Finding {
                state: self.state,
                after,
                at,
            },
        ]
    }
    /// Moves on to `sample`, and adds the changes on the way to `findings`.
    fn advance(&mut self, step: Step, lag: TimeDelta, findings: &mut Vec<Finding>) {
        let Step {
            sample,
            mut clock,
            account,
            is_unbroken,
        } = step;
        let steady_until = self.clock.map_or(self.until, |clock| clock.at);
        let (restarted_at, changed_at) = match account {
            Account::ChangedAt(time) => (None, Some(time)),
            Account::Restarted { at, changed_at } => (Some(at), changed_at),
            Account::Unknown | Account::Unchanged => (None, None),
        };
        // A sample can show a state that is some seconds old, but not one from before that.
        let changed_at = changed_at
            .filter(|&time| time > steady_until - SCRAPE_LAG)
            // It does not time the shutting or enabling of a port that is down.
            .filter(|_| {
                sample.state == self.state || sample.state == State::Up || self.state == State::Up
            })
            .map(|time| time.max(self.reported_at + INSTANT).min(sample.at));
        let earlier = findings.len();
        findings.extend(restarted_at.map(|at| Finding::exact(State::Restart, at)));
        // A port is down at the latest while its device restarts.
        let drop = |back: Time| {
            let at = restarted_at.unwrap_or(back).min(back);
            Finding {
                state: State::Down,
                after: steady_until.min(at),
                at,
            }
        };
        // A port that keeps changing is not waited for twice.
        let has_waited = steady_until < self.until;
        let wait = if has_waited || sample.state.is_down() {
            SAME_MOMENT.min(lag)
        } else {
            lag
        };
        let is_down_again = sample.state.is_down() && sample.state == self.state;
        match changed_at {
            None if is_down_again && !is_unbroken => {
                findings.extend(self.down_again(self.until, sample.at))
            }
            None if sample.state == self.state => {}
            None => {
                findings.push(Finding {
                    state: sample.state,
                    after: self.until,
                    at: sample.at,
                });
                // The agent may yet stamp this change, which must not be taken for another.
                clock = None;
            }
            Some(time) if sample.state != self.state => {
                let is_drop_unseen = restarted_at.is_some() && self.state == State::Up;
                findings.extend(is_drop_unseen.then(|| drop(time)));
                findings.push(Finding::exact(sample.state, time));
            }
            // The state can have been read just before the change, so the next sample decides.
            Some(time) if sample.at - time < wait && restarted_at.is_none() => clock = self.clock,
            Some(time) if sample.state == State::Up => {
                findings.extend([drop(time), Finding::exact(State::Up, time)]);
            }
            Some(time) => findings.extend(self.down_again(steady_until.min(time), time)),
        }
        let last = findings[earlier..].last();
        if let Some(last) = last.filter(|last| last.state != State::Restart) {
            (self.since, self.reported_at) = (last.at, last.at);
        }
        (self.state, self.until, self.clock) = (sample.state, sample.at, clock);
    }
}
