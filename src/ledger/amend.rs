//! Turns an operator's request to change an outage into the correction that is recorded.

use std::borrow::Cow;
use std::sync::Arc;

use super::doubt::UnknownEnds;
use super::{Charge, LedgerSnapshot, Outage, Reason};
use crate::model::{Action, ElementIx, EntryId, Span, Spans, Time, TimeDelta};

const FOLLOWS_LINKS: &str =
    "an inferred outage goes on as long as its links' do, so give its end first";

impl LedgerSnapshot {
    /// The outage at `at`, give or take its fraction of a second; without `at`, the open one.
    /// An outage that is in doubt and not counted is found too, with no length.
    pub fn find_outage(
        &self,
        element: ElementIx,
        at: Option<Time>,
    ) -> Result<Cow<'_, Outage>, String> {
        let (id, history) = (&self.network[element].id, &self.histories[element]);
        let Some(at) = at else {
            let disputed = || self.disputed_outage(element);
            let outage = history.current().or_else(disputed).map(Cow::Borrowed);
            return outage.ok_or_else(|| format!("{id} is up; say when the outage was"));
        };
        let second = Span::new(at, at + TimeDelta::SECOND - TimeDelta(1));
        let near = history
            .outages
            .iter()
            .filter(|outage| outage.span.touches(second));
        let counted = near.min_by_key(|outage| {
            (
                outage.span.end <= at && !outage.span.is_empty(),
                outage.charge != Charge::Failure,
            )
        });
        if let Some(outage) = counted {
            return Ok(Cow::Borrowed(outage));
        }
        let doubts = history
            .doubts
            .iter()
            .filter(|doubt| doubt.span.touches(second));
        if let Some(doubt) = doubts.min_by_key(|doubt| !doubt.outage.touches(second)) {
            let counted = history
                .outages
                .iter()
                .rfind(|outage| outage.span.touches(doubt.outage));
            return Ok(counted.map(Cow::Borrowed).unwrap_or(Cow::Owned(Outage {
                span: Span::new(doubt.outage.start, doubt.outage.start),
                downtime: TimeDelta::ZERO,
                drops: 0,
                charge: Charge::Failure,
                is_open: false,
                is_inferred: false,
                is_uncertain: true,
                is_guess: true,
                annotation: None,
                causes: Box::default(),
            })));
        }
        let nearest = history
            .outages
            .iter()
            .min_by_key(|outage| (outage.span.start - at).abs());
        let hint =
            nearest.map(|outage| format!("; its nearest outage began at {}", outage.span.start));
        Err(format!("{id} was up at {at}{}", hint.unwrap_or_default()))
    }

    /// The outage in which one witness reported `down` and never reported a recovery.
    pub fn disputed_outage(&self, element: ElementIx) -> Option<&Outage> {
        let history = &self.histories[element];
        let dispute = history.dispute?;
        let began = history
            .outages
            .iter()
            .rfind(|outage| outage.span.start <= dispute.down_at)?;
        let whole = self.with_all_parts(element, began).span;
        history
            .outages
            .iter()
            .rfind(|outage| outage.span.end == whole.end)
    }

    /// The outages of other elements that are charged to this one.
    pub(super) fn consequences<'a>(
        &'a self,
        element: ElementIx,
        outage: &'a Outage,
    ) -> impl Iterator<Item = (ElementIx, &'a Outage)> {
        let charge = Charge::Consequence { of: element };
        ElementIx::enumerate(&self.histories).flat_map(move |(other, history)| {
            let later = &history.outages[history.outages.partition_point(|candidate| {
                candidate.span.start < outage.span.start - TimeDelta::HOUR
            })..];
            let near = later
                .iter()
                .take_while(|candidate| candidate.span.start <= outage.span.end);
            near.filter(move |candidate| {
                candidate.charge == charge && candidate.span.touches(outage.span)
            })
            .map(move |consequence| (other, consequence))
        })
    }

    pub fn void(
        &self,
        element: ElementIx,
        outage: &Outage,
        with_consequences: bool,
    ) -> Result<Action, String> {
        self.refuse_if_caused_by_part(element, outage)?;
        let closes = self.is_end_unknown(element, outage);
        let erase = self.affected(element, outage, |_| with_consequences);
        Ok(Action::Rewrite {
            erase,
            to: None,
            closes,
            anchor: self.anchor(element, outage),
        })
    }

    /// Builds the correction that gives an outage a new start, end, or both. An end that is not
    /// given stays as it is. An outage that flapped becomes an unbroken one.
    pub fn retime(
        &self,
        element: ElementIx,
        outage: &Outage,
        [start, end]: [Option<Time>; 2],
        with_consequences: bool,
    ) -> Result<Action, String> {
        self.refuse_if_caused_by_part(element, outage)?;
        let outage = &self.with_all_parts(element, outage);
        let mut to = Span {
            start: start.unwrap_or(outage.span.start),
            end: end.unwrap_or(outage.span.end),
        };
        // The correction makes both ends certain, so the operator must give any end that is a
        // guess.
        let doubts = self.histories[element].doubts_of(outage);
        let mut unknown = doubts.map(|doubt| doubt.reason.unknown_ends());
        let is_missing =
            |ends: &UnknownEnds| (ends.start && start.is_none()) || (ends.end && end.is_none());
        if start.or(end).is_none() {
            Err("give a new start, a new end, or both".to_owned())
        } else if let Some(missing) = unknown.find(is_missing) {
            let which = if missing.start { "start" } else { "end" };
            Err(format!(
                "the {which} of this outage is only a guess, so give that too"
            ))
        } else if outage.is_open && outage.is_inferred && end.is_none() {
            Err(FOLLOWS_LINKS.to_owned())
        } else if to.end < to.start {
            Err(format!(
                "the outage would end at {}, before its start at {}",
                to.end, to.start
            ))
        } else if to.end > self.now + TimeDelta::MINUTE {
            Err(format!("the new end, {}, is in the future", to.end))
        } else {
            // Only a consequence that lasted as long as its cause moves with it.
            let follows = |consequence: &Outage| {
                with_consequences && consequence.span.end + TimeDelta::MINUTE >= outage.span.end
            };
            let closes = end.is_some() && self.is_end_unknown(element, outage);
            let mut erase = self.affected(element, outage, follows);
            // Moving the start of an open outage says nothing about how long it has lasted, so its
            // end is left to the reports. Giving the same start again confirms the outage up to
            // now.
            let is_moved = (to.start - outage.span.start).abs() >= TimeDelta::SECOND;
            if outage.is_open && end.is_none() && is_moved {
                let starts = erase.iter().map(|(_, span)| span.start);
                to.end = to
                    .end
                    .min(starts.fold(to.start, Time::max) + TimeDelta::SECOND);
                for (_, span) in erase.iter_mut() {
                    span.end = span.end.min(to.end);
                }
            }
            Ok(Action::Rewrite {
                erase,
                to: Some(to),
                closes,
                anchor: self.anchor(element, outage),
            })
        }
    }

    /// Builds the correction that splits one outage in two, with the element up during `up`.
    pub fn split(&self, element: ElementIx, up: Span) -> Result<Action, String> {
        let outage = self.find_outage(element, Some(up.start))?;
        self.refuse_if_caused_by_part(element, &outage)?;
        let mut outage = self.with_all_parts(element, &outage);
        let (history, Span { start, end }) = (&self.histories[element], outage.span);
        let is_guess = history.doubts_of(&outage).any(|doubt| {
            let past = doubt.span.clip(Span::new(Time::MIN, self.now));
            past.clip(outage.span) != past && doubt.reason != Reason::Disputed && !doubt.is_slight()
        });
        if up.is_empty() {
            Err(format!(
                "it must go down again after it came up at {}",
                up.start
            ))
        } else if up.start <= start || up.end >= end {
            Err(format!(
                "the time that it was up must lie inside the outage, from {start} to {end}"
            ))
        } else if is_guess {
            Err("an end of this outage is only a guess, so retime it first".to_owned())
        } else if outage.is_open && outage.is_inferred {
            Err(FOLLOWS_LINKS.to_owned())
        } else {
            if outage.is_open {
                // The end of the second outage is left to the reports.
                outage.span.end = end.min(up.end + TimeDelta::SECOND);
            }
            let down: Spans = history
                .down
                .union(&history.own)
                .within(outage.span)
                .collect();
            Ok(Action::Split {
                element: self.network[element].id.clone(),
                outage: outage.span,
                up,
                parts: down.minus(&up.into()).to_vec(),
                anchor: self.anchor(element, &outage),
            })
        }
    }

    /// Refuses to correct the outage of a bundle or module that one of its parts caused. The whole
    /// counts as down while its parts are, so such a correction would have no effect.
    fn refuse_if_caused_by_part(&self, whole: ElementIx, outage: &Outage) -> Result<(), String> {
        let Charge::Consequence { of } = outage.charge else {
            return Ok(());
        };
        let cause = of;
        if !self.network.wholes(cause).any(|other| other == whole) {
            return Ok(());
        }
        Err(format!(
            "{} was down because its part {} was, so correct the part's outage, with its consequences",
            self.network[whole].id, self.network[cause].id
        ))
    }

    /// The id and time of the outage's first report, which let a correction follow the outage if
    /// its reports are later given other times.
    fn anchor(&self, element: ElementIx, outage: &Outage) -> Option<(EntryId, Time)> {
        let first = self.events[element]
            .within(outage.span)
            .min_by_key(|event| event.time);
        first.map(|event| (event.id, event.time))
    }

    /// Widens `outage` to the whole time down, which can be listed in parts with different charges,
    /// such as planned work and its overrun.
    fn with_all_parts(&self, element: ElementIx, outage: &Outage) -> Outage {
        let mut whole = outage.clone();
        let outages = &self.histories[element].outages;
        for part in outages.iter().chain(outages.iter().rev()) {
            if part.span.touches(whole.span) && part.charge != outage.charge {
                whole.span = whole.span.hull(Some(part.span));
                whole.is_open |= part.is_open;
                whole.is_uncertain |= part.is_uncertain;
                whole.is_guess |= part.is_guess;
            }
        }
        whole
    }

    fn is_end_unknown(&self, element: ElementIx, outage: &Outage) -> bool {
        let history = &self.histories[element];
        let may_go_on = history
            .doubts_of(outage)
            .any(|doubt| doubt.span.end > outage.span.end);
        outage.is_open
            || may_go_on
            || self
                .disputed_outage(element)
                .is_some_and(|disputed| disputed.span.end == outage.span.end)
    }

    /// The outage, and then those of its consequences that `follows` accepts.
    fn affected(
        &self,
        element: ElementIx,
        outage: &Outage,
        follows: impl Fn(&Outage) -> bool,
    ) -> Vec<(Arc<str>, Span)> {
        let consequences = self
            .consequences(element, outage)
            .filter(|(_, consequence)| follows(consequence));
        let all = [(element, outage)].into_iter().chain(consequences);
        all.map(|(element, outage)| (self.network[element].id.clone(), outage.span))
            .collect()
    }
}
