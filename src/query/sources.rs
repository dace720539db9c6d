//! Finds the element that a report matches, and lists the input that matched no element or rule.

use crate::analysis::History;
use crate::ingest::poll::PollBoard;
use crate::ingest::syslog::Shapes;
use crate::ledger::{Resolver, SubjectIndex};
use crate::model::{ElementIx, Report, Setup, Subject, Time};
use crate::proto;

/// Tells which element a report would match, from the config alone.
pub struct ReportMatcher {
    setup: Setup,
    configured: Resolver,
}

impl ReportMatcher {
    pub fn new(setup: Setup) -> Self {
        let configured = Resolver::new(
            &setup.timeline,
            setup.policy.clone().into(),
            &SubjectIndex::default(),
        );
        Self { setup, configured }
    }

    /// Returns the id of the matching element and the report's time if its timestamp is trusted, or
    /// why no element matches.
    pub fn find_element(&self, report: &Report) -> Result<(String, Time), String> {
        let time = self.setup.face_time(report);
        let match_in = |resolver: &Resolver| {
            let network = &resolver.timeline.network;
            match resolver.land(&report.subject, report.is_adjacency(), time) {
                Ok(landing) => Ok((network[landing.element].id.to_string(), time)),
                Err(miss) => Err(miss.explain(network)),
            }
        };
        let matched = match_in(&self.configured);
        if matched.is_ok() || self.setup.policy.discovery.enabled != Some(true) {
            return matched;
        }
        let mut subjects = SubjectIndex::default();
        subjects.add(report, &[]);
        match_in(&Resolver::new(
            &self.setup.timeline,
            self.configured.policy.clone(),
            &subjects,
        ))
    }
}

/// Lists the subjects that match no element, those with the most reports first.
pub fn unmatched(history: &History) -> Vec<proto::Unmatched> {
    let mut list = Vec::new();
    for (subject, reports) in history.unmatched().subjects {
        list.push(proto::Unmatched {
            subject: subject.to_string(),
            reason: why_unmatched(history, &subject, reports.last_time),
            reports: reports.reports,
            last_time: Some(reports.last_time.into()),
            last_state: proto::State::from(reports.last_state).into(),
        });
    }
    list.sort_by_key(|unmatched| std::cmp::Reverse(unmatched.reports));
    list
}

/// Lists the syslog lines that look like link events and match no rule, the commonest first.
pub fn unrecognised_syslog(shapes: &Shapes) -> Vec<proto::UnrecognisedSyslog> {
    let shapes = shapes.commonest_first().into_iter();
    shapes
        .map(|shape| proto::UnrecognisedSyslog {
            lines: shape.lines,
            last_line: shape.last.text.clone(),
            last_host: shape.last.host.clone(),
            last_time: shape.last_received.map(Into::into),
            suggested_rule: shape.last.rule.clone(),
        })
        .collect()
}

/// Says how each poller fares.
pub fn pollers(board: &PollBoard) -> Vec<proto::Poller> {
    const MOST_ERRORS: usize = 20;
    let all = board.health().into_iter();
    all.map(|(name, health)| {
        let errors = health.errors.iter().take(MOST_ERRORS);
        proto::Poller {
            name: name.to_string(),
            targets: health.targets as u64,
            last_answer: health.last_answer.map(Into::into),
            failing: health.errors.len() as u64,
            errors: errors
                .map(|(asked, error)| format!("{asked}: {error}"))
                .collect(),
        }
    })
    .collect()
}

/// Explains why a report about `subject` at `time` matched no element.
pub fn why_unmatched(history: &History, subject: &Subject, time: Time) -> String {
    let ledger = &history.ledger;
    match current_match(history, subject, time) {
        Some(element) => format!(
            "{} had this name only later; if it had it then, use `ninesd reload --since`",
            ledger.network[element].id
        ),
        None => ledger.resolver.miss(subject, time).explain(&ledger.network),
    }
}

/// Returns the element that a report would match now, if it matched none at `then`.
pub(super) fn current_match(history: &History, subject: &Subject, then: Time) -> Option<ElementIx> {
    let match_at = |time| history.ledger.resolver.land(subject, false, time).ok();
    Some(
        match_at(history.now())
            .filter(|_| match_at(then).is_none())?
            .element,
    )
}
