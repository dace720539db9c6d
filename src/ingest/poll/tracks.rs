//! All the tracks of one source: its samples in, reports and seen time out.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::gaps::SpansById;
use super::sample::{Series, Source};
use super::targets::{Target, TargetKey, Targets};
use super::track::{Finding, Heard, News, Track};
use crate::model::{
    ElementIx, EntryId, Layer, Report, ReportTimes, Span, Spans, Stamp, State, Subject, Time,
    TimeDelta, Timing,
};

/// All the ports of a device that tell of a restart within this time tell of the same one.
const SAME_RESTART: TimeDelta = TimeDelta::MINUTE;

pub struct Tracks {
    pub source: Source,
    pub memory: Memory,
    /// The tracks whose reports land on each element.
    by_element: FxHashMap<ElementIx, Vec<TargetKey>>,
    /// The ids of the elements that each track shows.
    shown: FxHashMap<TargetKey, Shown>,
    restarts: FxHashMap<Arc<str>, Time>,
    /// What each track has seen since that was last taken, without its findings.
    seen: FxHashMap<TargetKey, News>,
}

/// The ids of the elements that a track shows.
#[derive(Default)]
struct Shown {
    ids: Vec<Arc<str>>,
    /// The nodes at the far end, which it shows only while it is up.
    far_nodes: Vec<Arc<str>>,
}

/// The time in which elements were seen, and the holes in that.
#[derive(Default)]
pub struct Seen {
    pub time: SpansById,
    pub holes: SpansById,
}

pub type HearingsByElement = FxHashMap<ElementIx, Vec<Hearing>>;

/// What is kept of a source across a restart.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Memory {
    /// The time up to which the source has been read.
    pub read_until: Option<Time>,
    pub tracks: BTreeMap<TargetKey, (Subject, Track)>,
}

/// Another feed's report, as far as a poller cares.
pub struct Hearing {
    target: Target,
    time: Time,
    is_down: bool,
    layer: Option<Layer>,
}

impl Hearing {
    /// Is `None` for a report that no poll can bear on.
    pub fn of(report: &Report, targets: &Targets) -> Option<Self> {
        let is_down = report.state.is_down();
        // A port can be up while its adjacency is down, but not the other way round.
        let is_beyond_polls =
            report.fault.is_some() || (is_down && report.layer > Some(Layer::Protocol));
        if is_beyond_polls
            || report.state == State::Restart
            || report.stamp.polled_after().is_some()
        {
            return None;
        }
        let inventory = &targets.inventory;
        let sender = inventory
            .directory
            .sender(&report.subject, report.filing_time());
        let zone = inventory.network.zone_of(sender);
        let times = ReportTimes::of(report, zone.unwrap_or(&inventory.policy.timezone));
        // A device's clock can be wrong, but no report arrives before its event.
        let time = match times.timing {
            Timing::DeviceClock { .. } => times.second_time,
            _ => times.at_face_value(),
        };
        let subject = report.subject.without_unit_zero(report.is_adjacency());
        Some(Self {
            target: Target::of(inventory, &subject, time)?,
            time,
            is_down,
            layer: report.layer,
        })
    }

    pub fn elements(&self) -> &[ElementIx] {
        &self.target.elements
    }

    fn for_track(&self, key: &TargetKey) -> Heard {
        Heard {
            time: self.time,
            is_down: self.is_down,
            is_own: *key == self.target.key && key.port.is_some(),
            layer: self.layer,
        }
    }

    pub fn time(&self) -> Time {
        self.time
    }
}

impl Tracks {
    /// Tracks whose subjects `targets` no longer has are dropped from `memory`.
    pub fn new(source: Source, mut memory: Memory, targets: &Targets, now: Time) -> Self {
        let known = std::mem::take(&mut memory.tracks);
        let mut tracks = Self {
            source,
            memory,
            by_element: FxHashMap::default(),
            shown: FxHashMap::default(),
            restarts: FxHashMap::default(),
            seen: FxHashMap::default(),
        };
        for (subject, track) in known.into_values() {
            if let Some(target) = Target::of(&targets.inventory, &subject, now) {
                tracks.index(&target, targets);
                tracks.memory.tracks.insert(target.key, (subject, track));
            }
        }
        tracks
    }

    fn index(&mut self, target: &Target, targets: &Targets) {
        let mut is_new = !self.shown.contains_key(&target.key);
        for &element in &target.elements {
            let keys = self.by_element.entry(element).or_default();
            if !keys.contains(&target.key) {
                keys.push(target.key.clone());
                is_new = true;
            }
        }
        if is_new {
            let shown = self.shown.entry(target.key.clone()).or_default();
            shown.ids.extend(targets.shown_by(target));
            shown.ids.sort_unstable();
            shown.ids.dedup();
            shown.far_nodes.extend(targets.far_nodes(target));
        }
    }

    /// Begins to follow `subject`, unless it is followed already.
    fn expect(&mut self, subject: &Subject, target: &Target, targets: &Targets) {
        self.index(target, targets);
        let tracks = &mut self.memory.tracks;
        if !tracks.contains_key(&target.key) {
            tracks.insert(target.key.clone(), (subject.clone(), Track::default()));
        }
    }

    /// Each track, with the ids of the elements that it shows in its last state.
    pub fn iter(
        &self,
    ) -> impl Iterator<Item = (&TargetKey, &Track, impl Iterator<Item = &Arc<str>>)> {
        self.memory.tracks.iter().map(|(key, (_, track))| {
            let shown = self.shown.get(key).into_iter().flat_map(|shown| {
                let is_hidden = |id| track.is_down() && shown.far_nodes.contains(id);
                shown.ids.iter().filter(move |id| !is_hidden(*id))
            });
            (key, track, shown)
        })
    }

    /// The reports of how long ports were seen down whose samples have stopped by `time`.
    pub fn last_words(&mut self, time: Time) -> Vec<Report> {
        let tracks = self.memory.tracks.values_mut();
        let words: Vec<_> = tracks
            .filter_map(|(subject, track)| {
                Some((track.last_word(&self.source, time)?, subject.clone()))
            })
            .collect();
        let report = |(finding, subject)| self.report(&subject, finding);
        words.into_iter().map(report).collect()
    }

    /// The ids of the nodes and elements that are polled for the state of `element`.
    pub fn owners(&self, element: ElementIx) -> impl Iterator<Item = &Arc<str>> {
        let keys = self.by_element.get(&element).into_iter().flatten();
        keys.map(|key| &key.owner)
    }

    /// Passes a report to the tracks that can answer it. Each keeps up to `most`.
    pub fn hear(&mut self, hearing: &Hearing, most: usize) {
        let Hearing { target, .. } = hearing;
        let mut keys = vec![&target.key];
        // A port's own poll speaks for its `down`. Failing that, those of the element's others do.
        if !hearing.is_down || !self.memory.tracks.contains_key(&target.key) {
            let others = target
                .elements
                .iter()
                .filter_map(|element| self.by_element.get(element));
            keys.extend(others.flatten().filter(|&key| *key != target.key));
        }
        for key in keys {
            if let Some((_, track)) = self.memory.tracks.get_mut(key) {
                track.hear(hearing.for_track(key), most);
            }
        }
    }

    /// Passes earlier reports to the track of `subject` alone, ahead of its samples of that time.
    pub fn hear_for(
        &mut self,
        subject: &Subject,
        time: Time,
        heard: &HearingsByElement,
        targets: &Targets,
    ) {
        let Some(target) = Target::named(&targets.inventory, subject, time) else {
            return;
        };
        self.expect(subject, &target, targets);
        let hearings = target
            .elements
            .iter()
            .filter_map(|element| heard.get(element));
        if let Some((_, track)) = self.memory.tracks.get_mut(&target.key) {
            for hearing in hearings.flatten() {
                track.hear(hearing.for_track(&target.key), usize::MAX);
            }
        }
    }

    /// Takes in samples, and gives the reports that they call for. Those have no arrival yet.
    pub fn add(&mut self, series: Series, targets: &Targets) -> Vec<Report> {
        let Series {
            subject,
            mut samples,
        } = series;
        let inventory = &targets.inventory;
        let ends = [samples.first(), samples.last()].map(|sample| sample.map(|sample| sample.at));
        // A port can have passed from one link to another between the two.
        let found = ends.map(|time| Target::of(inventory, &subject, time?));
        let Some(key) = found
            .iter()
            .flatten()
            .last()
            .map(|target| target.key.clone())
        else {
            return Vec::new();
        };
        let is_discovered = found
            .iter()
            .flatten()
            .all(|target| target.elements.is_empty());
        if is_discovered && !self.memory.tracks.contains_key(&key) {
            // Most ports that are down have never been used.
            let first_up = samples.iter().position(|sample| sample.state == State::Up);
            let is_full = self.memory.tracks.len() >= inventory.policy.discovery.max_elements;
            let Some(first_up) = first_up.filter(|_| !is_full) else {
                return Vec::new();
            };
            samples.drain(..first_up);
        }
        for target in found.iter().flatten() {
            self.expect(&subject, target, targets);
        }
        let mut news = News::default();
        if let Some((_, track)) = self.memory.tracks.get_mut(&key) {
            let reminder = TimeDelta(inventory.policy.suspect_after.0 / 2);
            for sample in samples {
                track.add(sample, &self.source, reminder, &mut news);
            }
        }
        news.findings.retain(|finding| self.is_news(finding, &key));
        let seen = self.seen.entry(key).or_default();
        seen.seen.extend(news.seen);
        seen.holes.extend(news.holes);
        seen.down.extend(news.down);
        let findings = news.findings.into_iter();
        findings
            .map(|finding| self.report(&subject, finding))
            .collect()
    }

    /// Each port of a device tells of its restart, which is reported once.
    fn is_news(&mut self, finding: &Finding, key: &TargetKey) -> bool {
        if finding.state != State::Restart {
            return true;
        }
        let last = self.restarts.insert(key.owner.clone(), finding.at);
        last.is_none_or(|last| (finding.at - last).abs() > SAME_RESTART)
    }

    fn report(&self, subject: &Subject, Finding { state, after, at }: Finding) -> Report {
        let (mut subject, feed) = (subject.clone(), self.source.kind.feed());
        let is_window = Time::MIN < after && after < at;
        let after = if is_window {
            after - self.source.staleness
        } else {
            after
        };
        let mut stamp = Stamp::Polled { after, at };
        let text = match &mut subject {
            Subject::Device { interface, .. } if state == State::Restart => {
                (*interface, stamp) = (None, Stamp::Exact(at));
                "sysUpTime began again".to_owned()
            }
            _ if after == at => format!("{} since {at}, by ifLastChange", state.name()),
            _ if after == Time::MIN => format!("{} at {at}", state.name()),
            _ => format!("{} at {at}, after a change since {after}", state.name()),
        };
        let text = format!("poll of {subject}: {text}");
        Report {
            id: EntryId::at(at, &[feed.as_bytes(), text.as_bytes()]),
            subject,
            state,
            layer: None,
            stamp,
            received_at: None,
            sequence: None,
            arrival: 0,
            source: feed.into(),
            cause: None,
            fault: None,
            text: Some(text.into()),
        }
    }

    /// Gives what has been seen since the last call, of the elements that `is_wanted` picks and
    /// those with holes. A track that is fresh at `read_until` has seen the time up to `until`.
    pub fn take_seen(
        &mut self,
        read_until: Time,
        until: Time,
        is_wanted: impl Fn(&Arc<str>, Span) -> bool,
    ) -> Seen {
        let (mut all, mut taken) = (Seen::default(), Vec::new());
        let mut broken = FxHashSet::default();
        for (
            key,
            News {
                mut seen,
                holes,
                down,
                ..
            },
        ) in std::mem::take(&mut self.seen)
        {
            let track = self.memory.tracks.get(&key).map(|(_, track)| track);
            if let Some((last, track)) = seen.last_mut().zip(track)
                && track.is_fresh(&self.source, read_until)
            {
                last.end = last.end.max(until);
            }
            let Some(shown) = self.shown.get(&key) else {
                continue;
            };
            if !holes.is_empty() {
                broken.insert(key.clone());
                let holes: Spans = holes.into_iter().collect();
                shown
                    .ids
                    .iter()
                    .for_each(|id| add(&mut all.holes, id, &holes));
            }
            taken.push((shown, Spans::from_iter(seen), Spans::from_iter(down)));
        }
        for (shown, seen, down) in taken {
            let seen_up = seen.minus(&down);
            for id in &shown.ids {
                let seen = if shown.far_nodes.contains(id) {
                    &seen_up
                } else {
                    &seen
                };
                if let Some(holes) = all.holes.get_mut(id) {
                    *holes = holes.minus(seen);
                }
                if seen.hull().is_some_and(|hull| is_wanted(id, hull)) {
                    add(&mut all.time, id, seen);
                }
            }
        }
        if !all.holes.is_empty() {
            let unbroken = self.iter().filter(|(key, track, _)| {
                !broken.contains(*key) && track.is_fresh(&self.source, read_until)
            });
            for id in unbroken.flat_map(|(_, _, shown)| shown) {
                all.holes.remove(id);
            }
        }
        all
    }
}

fn add(times: &mut SpansById, id: &Arc<str>, spans: &Spans) {
    let known = times.entry(id.clone()).or_default();
    *known = known.union(spans);
}
