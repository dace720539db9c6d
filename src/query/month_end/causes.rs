//! Why today's statements differ from those that were issued, as far as can be told.
//!
//! A correction or a report is named if it came after the statement, and bears on the time and the
//! elements of an outage or a doubt that has changed. The config and the release are named if the
//! terms differ, or if nothing else explains it.

use std::collections::{BTreeMap, BTreeSet};

use super::Billing;
use super::differences::outages_not_in;
use super::register::RELEASE;
use crate::analysis::{Elements, History};
use crate::model::{Action, Correction, EntryId, Report, Revision, Span, Time, TimeDelta};
use crate::proto::{Charge, Statement, StatementDocument};
use crate::query::error::Result;
use crate::query::format::{counted, first_few, instant};
use crate::query::statement_text::statement_numbers;
use crate::query::summary::summary;

const MOST_NAMED: usize = 4;
/// The most reports that are looked at for one element and one outage.
const MOST_REPORTS: usize = 1000;

/// An outage or a doubt that only one side has.
struct Change<'a> {
    span: Span,
    elements: Vec<&'a str>,
    /// Whether one of its causes is planned work.
    is_planned: bool,
}

pub struct CauseFinder<'a> {
    billing: &'a Billing<'a>,
    config_changes: Vec<Revision>,
    kept_by_restore: Vec<u64>,
    corrections: BTreeMap<EntryId, (&'a Correction, bool)>,
    /// The time that was loaded last. Many services' statements need the same.
    loaded: Option<(Span, History)>,
}

impl<'a> CauseFinder<'a> {
    pub fn new(billing: &'a Billing<'a>) -> Result<Self> {
        let corrections = billing.history.ledger.corrections.all();
        Ok(Self {
            billing,
            config_changes: billing.store.config_changes()?,
            kept_by_restore: billing.store.kept_by_restore()?,
            corrections: corrections.map(|made| (made.0.id, made)).collect(),
            loaded: None,
        })
    }

    /// Says so if the journal may have lost what some of these statements rest on.
    pub fn restore_behind(&self, numbers: impl Iterator<Item = u64>) -> Option<String> {
        let is_kept = |number: &u64| self.kept_by_restore.binary_search(number).is_ok();
        let kept: Vec<u64> = numbers.filter(is_kept).collect();
        (!kept.is_empty()).then(|| {
            format!(
                "a backup from before {} was restored, so corrections, reports or reloads may be lost; enter them again",
                statement_numbers(&kept)
            )
        })
    }

    /// `span` holds the periods of all the statements.
    pub fn causes(
        &mut self,
        issued: &[StatementDocument],
        today: &[Statement],
        span: Span,
    ) -> Result<Vec<String>> {
        let before: Vec<&Statement> = issued.iter().map(StatementDocument::statement).collect();
        let now: Vec<&Statement> = today.iter().collect();
        let as_of = before
            .iter()
            .filter_map(|old| Time::try_from(old.as_of?).ok());
        let as_of = as_of.min().unwrap_or(Time::MIN);
        let mut changes = changes_in(&before, &now);
        changes.extend(changes_in(&now, &before));

        let restored = self.restore_behind(issued.iter().filter_map(StatementDocument::number));
        let mut causes =
            Vec::from_iter(restored.map(|text| format!("Since it was issued, {text}.")));
        if let Some(new) = now.first() {
            let coverage = |statements: &[&Statement]| -> Vec<Option<f64>> {
                statements
                    .iter()
                    .map(|statement| statement.figures().coverage)
                    .collect()
            };
            let is_coverage_changed = coverage(&before) != coverage(&now);
            let bears = |action: &Action| match action {
                Action::Observe { span: observed } => {
                    is_coverage_changed && observed.overlaps(span)
                }
                action => changes
                    .iter()
                    .any(|change| self.bears_on(action, &new.service, change)),
            };
            causes.extend(self.corrections_after(as_of, bears));
            causes.extend(self.late_reports(as_of, &changes, span)?);
        }
        if causes.is_empty() || !has_same_terms(&before, &now) {
            causes.extend(self.config_changes_after(as_of, span));
            let mut releases = issued
                .iter()
                .filter_map(|old| Some(&old.issue.as_ref()?.release));
            causes.extend(releases.find(|release| *release != RELEASE).map(|release| {
                format!("It was worked out by ninesd {release}, and this is {RELEASE}.")
            }));
        }
        if causes.is_empty() {
            causes.push("No correction, report or config is known to bear on it. Events outside the period can, as when an outage that was going on has ended.".to_owned());
        }
        Ok(causes)
    }

    fn corrections_after(&self, as_of: Time, bears: impl Fn(&Action) -> bool) -> Vec<String> {
        let mut later: Vec<&Correction> = self
            .corrections
            .values()
            .filter(|&&(correction, is_revoked)| correction.made_at > as_of && !is_revoked)
            .map(|&(correction, _)| correction)
            .collect();
        later.sort_by_key(|correction| correction.made_at);
        let describe = |correction: &Correction| {
            let mut what = summary(&correction.action);
            let mut subject = correction;
            if let Action::Revoke {
                correction: revoked,
            } = &correction.action
            {
                // One that was both made and taken back since the statement has changed nothing.
                subject = self
                    .corrections
                    .get(revoked)
                    .filter(|(old, _)| old.made_at <= as_of)?
                    .0;
                what += &format!(", which {}", summary(&subject.action));
            }
            bears(&subject.action).then(|| {
                let Correction {
                    id,
                    author,
                    reason,
                    made_at,
                    ..
                } = correction;
                format!(
                    "Correction {id}, by {author} at {}, {what}. Reason: {reason}",
                    shown(*made_at)
                )
            })
        };
        later.into_iter().filter_map(describe).collect()
    }

    fn bears_on(&self, action: &Action, service: &str, change: &Change<'_>) -> bool {
        let history = self.billing.history;
        let find_element = |id: &str| history.ledger.directory.element(id);
        let find_service = |id: &str| history.timeline().find_service(id);
        let is_named = || {
            let named: Vec<_> = action
                .elements()
                .into_iter()
                .filter_map(|id| find_element(id))
                .collect();
            change
                .elements
                .iter()
                .filter_map(|id| find_element(id))
                .any(|element| named.contains(&element))
        };
        let is_in_time = || {
            let times = action.times().into_iter().map(|time| Span::new(time, time));
            let hull = times.reduce(|all, time| all.hull(Some(time)));
            hull.is_some_and(|hull| hull.touches(change.span))
        };
        // Work on an element also excuses what depends on it, so it need not name the outage's own.
        let is_work = || change.is_planned || is_named();
        match action {
            Action::Rewrite { .. } | Action::Split { .. } => is_in_time() && is_named(),
            Action::Annotate { annotation, .. } => annotation.cause.is_some() && is_in_time() && is_named(),
            Action::StopClock { service: named, .. }
            | Action::StartClock { service: named, .. }
            | Action::ExcuseOutage { service: named, .. } => is_in_time() && find_service(named) == find_service(service),
            Action::AddWindow { window } => is_work() && !window.occurrences(change.span).is_empty(),
            Action::EndWindow { end } => change.is_planned && end.at <= change.span.end,
            // An update or a cancellation also bears on the time that earlier notices gave.
            Action::Notice { notice } => {
                is_work() && self.corrections.values().any(|(other, _)| {
                    matches!(&other.action, Action::Notice { notice: other }
                        if other.span.is_some_and(|span| span.touches(change.span)) && other.series() == notice.series())
                })
            }
            Action::Observe { .. } | Action::Install { .. } | Action::Revoke { .. } => false,
        }
    }

    fn late_reports(
        &mut self,
        as_of: Time,
        changes: &[Change<'_>],
        span: Span,
    ) -> Result<Option<String>> {
        if changes.iter().all(|change| change.elements.is_empty()) {
            return Ok(None);
        }
        let history = self.billing.history;
        let needed = changes
            .iter()
            .fold(span, |all, change| all.hull(Some(change.span)));
        let (_, past) = match self.loaded.take() {
            Some(loaded) if loaded.0.clip(needed) == needed => self.loaded.insert(loaded),
            _ => {
                let range = needed.widen(TimeDelta::DAY);
                self.loaded
                    .insert((range, history.look_back(range, Elements::All)?))
            }
        };
        let mut nearby = BTreeSet::new();
        for change in changes {
            for element in change
                .elements
                .iter()
                .filter_map(|id| past.ledger.directory.element(id))
            {
                nearby.extend(
                    past.ledger
                        .reports_around(element, change.span)
                        .into_iter()
                        .take(MOST_REPORTS),
                );
            }
        }
        let mut late = Vec::new();
        for (time, id) in nearby {
            let report = history
                .report(id)?
                .filter(|report| Time(report.arrival) > as_of);
            late.extend(report.map(
                |Report {
                     subject,
                     state,
                     source,
                     ..
                 }| {
                    format!("{subject} {} at {} ({source})", state.name(), shown(time))
                },
            ));
        }
        Ok((!late.is_empty()).then(|| {
            format!(
                "{} came after it was issued: {}.",
                counted(late.len(), "late report"),
                first_few(&late, MOST_NAMED)
            )
        }))
    }

    /// Those that were backdated into `span` if there are any, and otherwise all, the latest first.
    fn config_changes_after(&self, as_of: Time, span: Span) -> Option<String> {
        let mut later: Vec<&Revision> = self
            .config_changes
            .iter()
            .filter(|change| change.made_at > as_of)
            .collect();
        let is_backdated = |change: &&Revision| change.since.is_some_and(|since| since < span.end);
        if later.iter().any(is_backdated) {
            later.retain(is_backdated);
        }
        let describe = |change: &&Revision| match change.since {
            Some(since) => format!(
                "at {} (holding since {})",
                shown(change.made_at),
                shown(since)
            ),
            None => format!("at {}", shown(change.made_at)),
        };
        let times: Vec<String> = later.iter().rev().map(describe).collect();
        (!times.is_empty())
            .then(|| format!("The config was changed {}.", first_few(&times, MOST_NAMED)))
    }
}

/// The outages and doubts of `these` that `those` lack.
fn changes_in<'a>(these: &[&'a Statement], those: &[&Statement]) -> Vec<Change<'a>> {
    let mut changes = Vec::new();
    for (_, outage) in outages_not_in(these, those) {
        // A cause may have begun long before it took the service down, or outlast that.
        let own_times = outage
            .root_causes
            .iter()
            .flat_map(|cause| [cause.start, cause.end]);
        let own_times = own_times.filter_map(|time| Time::try_from(time?).ok());
        changes.push(Change {
            span: own_times.fold(outage.span(), |all, time| {
                all.hull(Some(Span::new(time, time)))
            }),
            elements: outage
                .root_causes
                .iter()
                .map(|cause| &*cause.element)
                .collect(),
            is_planned: outage
                .root_causes
                .iter()
                .any(|cause| cause.charge() == Charge::Planned),
        });
    }
    let others = || those.iter().flat_map(|other| &other.doubts);
    for doubt in these.iter().flat_map(|statement| &statement.doubts) {
        if !others().any(|other| (other.span, &other.element) == (doubt.span, &doubt.element)) {
            changes.extend(
                doubt
                    .span
                    .and_then(|span| span.closed().ok())
                    .map(|span| Change {
                        span,
                        elements: doubt.element.as_deref().into_iter().collect(),
                        is_planned: false,
                    }),
            );
        }
    }
    changes
}

fn has_same_terms(before: &[&Statement], now: &[&Statement]) -> bool {
    let is_same = |(old, new): (&&Statement, &&Statement)| {
        (
            old.span(),
            old.target,
            &old.terms,
            old.figures().fee,
            &old.currency,
        ) == (
            new.span(),
            new.target,
            &new.terms,
            new.figures().fee,
            &new.currency,
        )
    };
    before.len() == now.len() && before.iter().zip(now).all(is_same)
}

fn shown(time: Time) -> String {
    instant(Some(time.into()))
}
