//! Splits each spell into consequence, planned work and failure, and merges flaps.

use std::sync::Arc;

use super::Ledger;
use super::outage::{Account, Charge, Outage};
use super::spells::{Spell, touching};
use crate::model::{Annotation, ElementIx, Length, Span, Spans, State, Time};

/// One element's account in the making. Open spans end at `horizon`, just past now, so that
/// what holds at this instant is inside them.
struct Draft {
    account: Account,
    planned: Vec<Span>,
    last_failure: Option<usize>,
    now: Time,
    horizon: Time,
}

impl Draft {
    fn record(&mut self, span: Span, charge: Charge, spell: &Spell) {
        let past = Span::new(span.start, span.end.min(self.now));
        self.account.outages.push(Outage {
            span: past,
            downtime: past.length(),
            drops: 1,
            charge,
            is_open: span.end == self.horizon,
            is_inferred: spell.is_inferred,
            annotation: None,
        });
    }

    /// `continues`: planned work interrupted the failure before this piece.
    fn record_failure(&mut self, span: Span, spell: &Spell, continues: bool, flap_window: Length) {
        let past = Span::new(span.start, span.end.min(self.now));
        self.account.own.push(past);
        if !continues {
            self.account.latest_drops.push(span.start);
        }
        let earlier = self.last_failure.map(|at| &mut self.account.outages[at]);
        match earlier.filter(|earlier| continues || span.start - earlier.span.end < flap_window) {
            Some(earlier) => {
                earlier.span.end = past.end;
                earlier.downtime += past.length();
                earlier.drops += u32::from(!continues);
                earlier.is_open = span.end == self.horizon;
            }
            None => {
                self.last_failure = Some(self.account.outages.len());
                self.record(span, Charge::Failure, spell);
            }
        }
    }
}

impl Ledger {
    pub(super) fn account(&self, element: ElementIx) -> Account {
        let (now, horizon) = (self.now, self.now + Length(1));
        let mut draft = Draft {
            account: Account::default(),
            planned: Vec::new(),
            last_failure: None,
            now,
            horizon,
        };
        let spells = self.spells(element);
        draft.account.outages.reserve_exact(spells.len());
        for spell in spells.iter().filter(|spell| spell.span.start <= now) {
            let span = Span::new(spell.span.start, spell.span.end.min(horizon));
            draft.account.down.push(span);
            let mut own = span;
            if let Some((cause, back)) = self.cause_of(element, span) {
                let outlasts = span.end.min(now) > back + self.policy.common_cause_window;
                own.start = if outlasts { back.max(span.start) } else { span.end };
                let caused = Span::new(span.start, own.start);
                if !outlasts || !caused.is_empty() {
                    draft.planned.extend(self.planned_within(element, caused, true).iter());
                    draft.record(caused, Charge::Consequence { of: cause as u32 }, spell);
                }
                if !outlasts {
                    continue;
                }
            }
            self.charge_own(element, own, spell, &mut draft);
        }

        let Draft { mut account, planned, .. } = draft;
        account.planned = planned.into_iter().collect();
        let reported = &self.reported[element];
        account.state = match (account.down.contains(now), reported.shut.contains(now)) {
            (false, _) => State::Up,
            (true, false) => State::Down,
            (true, true) => State::AdminDown,
        };
        for spans in [&mut account.down, &mut account.planned] {
            if spans.contains(now) {
                spans.push(Span::new(now, Time::MAX));
            }
            spans.shrink_to_fit();
        }
        account.own.shrink_to_fit();
        account.outages.sort_by_key(|outage| outage.span.start);
        account
            .outages
            .iter_mut()
            .for_each(|outage| outage.annotation = self.annotation(element, outage));
        account.last_report =
            self.marks.within(element, Span::new(Time::MIN, now)).last().map(|it| it.time);
        account.totals = (account.failures().count() as u64, account.own.length());
        account.restarts = reported.restarts.len();
        account.latest_drops =
            account.latest_drops.iter().rev().take(self.policy.flapping_drops).copied().collect();
        account
    }

    fn charge_own(&self, element: ElementIx, own: Span, spell: &Spell, draft: &mut Draft) {
        let flap_window = self.policy.flap_window;
        if own.is_empty() {
            if spell.is_shutdown || self.corrections.planned(element, own).contains(own.start) {
                draft.record(own, Charge::Planned, spell);
            } else {
                draft.record_failure(own, spell, false, flap_window);
            }
            return;
        }
        let planned = self.planned_within(element, own, false);
        planned.iter().for_each(|&span| draft.record(span, Charge::Planned, spell));
        draft.planned.extend(planned.iter());
        for (at, span) in planned.gaps(own).enumerate() {
            draft.record_failure(span, spell, at > 0, flap_window);
        }
    }

    /// What `element` dropped along with, and when the last such cause was back.
    fn cause_of(&self, element: ElementIx, down: Span) -> Option<(ElementIx, Time)> {
        let window = self.policy.common_cause_window;
        let mut found: Option<(ElementIx, Time)> = None;
        loop {
            let at = found.map_or(down.start, |(_, back)| back.max(down.start));
            let near = Span::new(at, at).widen(window);
            let before = found;
            let mut note = |cause: ElementIx, end: Time| {
                let (_, back) = found.get_or_insert((cause, end));
                *back = end.max(*back);
            };
            for &support in &self.relations.supports[element] {
                let reported = &self.reported[support];
                for spells in [&reported.spells, &reported.broken, &self.inferred[support]] {
                    touching(spells, near).iter().for_each(|spell| note(support, spell.span.end));
                }
            }
            for whole in self.wholes(element) {
                let shut = self.reported[whole].shut.after(near.start).first();
                shut.iter()
                    .filter(|span| span.touches(near))
                    .for_each(|span| note(whole, span.end));
            }
            // A bundle that is shut takes its members down, not they it.
            for spell in touching(&self.reported[element].broken, near) {
                if !self.reported[element].shut.contains(down.start) {
                    note(self.failed_part(element, spell.span.start), spell.span.end);
                }
            }
            if found == before || found.is_some_and(|(_, back)| back >= down.end) {
                return found;
            }
        }
    }

    fn wholes(&self, part: ElementIx) -> impl Iterator<Item = ElementIx> {
        std::iter::successors(self.network[part].part_of, |&whole| self.network[whole].part_of)
    }

    /// The part whose drop at `time` broke `whole`.
    fn failed_part(&self, whole: ElementIx, time: Time) -> ElementIx {
        let dropped = |&part: &ElementIx| {
            let spells = touching(&self.reported[part].spells, Span::new(time, time));
            self.wholes(part).any(|it| it == whole) && spells.iter().any(|it| it.span.start == time)
        };
        self.relations.dependents[whole].iter().copied().find(dropped).unwrap_or(whole)
    }

    /// The parts of `span` inside a window or a shutdown; for a consequence, its causes' too.
    /// A shutdown that begins in a window is that window's work, and can overrun it.
    fn planned_within(&self, element: ElementIx, span: Span, is_consequence: bool) -> Spans {
        let window = self.policy.common_cause_window;
        let mut planned: Vec<Span> = self.corrections.planned(element, span).within(span).collect();
        let causes = self.relations.supports[element].iter().copied().chain(self.wholes(element));
        for shut_element in causes.filter(|_| is_consequence).chain([element]) {
            let margin = if shut_element == element { Length::ZERO } else { window };
            let near = self.reported[shut_element].shut.after(span.start - margin).iter();
            for &shut in near.take_while(|shut| shut.start - margin < span.end) {
                let opening = Span::new(shut.start, shut.start);
                if !self.corrections.planned(shut_element, opening).contains(shut.start) {
                    planned.push(shut.widen(margin).clip(span));
                }
            }
        }
        planned.into_iter().collect()
    }

    /// The first cause that its reports give, under whatever operators have added.
    fn annotation(&self, element: ElementIx, outage: &Outage) -> Option<Arc<Annotation>> {
        let links = self.relations.members[element].iter().copied().filter(|_| outage.is_inferred);
        let marks = [element].into_iter().chain(links).flat_map(|it| {
            // Of the reports at either end, only a drop at the start and a recovery at the end
            // belong to this outage.
            let marks = self.marks.within(it, outage.span).iter();
            marks.filter(|mark| {
                outage.span.is_empty()
                    || mark.time
                        != if mark.state.is_down() { outage.span.end } else { outage.span.start }
                    || outage.is_open
            })
        });
        // A retimed outage keeps the cause that it had, whose report may now lie outside it.
        let moved = self
            .corrections
            .edits(element)
            .iter()
            .filter(|edit| edit.put.is_some_and(|put| put.touches(outage.span)));
        let former = moved.flat_map(|edit| self.marks.within(element, edit.erase));
        let cause = marks.chain(former).find_map(|mark| self.marks.context(mark).cause.clone());
        let mut annotation = Annotation { cause, ..Annotation::default() };
        for added in self.corrections.annotations(element, outage.span) {
            annotation.cause = added.cause.clone().or(annotation.cause);
            annotation.ticket = added.ticket.clone().or(annotation.ticket);
            annotation.hardware = added.hardware.or(annotation.hardware);
        }
        (annotation != Annotation::default()).then(|| Arc::new(annotation))
    }
}
