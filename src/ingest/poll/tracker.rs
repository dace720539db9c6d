//! Joins what all the sources have seen, and works out which elements none of them sees.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::board::{Inbox, PollerHealth};
use super::gaps::{Gaps, intervals_of};
use super::sample::{Series, Source, SourceKind};
use super::saved::Saved;
use super::targets::Targets;
use super::tracks::{Hearing, Seen, Tracks};
use crate::model::{CoverageInterval, Element, ElementIx, Report, Span, Spans, Time, TimeDelta};

/// A track keeps this many of other feeds' reports until a sample answers them.
const MOST_HEARD: usize = 64;
/// A port that has been missing for this long, while its device is heard, is no longer expected.
const FORGOTTEN_AFTER: TimeDelta = TimeDelta::DAY.times(7);

/// What a poller tells the tracker.
pub enum Message {
    Samples(Vec<Series>),
    /// All the samples up to this time have been given.
    ReadUntil(Time),
    Answered {
        asked: String,
    },
    Failed {
        asked: String,
        error: String,
    },
}

/// The ports that a source should have samples of, though it never has had.
pub enum Scope {
    Nothing,
    /// The ports of these nodes.
    Nodes(FxHashSet<ElementIx>),
    /// Every port of a device that no other feed is heard from. A process with a collector's name
    /// expects only that collector's nodes.
    Unheard {
        collector: Option<Arc<str>>,
    },
}

pub struct Tracker {
    pub targets: Targets,
    pollers: Vec<Poller>,
    heard: BTreeSet<Arc<str>>,
    gaps: Gaps,
    /// When this process began to listen.
    started: Time,
    /// When the sources were last set.
    configured: Time,
}

struct Poller {
    tracks: Tracks,
    scope: Scope,
    health: PollerHealth,
    /// How far it had been read when this process started.
    resumed_from: Option<Time>,
    /// Whether it has given samples, and not yet said how far they reach.
    is_reading: bool,
    /// The time up to which its samples have been judged for gaps.
    judged_until: Time,
}

impl Poller {
    /// The time up to which its tracks should have samples, or `None` if it has stopped answering.
    fn horizon(&self, now: Time) -> Option<Time> {
        let Tracks { source, memory, .. } = &self.tracks;
        match source.kind {
            SourceKind::Snmp => Some(now),
            SourceKind::Prometheus => memory
                .read_until
                .filter(|&read| now - read <= source.patience),
        }
    }

    /// The ids of the elements that it sees now.
    fn shown(&self, now: Time) -> impl Iterator<Item = &Arc<str>> {
        let horizon = self.horizon(now);
        let fresh = self.tracks.iter().filter(move |(_, track, _)| {
            horizon.is_some_and(|time| track.is_fresh(&self.tracks.source, time))
        });
        fresh.flat_map(|(_, _, shown)| shown)
    }

    /// Whether it has had its chance to see everything since `configured`.
    fn has_had_its_turn(&self, configured: Time, now: Time) -> bool {
        let source = &self.tracks.source;
        let has_answered = self.tracks.memory.read_until >= Some(configured);
        now - configured > source.patience
            || (source.kind == SourceKind::Prometheus && has_answered)
    }
}

impl Tracker {
    pub fn new(targets: Targets, now: Time) -> Self {
        Self {
            targets,
            pollers: Vec::new(),
            heard: BTreeSet::new(),
            gaps: Gaps::default(),
            started: now,
            configured: now,
        }
    }

    /// Sets the sources, each of which goes on from what `saved` has of it, or else from `stopped`.
    pub fn configure(
        &mut self,
        targets: Targets,
        sources: Vec<(Source, Scope)>,
        mut saved: Saved,
        stopped: Option<Time>,
        now: Time,
    ) {
        let poller = |(source, scope): (Source, Scope)| {
            let mut memory = saved.sources.remove(&source.name).unwrap_or_default();
            memory.read_until = memory.read_until.or(stopped);
            for (_, track) in memory.tracks.values_mut() {
                track.must_restate |= !saved.is_final;
            }
            Poller {
                health: PollerHealth::default(),
                resumed_from: memory.read_until,
                tracks: Tracks::new(source, memory, &targets, now),
                scope,
                is_reading: false,
                judged_until: now,
            }
        };
        self.pollers = sources.into_iter().map(poller).collect();
        (self.targets, self.heard, self.configured) = (targets, saved.heard, now);
    }

    pub fn read_until(&self, source: usize) -> Option<Time> {
        self.pollers[source].tracks.memory.read_until
    }

    /// Whether a source is between its samples and the word of how far they reach.
    pub fn is_reading(&self) -> bool {
        self.pollers.iter().any(|poller| poller.is_reading)
    }

    pub fn save(&self, is_final: bool) -> Saved {
        let tracks = self.pollers.iter().map(|poller| &poller.tracks);
        let sources = tracks.map(|tracks| (tracks.source.name.clone(), tracks.memory.clone()));
        Saved {
            sources: sources.collect(),
            heard: self.heard.clone(),
            is_final,
        }
    }

    /// Takes in other feeds' reports, and gives the ids of the nodes that can answer them.
    pub fn hear(&mut self, inbox: Inbox) -> FxHashSet<Arc<str>> {
        let mut nodes = FxHashSet::default();
        let reports = inbox.reports.iter();
        for hearing in reports.filter_map(|report| Hearing::of(report, &self.targets)) {
            for poller in &mut self.pollers {
                poller.tracks.hear(&hearing, MOST_HEARD);
                for &element in hearing.elements() {
                    nodes.extend(poller.tracks.owners(element).cloned());
                }
            }
            let ids = hearing.elements().iter();
            let network = self.targets.network();
            self.heard
                .extend(ids.map(|&element| network[element].id.clone()));
        }
        if inbox.has_overflowed {
            for poller in &mut self.pollers {
                let tracks = poller.tracks.memory.tracks.values_mut();
                tracks.for_each(|(_, track)| track.must_restate = true);
            }
        }
        nodes
    }

    /// Takes a message from a source's poller, and gives the reports that it calls for.
    pub fn take(&mut self, source: usize, message: Message, now: Time) -> Vec<Report> {
        let poller = &mut self.pollers[source];
        let name = &poller.tracks.source.name;
        match message {
            Message::Samples(all) => {
                poller.is_reading = true;
                let all = all.into_iter();
                return all
                    .flat_map(|series| poller.tracks.add(series, &self.targets))
                    .collect();
            }
            Message::ReadUntil(until) => {
                let read_until = &mut poller.tracks.memory.read_until;
                *read_until = Some(until).max(*read_until);
            }
            Message::Answered { asked } => {
                if poller.health.errors.remove(&asked).is_some() {
                    tracing::info!("{name}: {asked} answers again");
                }
                poller.health.last_answer = Some(now);
            }
            Message::Failed { asked, error } => {
                if poller.health.errors.get(&asked) != Some(&error) {
                    tracing::warn!("{name}: cannot poll {asked}: {error}");
                }
                poller.health.errors.insert(asked, error);
            }
        }
        poller.is_reading = false;
        Vec::new()
    }

    /// The reports of how long ports were seen down whose samples have stopped.
    pub fn last_words(&mut self, now: Time) -> Vec<Report> {
        let pollers = self.pollers.iter_mut().filter(|poller| !poller.is_reading);
        pollers
            .flat_map(|poller| poller.tracks.last_words(poller.horizon(now).unwrap_or(now)))
            .collect()
    }

    /// Brings the gaps up to `now`. Gives those that have ended, and the time that has been filled.
    pub fn update_coverage(&mut self, now: Time) -> Vec<CoverageInterval> {
        let mut intervals = Vec::new();
        for source in 0..self.pollers.len() {
            let Seen { time, holes } = self.take_seen(source, now);
            intervals.extend(intervals_of(true, time));
            intervals.extend(intervals_of(false, holes));
        }
        self.note_other_feeds(now);
        let has_had_its_turn = |poller: &Poller| poller.has_had_its_turn(self.configured, now);
        if self.pollers.iter().all(has_had_its_turn) {
            let unseen = self.unseen(now);
            intervals.extend(self.gaps.update(unseen, now));
        }
        intervals
    }

    /// The time that a source has just seen, as far as it lay in a gap or before the start, and the
    /// holes in that which came and went between two readings.
    fn take_seen(&mut self, source: usize, now: Time) -> Seen {
        let poller = &mut self.pollers[source];
        let horizon = poller.horizon(now).or(poller.tracks.memory.read_until);
        let Some(horizon) = horizon.filter(|_| !poller.is_reading) else {
            return Seen::default();
        };
        let stopped = Span::new(poller.resumed_from.unwrap_or(self.started), self.started);
        let gaps = &self.gaps;
        let is_wanted =
            |id: &Arc<str>, seen: Span| seen.start < stopped.end || gaps.since(id).is_some();
        let until = poller.horizon(now).map_or(horizon, |_| now);
        let mut seen = poller.tracks.take_seen(horizon, until, is_wanted);
        for (id, time) in &mut seen.time {
            let gap = gaps.since(id).map(|since| Span::new(since, now));
            // Observed time is first put on record a moment after the start.
            let stopped = (!stopped.is_empty())
                .then(|| Span::new(stopped.start, stopped.end + TimeDelta::SECOND));
            let unobserved: Spans = gap.into_iter().chain(stopped).collect();
            *time = time.intersect(&unobserved);
        }
        // Devices are polled one by one, so that a gap in their samples is found as it begins.
        if poller.tracks.source.kind == SourceKind::Snmp {
            seen.holes.clear();
        }
        let judged_until = std::mem::replace(&mut poller.judged_until, horizon).max(self.started);
        for (id, holes) in &mut seen.holes {
            *holes = holes.clip(Span::new(judged_until, gaps.since(id).unwrap_or(now)));
        }
        if !seen.holes.is_empty() {
            let others = self
                .pollers
                .iter()
                .enumerate()
                .filter(|&(other, _)| other != source);
            for id in others.flat_map(|(_, poller)| poller.shown(now)) {
                seen.holes.remove(id);
            }
        }
        seen
    }

    /// Notes the devices that another feed is heard from, and keeps polled ones' heartbeats going.
    fn note_other_feeds(&mut self, now: Time) {
        let inventory = &self.targets.inventory;
        let heard_at = |id: &str| {
            let node = inventory.directory.element_named(id)?;
            inventory.liveness.last_heard(node)
        };
        let mut answering: FxHashSet<Arc<str>> = FxHashSet::default();
        for poller in &mut self.pollers {
            let horizon = poller.horizon(now);
            let Tracks { source, memory, .. } = &mut poller.tracks;
            memory.tracks.retain(|key, (_, track)| {
                let missing_since = track.seen_until().unwrap_or(now);
                now - missing_since <= FORGOTTEN_AFTER
                    || heard_at(&key.owner) <= Some(missing_since + FORGOTTEN_AFTER)
            });
            let tracks = memory.tracks.iter();
            let fresh = tracks
                .filter(|(_, (_, track))| horizon.is_some_and(|time| track.is_fresh(source, time)));
            poller.health.targets = fresh.clone().count();
            answering.extend(fresh.map(|(key, _)| key.owner.clone()));
        }
        for (ix, element) in inventory.network.enumerate() {
            let Some(node) = element.node() else {
                continue;
            };
            if node.heartbeat.is_some() && answering.contains(&element.id) {
                inventory.liveness.hear(ix, now);
            } else if node.heartbeat.is_none() && inventory.liveness.last_heard(ix).is_some() {
                self.heard.insert(element.id.clone());
            }
        }
    }

    /// The elements that polls should see and do not, each with the time since which.
    fn unseen(&self, now: Time) -> FxHashMap<Arc<str>, Time> {
        let mut seen: FxHashSet<&str> = FxHashSet::default();
        let mut unseen: FxHashMap<Arc<str>, Time> = FxHashMap::default();
        let mut polled_nodes: FxHashSet<&str> = FxHashSet::default();
        for poller in &self.pollers {
            let (source, horizon) = (&poller.tracks.source, poller.horizon(now));
            for (key, track, shown) in poller.tracks.iter() {
                polled_nodes.insert(&key.owner);
                if horizon.is_some_and(|time| track.is_fresh(source, time)) {
                    seen.extend(shown.map(|id| &**id));
                    continue;
                }
                // Its state was known until its next sample was due.
                let due = track.seen_until().map(|seen| seen + track.interval(source));
                let since = due
                    .unwrap_or(Time::MIN)
                    .clamp(self.started, now.max(self.started));
                for id in shown {
                    let known = unseen.entry(id.clone()).or_insert(since);
                    *known = since.max(*known);
                }
            }
        }
        let network = self.targets.network();
        let mut pushed = Vec::new();
        for (ix, element) in network.enumerate() {
            let is_tracked = seen.contains(&*element.id) || unseen.contains_key(&element.id);
            if is_tracked || element.ports.is_empty() || !element.in_service.contains(now) {
                continue;
            }
            if self.is_expected(element, &polled_nodes) {
                for id in self.targets.shown_with(&[ix]) {
                    unseen.entry(id).or_insert(self.configured);
                }
            } else {
                pushed.push(ix);
            }
        }
        // What is watched by other feeds shows its ends and ducts as well as a poll does.
        let shown_by_others = self.targets.shown_with(&pushed);
        seen.extend(shown_by_others.iter().map(|id| &**id));
        let directory = &self.targets.inventory.directory;
        let is_watched = |id: &str| {
            let element = directory.element_named(id).map(|ix| &network[ix]);
            element.is_none_or(|element| element.monitored && element.in_service.contains(now))
        };
        unseen.retain(|id, _| !seen.contains(&**id) && is_watched(id));
        unseen
    }

    /// Whether some source should have samples of an element that none has had.
    fn is_expected(&self, element: &Element, polled_nodes: &FxHashSet<&str>) -> bool {
        let network = self.targets.network();
        let nodes = || element.ports.iter().map(|port| port.node);
        let is_heard = |node: ElementIx| {
            let Element { id, .. } = &network[node];
            let has_heartbeat = network[node]
                .node()
                .is_some_and(|node| node.heartbeat.is_some());
            self.heard.contains(id) || (has_heartbeat && !polled_nodes.contains(&**id))
        };
        let is_collected_by = |node: ElementIx, name: &Arc<str>| {
            network[node]
                .node()
                .and_then(|node| node.collector.as_ref())
                == Some(name)
        };
        let is_in_scope = |poller: &Poller| match &poller.scope {
            Scope::Nothing => false,
            Scope::Nodes(polled) => nodes().any(|node| polled.contains(&node)),
            Scope::Unheard { collector } => {
                (collector.iter()).all(|name| nodes().any(|node| is_collected_by(node, name)))
            }
        };
        !self.heard.contains(&element.id)
            && !nodes().any(is_heard)
            && self.pollers.iter().any(is_in_scope)
    }

    pub fn gaps(&self) -> &Gaps {
        &self.gaps
    }

    pub fn health(&self) -> BTreeMap<Arc<str>, PollerHealth> {
        let named = |poller: &Poller| (poller.tracks.source.name.clone(), poller.health.clone());
        self.pollers.iter().map(named).collect()
    }
}
