//! The least and the most that an element can have been down, with the doubts between them.

use super::Ledger;
use super::doubt::{Doubt, Reason};
use super::intervals::{DownInterval, Reported, touching};
use super::outage::{Bounds, ElementHistory};
use super::polls::SHORT_WINDOW;
use super::skew::Skew;
use super::weigh::{LONGEST_BOOT, RESTART_REPORT_DELAY, UNNOTICED_RESTART};
use crate::model::{ElementIx, Span, Spans, Time, TimeDelta, Timing};

/// Observed time is recorded with up to this delay, so a shorter gap at its end is not a real gap.
const RECORDING_DELAY: TimeDelta = TimeDelta::MINUTE;

impl Ledger {
    /// Adds the doubts and the bounds on downtime to `history`. Also adds to `planned` the time
    /// that a window would excuse if the element was down in it, which is none of `old_faults`.
    pub(super) fn add_uncertainty(
        &self,
        element: ElementIx,
        intervals: &[DownInterval],
        old_faults: &Spans,
        history: &mut ElementHistory,
        planned: &mut Vec<Span>,
    ) {
        let reported = &self.reported[element];
        history.dispute = reported.dispute.filter(|dispute| dispute.since <= self.now);
        let mut doubts = reported.doubts.clone();
        let (mut maybe_up, mut maybe_down) =
            (reported.maybe_up.to_vec(), reported.maybe_down.to_vec());
        for interval in intervals
            .iter()
            .filter(|interval| interval.is_inferred && !interval.is_routing_only)
        {
            for doubt in self.inherited_doubts(element, interval.span) {
                maybe_up.push(doubt.span.clip(interval.span));
                maybe_down.push(doubt.span);
                doubts.push(doubt);
            }
        }
        for doubt in self.unobserved_doubts(element, intervals) {
            maybe_up.push(doubt.span);
            doubts.push(doubt);
        }
        let possible = [
            self.restart_doubts(element, intervals),
            self.cut_off_doubts(element, intervals),
        ];
        for doubt in possible.concat() {
            maybe_down.push(doubt.span);
            doubts.push(doubt);
        }
        let mut doubtful_work = Vec::new();
        for skew in self.uncorrected_skews(element) {
            let (counted, other) = (skew.moved(), skew.outage);
            let span = counted.hull(Some(other));
            let work = self.work_in_doubt(element, intervals, skew);
            let is_at_period_end = self.holds_period_end(span);
            if is_at_period_end {
                maybe_up.extend(Spans::from(other).gaps(counted));
                maybe_down.push(other);
            }
            if is_at_period_end || !work.is_empty() {
                doubts.push(Doubt {
                    reason: Reason::AmbiguousTime,
                    span,
                    outage: counted,
                });
                doubtful_work.extend(work.iter());
            }
        }
        if doubts.is_empty() {
            return;
        }

        let past = Span::new(Time::MIN, self.now + TimeDelta(1));
        let mut before_work = Vec::new();
        // A doubt keeps an end that later reports give, as the correction that closes it needs that.
        let read = Span::new(Time::MIN, self.horizon() + TimeDelta(1));
        doubts.retain(|doubt| doubt.span.start <= self.now);
        for doubt in &mut doubts {
            doubt.span = doubt.span.clip(read);
            if old_faults.contains(doubt.outage.start) {
                continue;
            }
            // Where the start is unknown, an end inside a window is taken for the end of its work.
            // A late `up` that extends an outage leaves that outage's start known.
            let is_start_unknown =
                doubt.reason.unknown_ends().start && doubt.span.start <= doubt.outage.start;
            let known = if is_start_unknown {
                doubt.span.end
            } else {
                doubt.outage.start
            };
            let Some(window) = self.corrections.planned(element, doubt.span).span_at(known) else {
                continue;
            };
            planned.push(doubt.span.clip(window).clip(past));
            if is_start_unknown {
                let start = window.start.min(doubt.outage.start).max(doubt.span.start);
                before_work.push(Span::new(doubt.span.start, start));
                doubt.span.start = start;
            }
        }
        let [maybe_up, maybe_down, before_work] =
            [maybe_up, maybe_down, before_work].map(|spans| {
                spans
                    .into_iter()
                    .map(|span| span.clip(past))
                    .collect::<Spans>()
            });
        let least = history.down.minus(&maybe_up);
        let most = history.down.union(&maybe_down.minus(&before_work));
        doubts.retain(|doubt| !doubt.span.is_empty());
        doubts.sort_by_key(|doubt| doubt.span);
        let longest = history
            .outages
            .iter()
            .map(|outage| outage.span.length())
            .max();
        for doubt in &doubts {
            let earliest = doubt.span.start - longest.unwrap_or_default();
            let first = history
                .outages
                .partition_point(|outage| outage.span.start < earliest);
            let near = history.outages[first..].iter_mut();
            for outage in near.take_while(|outage| outage.span.start <= doubt.span.end) {
                let is_about = doubt.is_about(outage.span);
                outage.is_uncertain |= is_about;
                outage.is_guess |= is_about && !doubt.is_slight();
            }
        }
        history.doubts = doubts;
        doubtful_work.extend(self.work_after_doubt(element, &least, &most));
        let doubtful_work = history.down.intersect(&doubtful_work.into_iter().collect());
        history.bounds = Some(Box::new(Bounds {
            least,
            most,
            doubtful_work,
        }));
    }

    /// The times down that begin in a maintenance window, but would not be excused if an earlier
    /// outage had in fact not ended.
    fn work_after_doubt(&self, element: ElementIx, least: &Spans, most: &Spans) -> Vec<Span> {
        let work = |&down: &Span| {
            let longest = most
                .span_at(down.start)
                .filter(|span| span.start < down.start)?;
            let window = self
                .corrections
                .planned(element, down)
                .span_at(down.start)?;
            (longest.start < window.start).then(|| down.clip(window))
        };
        least.iter().filter_map(work).collect()
    }

    /// The past outages that the link's ends report at different times, and that no operator has
    /// corrected.
    fn uncorrected_skews(&self, element: ElementIx) -> impl Iterator<Item = Skew> {
        let skews = self
            .skews
            .get(&element)
            .into_iter()
            .flat_map(|skews| skews.iter().copied());
        skews.filter(move |skew| {
            let mut edits = self.corrections.edits(element).iter();
            skew.moved().start <= self.now && !edits.any(|edit| edit.erase.overlaps(skew.moved()))
        })
    }

    /// The part of an outage that a window excuses by the clock of one end and not of the other.
    fn work_in_doubt(&self, element: ElementIx, intervals: &[DownInterval], skew: Skew) -> Spans {
        let Some(&interval) = touching(intervals, skew.moved()).first() else {
            return Spans::default();
        };
        let [one, other] = [TimeDelta::ZERO, skew.offset].map(|offset| {
            let span = Span::new(interval.span.start - offset, skew.moved().end - offset);
            let window = self.window_of(element, &DownInterval { span, ..interval });
            let window = window.map(|window| Span::new(window.start + offset, window.end + offset));
            window
                .map(|window| window.clip(skew.moved()))
                .into_iter()
                .collect::<Spans>()
        });
        one.minus(&other).union(&other.minus(&one))
    }

    fn holds_period_end(&self, span: Span) -> bool {
        self.calendars
            .iter()
            .any(|sla| sla.period_at(span.start).end < span.end)
    }

    /// An inferred outage is in doubt where all the links that show it are.
    fn inherited_doubts(&self, owner: ElementIx, outage: Span) -> Vec<Doubt> {
        // A restart bears the outage out, but does not say when between two polls it began.
        let has_restarted = self.restart_that_fits(owner, outage).is_some();
        let mut shared: Option<Vec<Doubt>> = None;
        for link in self.links_at(owner, outage.start) {
            let doubts = self.reported[link].doubts.iter();
            let own = doubts.filter(|doubt| {
                doubt.outage.touches(outage)
                    && (!has_restarted || doubt.reason == Reason::BetweenPolls)
            });
            let spans = match &shared {
                Some(shared) => shared.iter().map(|doubt| doubt.span).collect(),
                None => vec![Span::ALWAYS],
            };
            let both = own.flat_map(|doubt| {
                spans.iter().map(|span| Doubt {
                    reason: doubt.reason,
                    span: span.clip(doubt.span),
                    outage,
                })
            });
            shared = Some(both.filter(|doubt| !doubt.span.is_empty()).collect());
        }
        shared.unwrap_or_default()
    }

    /// Doubts for the times when nobody was listening, within outages that began in observed time.
    /// An outage that began at any other time was submitted whole by someone who saw it.
    fn unobserved_doubts(&self, element: ElementIx, intervals: &[DownInterval]) -> Vec<Doubt> {
        let recorded = self
            .coverage
            .observed()
            .last()
            .map_or(Time::MIN, |span| span.end);
        let polled = self.coverage.observed_for(element);
        let confirmed: Spans = self
            .corrections
            .edits(element)
            .iter()
            .flat_map(|edit| edit.put.iter().copied())
            .collect();
        let mut doubts = Vec::new();
        for interval in intervals {
            // An inferred outage rests on the polls of the links, and not on the element's own.
            let observed = if interval.is_inferred {
                self.coverage.observed()
            } else {
                &polled
            };
            if !observed.reaches(interval.span.start) {
                continue;
            }
            let past = interval
                .span
                .clip(Span::new(Time::MIN, self.now + TimeDelta(1)));
            let is_real = |gap: &Span| gap.start < recorded || gap.length() > RECORDING_DELAY;
            for gap in observed.gaps(past).filter(is_real) {
                // An `up` that was missed leaves an open outage in doubt from then on, unless
                // a poll has found it down since.
                let is_unanswered = interval.span.end == Time::MAX
                    && !self.is_polled_down(element, Span::new(gap.end, self.now));
                let gap = if is_unanswered {
                    past.clip(Span::new(gap.start, Time::MAX))
                } else {
                    gap
                };
                let doubt = |span| Doubt {
                    reason: Reason::Unobserved,
                    span,
                    outage: interval.span,
                };
                doubts.extend(confirmed.gaps(gap).map(doubt));
                if is_unanswered {
                    break;
                }
            }
        }
        doubts
    }

    fn is_polled_down(&self, element: ElementIx, span: Span) -> bool {
        let mut events = self.events[element].direct.within(span).iter();
        events
            .any(|event| event.state.is_down() && self.contexts.of(event).timing == Timing::Polled)
    }

    /// Doubts for the times in which a node was missing from the polls while all its links were
    /// down, and that no outage of its own accounts for.
    fn cut_off_doubts(&self, node: ElementIx, intervals: &[DownInterval]) -> Vec<Doubt> {
        let gaps = self.coverage.unpolled(node).iter();
        let mut doubts = Vec::new();
        for &gap in gaps.filter(|_| self.network[node].node().is_some()) {
            let down = |link: ElementIx| {
                let Reported {
                    intervals, broken, ..
                } = &self.reported[link];
                let all = [intervals, broken]
                    .into_iter()
                    .flat_map(|list| touching(list, gap));
                all.map(|interval| interval.span).collect::<Spans>()
            };
            let all_down = self
                .links_at(node, gap.start)
                .map(down)
                .reduce(|a, b| a.intersect(&b));
            for &span in all_down.iter().flat_map(|spans| spans.iter()) {
                let is_accounted_for = !touching(intervals, span).is_empty()
                    || self
                        .corrections
                        .edits(node)
                        .iter()
                        .any(|edit| edit.erase.touches(span));
                // A gap begins when a sample is due, which can be after the links dropped.
                let span = span.clip(Span::new(gap.start - SHORT_WINDOW, gap.end));
                doubts.extend((!is_accounted_for).then_some(Doubt {
                    reason: Reason::CutOff,
                    span,
                    outage: Span::new(span.start, span.start),
                }));
            }
        }
        doubts
    }

    /// Whether the end of `link` that is not at `node` would have told of a drop during `span`.
    fn is_watched_from_afar(&self, link: ElementIx, node: ElementIx, span: Span) -> bool {
        let has_far_port = self.network[link]
            .ports
            .iter()
            .any(|port| port.node != node);
        let is_heard = self
            .resolver
            .unheard_until(link)
            .is_none_or(|until| until <= span.end);
        let is_polled = self.coverage.unpolled(link).within(span).next().is_none();
        has_far_port && is_heard && is_polled
    }

    /// Doubts for the restarts that no outage accounts for: the node was down before each, but no
    /// drop shows for how long.
    fn restart_doubts(&self, node: ElementIx, intervals: &[DownInterval]) -> Vec<Doubt> {
        let is_answered = |&restart: &Time| {
            let near = Span::new(restart - RESTART_REPORT_DELAY, restart + LONGEST_BOOT);
            let mut rewrites = self.corrections.edits(node).iter();
            !touching(intervals, near).is_empty() || rewrites.any(|edit| edit.erase.touches(near))
        };
        let doubt = |restart: Time| {
            let (mut all_down, mut is_any_up) = (Span::ALWAYS, false);
            for link in self.links_at(node, restart) {
                let before = Span::new(restart - RESTART_REPORT_DELAY, restart);

                match touching(&self.reported[link].intervals, before).last() {
                    Some(interval) => all_down = all_down.clip(interval.span),
                    // The far end reports on this link, and would have seen the node go down.
                    None if self.is_watched_from_afar(link, node, before) => return None,
                    None => is_any_up = true,
                }
            }
            let (mut start, mut reason) = (restart - UNNOTICED_RESTART, Reason::Restart);
            if !is_any_up && all_down != Span::ALWAYS && all_down.start < start {
                // The node can have died at any time after its last report, if its links bear that
                // out.
                let heard = self.last_heard(node, Span::new(all_down.start, start));
                if heard.is_some() {
                    reason = Reason::RestartInOutage;
                }
                if heard.is_none() || self.restart_that_fits(node, all_down).is_some() {
                    start = heard.unwrap_or(all_down.start);
                }
            }
            let (span, outage) = (Span::new(start, restart), Span::new(restart, restart));
            Some(Doubt {
                reason,
                span,
                outage,
            })
        };
        let restarts = self.restarts[node].iter().copied();
        restarts
            .filter(|restart| !is_answered(restart))
            .filter_map(doubt)
            .collect()
    }
}
