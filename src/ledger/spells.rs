//! The times that an element was down, by its own reports and the corrections to them.

use std::sync::Arc;

use super::Ledger;
use super::corrections::Edit;
use super::marks::{Context, Mark};
use crate::model::{Condition, ElementIx, Length, Span, Spans, State, Time};

/// One time down. It may be empty, and ends at [`Time::MAX`] while it lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spell {
    pub span: Span,
    /// It began with a shutdown and not with a fault.
    pub is_shutdown: bool,
    pub is_inferred: bool,
}

impl Spell {
    pub fn fault(span: Span) -> Self {
        Self { span, is_shutdown: false, is_inferred: false }
    }
}

/// Those of the ordered `spells` that touch `span`.
pub fn touching(spells: &[Spell], span: Span) -> &[Spell] {
    let spells = &spells[spells.partition_point(|spell| spell.span.end < span.start)..];
    &spells[..spells.partition_point(|spell| spell.span.start <= span.end)]
}

#[derive(Default)]
pub struct Reported {
    pub spells: Vec<Spell>,
    /// When it was administratively down.
    pub shut: Spans,
    /// When too few of its parts were up for it to work.
    pub broken: Vec<Spell>,
    pub restarts: Vec<Time>,
    /// The passing of time alone can change it.
    pub is_provisional: bool,
}

/// Walks one element's reports in order.
struct Reader<'a> {
    window: Length,
    reported: Reported,
    shut: Vec<Span>,
    open: Option<Open<'a>>,
    faults: Vec<&'a Arc<str>>,
}

struct Open<'a> {
    spell: Spell,
    /// Since when it is shut, and who said so.
    shut: Option<(Time, &'a Context)>,
    /// When that source then said it was merely down.
    released: Option<Time>,
}

impl<'a> Reader<'a> {
    fn read(&mut self, mark: &Mark, context: &'a Context) {
        let time = mark.time;
        if !mark.state.is_down() {
            if mark.state == State::Restart && self.reported.restarts.last() != Some(&time) {
                self.reported.restarts.push(time);
            }
            self.faults.retain(|&open| context.fault.as_ref().is_some_and(|fault| fault != open));
            if self.faults.is_empty() {
                self.close(time);
            }
            return;
        }
        if let Some(fault) = context.fault.as_ref().filter(|fault| !self.faults.contains(fault)) {
            self.faults.push(fault);
        }
        let open = self.open.get_or_insert(Open {
            spell: Spell::fault(Span::new(time, Time::MAX)),
            shut: None,
            released: None,
        });
        match (mark.state, open.shut) {
            // The far end, and the line protocol, report a shutdown as a plain `down`.
            (State::AdminDown, None) if time - open.spell.span.start <= self.window => {
                open.spell.is_shutdown = true;
                open.shut = Some((open.spell.span.start, context));
            }
            (State::AdminDown, None) => open.shut = Some((time, context)),
            (State::AdminDown, Some((since, _))) => {
                if let Some(released) = open.released.take().filter(|&it| time - it > self.window) {
                    self.shut.push(Span::new(since, released));
                    open.shut = Some((time, context));
                }
            }
            (_, Some((since, by))) if by.voice == context.voice && time - since > self.window => {
                open.released.get_or_insert(time);
            }
            _ => {}
        }
    }

    fn close(&mut self, time: Time) {
        let Some(Open { mut spell, shut, released }) = self.open.take() else { return };
        spell.span.end = time;
        // A port that is enabled again reports `down` for a moment before `up`.
        let released = released.filter(|&released| time - released > self.window);
        self.shut.extend(shut.map(|(since, _)| Span::new(since, released.unwrap_or(time))));
        push(&mut self.reported.spells, spell);
    }
}

/// Repeats within one stamp, as duplicates make them, add no spell.
fn push(spells: &mut Vec<Spell>, spell: Spell) {
    match spells.last_mut() {
        Some(last) if last.span.end == spell.span.start && spell.span.is_empty() => {}
        Some(last) if last.span.start == spell.span.start => *last = spell,
        _ => spells.push(spell),
    }
}

impl Ledger {
    pub(super) fn read_spells(&self, element: ElementIx) -> Reported {
        let mut reader = Reader {
            window: self.policy.common_cause_window,
            reported: Reported::default(),
            shut: Vec::new(),
            open: None,
            faults: Vec::new(),
        };
        let edits = self.corrections.edits(element);
        let mut closings: Vec<Time> =
            edits.iter().filter(|it| it.closes).map(|it| it.erase.end).collect();
        closings.sort_unstable_by(|a, b| b.cmp(a));
        let in_service = self.network[element].in_service();
        for mark in self.marks.within(element, Span::new(Time::MIN, self.now.min(in_service.end))) {
            while let Some(closing) = closings.pop_if(|closing| *closing < mark.time) {
                reader.faults.clear();
                reader.close(closing);
            }
            reader.read(mark, self.marks.context(mark));
        }
        let end = closings.pop().unwrap_or(Time::MAX).min(in_service.end);
        if let Some(open) = &mut reader.open {
            // Whether a released port comes up in time is not known yet.
            let pending = open.released.take_if(|it| end.min(self.now) - *it <= reader.window);
            reader.reported.is_provisional = pending.is_some() && self.now < end;
        }
        reader.close(end);
        let mut reported = reader.reported;
        reported.is_provisional |=
            self.marks.of(element).last().is_some_and(|it| it.time > self.now);
        reported.shut = reader.shut.into_iter().collect();
        edits.iter().for_each(|edit| apply(edit, &mut reported));
        reported.spells.shrink_to_fit();
        reported
    }

    /// When the parts of `whole` left it unable to work. Routes inside a module are not followed.
    pub(super) fn broken_spans(&self, whole: ElementIx) -> Vec<Spell> {
        let failing = self.network[whole].structure.as_ref().map(|it| self.failing(it));
        let shut = &self.reported[whole].shut;
        let spell =
            |&span: &Span| Spell { is_shutdown: shut.contains(span.start), ..Spell::fault(span) };
        failing.unwrap_or_default().iter().map(spell).collect()
    }

    fn failing(&self, condition: &Condition) -> Spans {
        match condition {
            Condition::Element(part) => {
                let part = &self.reported[*part];
                part.spells.iter().chain(&part.broken).map(|spell| spell.span).collect()
            }
            Condition::AtLeast { count, of } => {
                let mut changes: Vec<(Time, isize)> = Vec::new();
                for part in of {
                    changes.extend(
                        self.failing(part).iter().flat_map(|it| [(it.start, 1), (it.end, -1)]),
                    );
                }
                changes.sort_unstable();
                let (mut failing, mut down) = (Spans::default(), 0);
                for pair in changes.windows(2) {
                    down += pair[0].1;
                    if down > (of.len() - count) as isize {
                        failing.push(Span::new(pair[0].0, pair[1].0));
                    }
                }
                failing
            }
            _ => Spans::default(),
        }
    }
}

fn apply(edit: &Edit, reported: &mut Reported) {
    let erased = Spans::from(edit.erase);
    let mut spells = Vec::new();
    for &spell in &reported.spells {
        if spell.span.is_empty() {
            spells.extend((!spell.span.touches(edit.erase)).then_some(spell));
        } else {
            spells.extend(erased.gaps(spell.span).map(|span| Spell { span, ..spell }));
        }
    }
    let was_shut = reported.shut.contains(edit.erase.start);
    reported.shut = reported.shut.minus(&erased);
    if let Some(put) = edit.put {
        let mut merged = Spell { is_shutdown: was_shut, ..Spell::fault(put) };
        for spell in spells.extract_if(.., |spell| spell.span.touches(put)) {
            merged.span = merged.span.hull(Some(spell.span));
        }
        spells.insert(spells.partition_point(|spell| spell.span < merged.span), merged);
        if was_shut {
            reported.shut = reported.shut.union(&put.into());
        }
    }
    reported.spells = spells;
}
