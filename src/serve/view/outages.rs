//! Outages, their reports and causes, and corrections.

use std::collections::BTreeMap;

use crate::analysis::Observed;
use crate::ledger::{Charge, LedgerSnapshot, Outage};
use crate::model::{Action, Correction, ElementIx, Report, Span, Time, TimeDelta, Window};
use crate::proto;

pub fn outage(observed: &Observed, element: ElementIx, outage: &Outage) -> proto::Outage {
    let network = &observed.ledger.network;
    let (charge, caused_by) = match outage.charge {
        Charge::Failure => (proto::Charge::Failure, None),
        Charge::Planned => (proto::Charge::Planned, None),
        Charge::Shutdown => (proto::Charge::Shutdown, None),
        Charge::Consequence { of } => {
            (proto::Charge::Consequence, Some(network[of].id.to_string()))
        }
    };
    let [least, most] = observed.ledger.accounts[element].downtime_bounds(outage, observed.now());
    proto::Outage {
        element: network[element].id.to_string(),
        start: Some(outage.span.start.into()),
        end: (!outage.is_open).then(|| outage.span.end.into()),
        downtime_seconds: outage.downtime.seconds(),
        downtime_low_seconds: least.seconds(),
        downtime_high_seconds: most.seconds(),
        drops: outage.drops,
        charge: charge.into(),
        caused_by,
        inferred: outage.is_inferred,
        suspect: outage.is_suspect(&observed.policy),
        cause: outage.cause().map(ToString::to_string),
        ticket: outage
            .annotation
            .as_ref()
            .and_then(|it| it.ticket.as_deref())
            .map(str::to_owned),
        hardware: outage.is_hardware(),
        reports: Vec::new(),
    }
}

pub fn report(report: &Report, time: Time) -> proto::Report {
    proto::Report {
        id: report.id.to_string(),
        subject: report.subject.to_string(),
        state: proto::State::from(report.state).into(),
        time: Some(time.into()),
        received_at: report.received_at.map(Into::into),
        source: report.source.to_string(),
        layer: report.layer.map(|layer| layer.name().to_owned()),
        text: report.text.as_deref().map(str::to_owned),
    }
}

pub(super) fn causes(ledger: &LedgerSnapshot, range: Span) -> Vec<proto::Cause> {
    let mut totals: BTreeMap<Option<&str>, (u64, TimeDelta)> = BTreeMap::new();
    for account in &ledger.accounts {
        for failure in account
            .failures()
            .filter(|it| range.contains(it.span.start) || it.span.contains(range.start))
        {
            let total = totals
                .entry(failure.cause().map(|cause| &**cause))
                .or_default();
            total.0 += u64::from(range.contains(failure.span.start));
            total.1 += account.own.length_within(failure.span.clip(range));
        }
    }
    let mut ranked: Vec<_> = totals.into_iter().collect();
    ranked.sort_by_key(|&(_, (failures, downtime))| std::cmp::Reverse((downtime, failures)));
    let cause = |(cause, (failures, downtime)): (Option<&str>, (u64, TimeDelta))| proto::Cause {
        cause: cause.map(str::to_owned),
        failures,
        downtime_seconds: downtime.seconds(),
    };
    ranked.into_iter().map(cause).collect()
}

pub fn correction(correction: &Correction, revoked: bool) -> proto::Correction {
    proto::Correction {
        id: correction.id.to_string(),
        made_at: Some(correction.made_at.into()),
        author: correction.author.clone(),
        reason: correction.reason.clone(),
        summary: summary(&correction.action),
        revoked,
    }
}

fn summary(action: &Action) -> String {
    match action {
        Action::Rewrite {
            erase, to, closes, ..
        } => {
            let outage = erase.first().map(|(element, span)| {
                format!("the outage of {element} that began at {}", span.start)
            });
            let others = (erase.len() > 1)
                .then(|| format!(", with {} of its consequences", erase.len() - 1));
            let [outage, others] = [outage, others].map(Option::unwrap_or_default);
            match to {
                Some(to)
                    if !closes
                        && erase
                            .first()
                            .is_some_and(|(_, old)| old.end == to.end && old.start != to.start) =>
                {
                    format!("moves the start of {outage} to {}{others}", to.start)
                }
                Some(to) => {
                    format!(
                        "moves {outage} to between {} and {}{others}",
                        to.start, to.end
                    )
                }
                None => format!("voids {outage}{others}"),
            }
        }
        Action::Split { element, up, .. } => {
            format!(
                "splits an outage of {element}, which was up from {} to {}",
                up.start, up.end
            )
        }
        Action::Annotate {
            element,
            outage,
            annotation,
        } => {
            let notes = [
                annotation
                    .cause
                    .as_ref()
                    .map(|cause| format!("cause {cause}")),
                annotation
                    .ticket
                    .as_ref()
                    .map(|ticket| format!("ticket {ticket}")),
                annotation
                    .hardware
                    .map(|it| if it { "hardware" } else { "not hardware" }.to_owned()),
            ];
            let notes = notes.into_iter().flatten().collect::<Vec<_>>().join(", ");
            format!(
                "notes on the outage of {element} that began at {}: {notes}",
                outage.start
            )
        }
        Action::AddWindow { window } => {
            let repeat = proto::Repeat::from(window.repeat)
                .known()
                .map(|(name, _)| format!(", {name}"));
            let (elements, Span { start, end }) = (window.elements.join(", "), window.first);
            format!(
                "plans work on {elements} from {start} to {end}{}",
                repeat.unwrap_or_default()
            )
        }
        Action::Install {
            element,
            at,
            old_unit_failed,
        } => {
            format!(
                "records a new unit as {element} at {at}{}",
                if *old_unit_failed {
                    ", the old one having failed"
                } else {
                    ""
                }
            )
        }
        Action::Observe { span } => {
            format!(
                "counts the time from {} to {} as observed",
                span.start, span.end
            )
        }
        Action::Revoke { correction } => format!("takes back {correction}"),
    }
}

pub fn corrections(ledger: &LedgerSnapshot) -> proto::ListCorrectionsResponse {
    let added = ledger
        .corrections
        .all()
        .filter_map(|(correction, revoked)| match &correction.action {
            Action::AddWindow { window } if !revoked => {
                Some((Some(correction.id.to_string()), window))
            }
            _ => None,
        });
    let scheduled = |(id, window): (Option<String>, &Window)| proto::ScheduledWindow {
        id,
        window: Some(proto::MaintenanceWindow {
            elements: window.elements.iter().map(ToString::to_string).collect(),
            first: Some(window.first.into()),
            repeat: proto::Repeat::from(window.repeat).into(),
            timezone: window.timezone.iana_name().unwrap_or("UTC").to_owned(),
            until: window.until.map(Into::into),
        }),
        next_start: window.next_after(ledger.now).map(|next| next.start.into()),
    };
    proto::ListCorrectionsResponse {
        corrections: ledger
            .corrections
            .all()
            .map(|(it, revoked)| correction(it, revoked))
            .collect(),
        windows: ledger
            .network
            .windows
            .iter()
            .map(|window| (None, window))
            .chain(added)
            .map(scheduled)
            .collect(),
    }
}
