//! Where reports land, and those that have landed on no element.

use crate::analysis::History;
use crate::ledger::{Resolver, SubjectIndex};
use crate::model::{ElementIx, Report, Setup, Subject, Time};
use crate::proto;

/// Tells where a report would land, with no history.
pub struct Lander {
    setup: Setup,
    configured: Resolver,
}

impl Lander {
    pub fn new(setup: Setup) -> Self {
        let configured = Resolver::new(
            &setup.timeline,
            setup.policy.clone().into(),
            &SubjectIndex::default(),
        );
        Self { setup, configured }
    }

    /// The element's id, and the report's time if its stamp is believed; or why it lands nowhere.
    pub fn land(&self, report: &Report) -> Result<(String, Time), String> {
        let time = self.setup.face_time(report);
        let land = |resolver: &Resolver| {
            let network = &resolver.timeline.network;
            match resolver.land(&report.subject, report.is_adjacency(), time) {
                Ok(landing) => Ok((network[landing.element].id.to_string(), time)),
                Err(miss) => Err(miss.explain(network)),
            }
        };
        let landed = land(&self.configured);
        if landed.is_ok() || self.setup.policy.discovery.enabled != Some(true) {
            return landed;
        }
        let mut subjects = SubjectIndex::default();
        subjects.add(report, &[]);
        land(&Resolver::new(
            &self.setup.timeline,
            self.configured.policy.clone(),
            &subjects,
        ))
    }
}

/// Those with the most reports first.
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

/// Why a report about the subject at `time` landed on no element.
pub fn why_unmatched(history: &History, subject: &Subject, time: Time) -> String {
    let ledger = &history.ledger;
    match present_holder(history, subject, time) {
        Some(element) => format!(
            "{} had this name only later; if it had it then, use `ninesd reload --since`",
            ledger.network[element].id
        ),
        None => ledger.resolver.miss(subject, time).explain(&ledger.network),
    }
}

/// The element on which a report would land now, if it landed on none at `then`.
pub(super) fn present_holder(
    history: &History,
    subject: &Subject,
    then: Time,
) -> Option<ElementIx> {
    let land = |time| history.ledger.resolver.land(subject, false, time).ok();
    Some(
        land(history.now())
            .filter(|_| land(then).is_none())?
            .element,
    )
}
