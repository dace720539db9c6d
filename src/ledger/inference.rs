//! Infers the failures of risk groups and nodes. A cut duct or a dead router sends no report, so
//! its failure shows only as links that drop together.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::Ledger;
use super::events::Event;
use super::intervals::{DownInterval, touching};
use super::polls::SHORT_WINDOW;
use super::weigh::{LONGEST_BOOT, RESTART_REPORT_DELAY};
use crate::model::{ElementIx, Kind, Span, Spans, Time, TimeDelta, Timing};

/// A node that is booting can log this long before it reports its restart, or a link is back.
const BOOT_LOGS: TimeDelta = TimeDelta::MINUTE.times(5);

/// A time when all the links of a node or risk group dropped together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Candidate {
    /// From the first drop to the first recovery.
    span: Span,
    last_drop: Time,
    links: usize,
    restarted: bool,
    /// The node lost only its adjacencies, and reported that itself.
    is_routing_only: bool,
}

/// What is inferred of one node or risk group.
pub struct Inference {
    /// The possible failures, in order of their start.
    candidates: Vec<Candidate>,
    /// The candidates that are the best explanation of their drops.
    pub intervals: Vec<DownInterval>,
    /// Nothing that the candidates rest on has changed before this time.
    settled_until: Time,
}

impl Default for Inference {
    fn default() -> Self {
        Self {
            candidates: Vec::new(),
            intervals: Vec::new(),
            settled_until: Time::MIN,
        }
    }
}

impl Inference {
    pub fn invalidate_from(&mut self, from: Time) {
        self.settled_until = self.settled_until.min(from);
    }
}

impl Ledger {
    /// Records that the element's state may have changed from `from` on, so that inference looks at
    /// that time again.
    pub(super) fn invalidate_from(&mut self, element: ElementIx, from: Time) {
        for &owner in self.relations.owners[element].iter().chain([&element]) {
            self.inference[owner].invalidate_from(from);
        }
    }

    /// Updates the inferred intervals, and gives the elements whose intervals changed.
    pub(super) fn infer(&mut self, changed: &BTreeSet<ElementIx>) -> Vec<ElementIx> {
        let relations = &self.relations;
        let with_rivals = |element: ElementIx| {
            let links = relations.dependents[element]
                .iter()
                .copied()
                .chain([element]);
            links
                .flat_map(|link| relations.owners[link].iter().copied())
                .chain([element])
        };
        let mut owners: BTreeSet<ElementIx> = changed
            .iter()
            .flat_map(|&element| with_rivals(element))
            .collect();
        owners.retain(|&owner| !relations.members[owner].is_empty());
        for owner in owners.clone() {
            let candidates = self.find_candidates(owner);
            self.inference[owner].settled_until = self.now;
            if candidates != self.inference[owner].candidates {
                self.inference[owner].candidates = candidates;
                owners.extend(with_rivals(owner));
            }
        }
        let mut changed = Vec::new();
        for owner in owners {
            let mut intervals: Vec<DownInterval> = Vec::new();
            for candidate in self.inference[owner]
                .candidates
                .iter()
                .filter(|candidate| self.is_best_explanation(owner, candidate))
            {
                if intervals
                    .last()
                    .is_none_or(|last| last.span.end <= candidate.span.start)
                {
                    let (is_inferred, is_routing_only) = (true, candidate.is_routing_only);
                    intervals.push(DownInterval {
                        is_inferred,
                        is_routing_only,
                        ..DownInterval::fault(candidate.span)
                    });
                }
            }
            if intervals != self.inference[owner].intervals {
                self.inference[owner].intervals = intervals;
                changed.push(owner);
            }
        }
        changed
    }

    pub(super) fn links_at(&self, owner: ElementIx, time: Time) -> impl Iterator<Item = ElementIx> {
        let members = self.relations.members[owner].iter().copied();
        members.filter(move |&link| {
            self.network[link].in_service.contains(time)
                && self.relations.holds_at(link, owner, time)
        })
    }

    /// The interval in which `link` is down at `time`, and whether it is a fault that has just
    /// begun. `slack` is how far off the times of polled drops can be.
    fn drop_at(
        &self,
        link: ElementIx,
        time: Time,
        slack: TimeDelta,
    ) -> Option<(&DownInterval, bool)> {
        let reported = &self.reported[link];
        let intervals = [&reported.broken, &reported.intervals]
            .map(|intervals| touching(intervals, Span::new(time, time)).last());
        let is_fresh = |interval: &DownInterval| {
            // Neighbours notice a dead router only as their timers run out.
            let window = self
                .policy
                .common_cause_window
                .times(if interval.is_routing_only { 2 } else { 1 });
            !interval.is_shutdown && interval.span.start >= time - window - slack
        };
        let down = intervals
            .into_iter()
            .flatten()
            .filter(|interval| interval.span.end > time || interval.span.is_empty());
        down.map(|interval| (interval, is_fresh(interval)))
            .max_by_key(|&(_, is_fresh)| is_fresh)
    }

    /// Finds the owner's candidates. Only the drops that recent changes can affect are examined
    /// again, so the cost does not grow with the history.
    fn find_candidates(&self, owner: ElementIx) -> Vec<Candidate> {
        let inference = &self.inference[owner];
        let recent = Span::new(
            inference.settled_until - LONGEST_BOOT - RESTART_REPORT_DELAY,
            Time::MAX,
        );
        let drops_touching = |span: Span| {
            let reported = self.relations.members[owner]
                .iter()
                .map(|&link| &self.reported[link]);
            let lists = reported.flat_map(|reported| [&reported.intervals, &reported.broken]);
            lists
                .flat_map(move |intervals| touching(intervals, span))
                .map(|interval| interval.span.start)
        };
        let together = self.policy.common_cause_window.times(4) + SHORT_WINDOW;
        let unsettled = drops_touching(recent).map(|drop| Span::instant(drop).widen(together));
        let unsettled: Spans = unsettled.chain([recent.widen(together)]).collect();
        let drops = unsettled
            .iter()
            .flat_map(|&span| drops_touching(span).filter(move |&drop| span.contains(drop)));
        let drops: BTreeSet<Time> = drops.collect();
        let mut candidates = inference.candidates.clone();
        candidates.retain(|candidate| !unsettled.contains(candidate.last_drop));
        candidates.extend(
            drops
                .into_iter()
                .filter_map(|drop| self.candidate(owner, drop)),
        );
        candidates.sort_by_key(|candidate| (candidate.span.start, candidate.last_drop));
        candidates.dedup_by_key(|candidate| candidate.span.start);
        candidates
    }

    fn candidate(&self, owner: ElementIx, last_drop: Time) -> Option<Candidate> {
        let (mut start, mut links, mut are_ports_up) = (last_drop, 0, true);
        let (mut known_end, mut guessed_end, mut was_any_down) = (None, Time::MAX, false);
        let poll_window = |link: ElementIx| {
            let (interval, _) = self.drop_at(link, last_drop, TimeDelta::ZERO)?;
            Some(self.reported[link].poll_window(interval.span.start))
        };
        let windows = self.links_at(owner, last_drop).map(poll_window);
        let slack = windows.collect::<Option<Vec<_>>>()?.into_iter().max()?;
        for link in self.links_at(owner, last_drop) {
            let (
                &DownInterval {
                    span,
                    is_routing_only,
                    ..
                },
                is_fresh,
            ) = self.drop_at(link, last_drop, slack)?;
            if !is_fresh {
                was_any_down = true;
                continue;
            }
            let reported = &self.reported[link];
            if reported.maybe_up.contains(span.end - TimeDelta(1))
                && reported.poll_window(span.end) == TimeDelta::ZERO
            {
                guessed_end = guessed_end.min(span.end);
            } else {
                known_end = Some(span.end.min(known_end.unwrap_or(Time::MAX)));
            }
            (start, links) = (start.min(span.start), links + 1);
            are_ports_up &= is_routing_only;
        }
        let mut span = Span::new(start, known_end.unwrap_or(guessed_end));
        let restart = self.restart_that_fits(owner, span);
        // A link that was down already could not show the node's failure, so a restart must.
        if links == 0 || (restart.is_none() && (links < 2 || was_any_down)) {
            return None;
        }
        // A node that says it has restarted is up, whatever its links do next.
        if let Some(restart) = restart.filter(|_| span.end == Time::MAX) {
            span.end = restart.max(last_drop);
        }
        let was_running = self.was_running(owner, span, last_drop, restart);
        let is_voided = self
            .corrections
            .edits(owner)
            .iter()
            .any(|edit| edit.erase.overlaps(span));
        let is_suspect = !was_running || (are_ports_up && links >= 2);
        (is_suspect && !is_voided).then_some(Candidate {
            span,
            last_drop,
            links,
            restarted: restart.is_some(),
            is_routing_only: was_running,
        })
    }

    /// The node's restart that explains why links that were down for `span` came back, if any.
    pub(super) fn restart_that_fits(&self, node: ElementIx, span: Span) -> Option<Time> {
        let restarts = &self.restarts[node];
        let until = restarts.partition_point(|&at| at <= span.end + RESTART_REPORT_DELAY);
        let fits = |&at: &Time| at >= span.start && span.end.min(self.now) - at <= LONGEST_BOOT;
        restarts[..until].last().copied().filter(fits)
    }

    /// Whether the node reported while its links were down for `span`, and so was not dead.
    fn was_running(
        &self,
        node: ElementIx,
        span: Span,
        last_drop: Time,
        restart: Option<Time>,
    ) -> bool {
        // A node that is told to reload reports its own ports going down, and is soon back, so
        // those reports do not show that it kept running.
        if restart.is_some_and(|restart| restart - span.start <= LONGEST_BOOT) {
            return false;
        }
        let drops = Span::new(span.start, last_drop).widen(self.policy.common_cause_window);
        let back = restart.map_or(span.end, |restart| restart.min(span.end));
        let until = if back == Time::MAX {
            self.now
        } else {
            self.now.min(back - BOOT_LOGS)
        };
        // A poll can tell of a drop long afterwards, so what counts is when the node answered.
        let answering = Span::new(
            span.start,
            back.min(drops.end + SHORT_WINDOW) - TimeDelta::SECOND,
        );
        let is_own_drop = |event: &Event| {
            let is_poll = self.contexts.of(event).timing == Timing::Polled;
            event.state.is_down()
                && self.is_from(node, event)
                && (!is_poll || answering.contains(event.stamp))
        };
        let reported_drop = (self.relations.members[node].iter()).any(|&link| {
            let during = Span::new(span.start, drops.end.min(back).min(self.now));
            self.events[link].within(during).any(is_own_drop)
        });
        let earlier_restart = self.restarts[node]
            .iter()
            .any(|&at| span.start <= at && at + LONGEST_BOOT < back.min(self.now));
        reported_drop
            || earlier_restart
            || (drops.end < until && self.last_heard(node, Span::new(drops.end, until)).is_some())
    }

    /// Whether the node itself sent the event. Alerts do not count: one about a port can fire, and
    /// resolve, while the port's node is dead.
    fn is_from(&self, node: ElementIx, event: &Event) -> bool {
        let witness = &self.contexts.of(event).witness;
        witness.viewpoint.port == Some(node) && !witness.is_named()
    }

    /// The last time within `span` that the node reported on one of its ports.
    pub(super) fn last_heard(&self, node: ElementIx, span: Span) -> Option<Time> {
        let events = self.relations.members[node].iter().filter_map(|&link| {
            self.events[link]
                .within(span)
                .rev()
                .find(|event| self.is_from(node, event))
        });
        let stray = self.stray_reports[node]
            .range(span.start..=span.end)
            .next_back();
        events.map(|event| event.time).chain(stray.copied()).max()
    }

    /// The first time within `span` that the node reported, or one of its links came up.
    pub(super) fn first_sign_of_life(&self, node: ElementIx, span: Span) -> Option<Time> {
        let is_sign = |event: &&Event| {
            let is_unnamed = !self.contexts.of(event).witness.is_named();
            is_unnamed && (!event.state.is_down() || self.is_from(node, event))
        };
        let links = self.relations.members[node].iter();
        let events = links.filter_map(|&link| self.events[link].within(span).find(is_sign));
        let stray = self.stray_reports[node].range(span.start..=span.end).next();
        events.map(|event| event.time).chain(stray.copied()).min()
    }

    /// Records that `node` reported on a port that the inventory does not name.
    pub(super) fn note_stray_report(&mut self, node: ElementIx, time: Time) {
        self.stray_reports[node].insert(time);
        self.inference[node].invalidate_from(time);
        let is_doubted = |candidate: &Candidate| candidate.span.contains(time);
        let is_used = self.reported[node].depends_on_links || !self.restarts[node].is_empty();
        if is_used || time > self.now || self.inference[node].candidates.iter().any(is_doubted) {
            self.stale.insert(node);
        }
    }

    /// Whether a candidate is the best explanation of its drops.
    fn is_best_explanation(&self, owner: ElementIx, candidate: &Candidate) -> bool {
        let near = candidate.span.widen(self.policy.common_cause_window);
        if !touching(&self.reported[owner].intervals, near).is_empty() {
            return false;
        }
        let instant = Span::new(candidate.last_drop, candidate.last_drop);
        let is_planned = |element| {
            self.corrections
                .planned(element, instant)
                .contains(instant.start)
        };
        let is_explained = |link: ElementIx| {
            let dropped = self
                .drop_at(link, candidate.last_drop, TimeDelta::ZERO)
                .map_or(instant.start, |(interval, _)| interval.span.start);
            let near = Span::new(dropped, dropped).widen(self.policy.common_cause_window);
            let mut others = self
                .relations
                .supports_at(link, dropped)
                .filter(|&other| other != owner);
            (is_planned(link) && !is_planned(owner))
                || others.any(|other| {
                    let rivals = &self.inference[other].candidates;
                    let rivals =
                        &rivals[..rivals.partition_point(|rival| rival.span.start <= near.end)];
                    let mut rivals = rivals
                        .iter()
                        .rev()
                        .take_while(|rival| rival.span.touches(near));
                    !touching(&self.reported[other].intervals, near).is_empty()
                        || rivals.any(|rival| self.outranks((other, rival), (owner, candidate)))
                })
        };
        candidate.restarted || !self.links_at(owner, candidate.last_drop).all(is_explained)
    }

    /// Whether `one` explains the drops better than `other`. A restart is proof. Otherwise the
    /// cause that explains more links wins, and then a risk group wins over a node. Of two with the
    /// same links, the one with fewer dependencies wins, and then the one that fails more often.
    fn outranks(&self, one: (ElementIx, &Candidate), other: (ElementIx, &Candidate)) -> bool {
        let rank = |(element, candidate): (ElementIx, &Candidate)| {
            (
                candidate.restarted,
                candidate.links,
                matches!(self.network[element].kind, Kind::RiskGroup),
            )
        };
        let tie_break = |element: ElementIx| {
            let frequency = self.network[element].figure().frequency().to_bits();
            (
                Reverse(self.relations.supports[element].len()),
                frequency,
                Reverse(&self.network[element].id),
            )
        };
        rank(one) > rank(other)
            || (rank(one) == rank(other)
                && self
                    .links_at(one.0, one.1.last_drop)
                    .collect::<BTreeSet<_>>()
                    == self.links_at(other.0, one.1.last_drop).collect()
                && tie_break(one.0) > tie_break(other.0))
    }
}
