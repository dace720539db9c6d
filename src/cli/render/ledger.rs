//! Outages, windows and corrections.

use super::{Page, downtime, duration, first_few, instant, money, state, text};
use crate::proto;

pub fn outages(page: &mut Page, list: &proto::ListOutagesResponse) {
    let rows = list.outages.iter().map(|outage| {
        let charge = match outage.charge() {
            proto::Charge::Consequence => format!("caused by {}", text(&outage.caused_by)),
            proto::Charge::Planned => "planned".to_owned(),
            proto::Charge::Shutdown => "shutdown".to_owned(),
            _ => "failure".to_owned(),
        };
        let drops = format!("{} drops", outage.drops);
        let notes = [
            (outage.drops > 1, drops.as_str()),
            (outage.inferred, "inferred"),
            (outage.suspect, "suspect"),
            (outage.hardware, "hardware"),
        ];
        let notes = notes
            .iter()
            .filter(|(applies, _)| *applies)
            .map(|(_, note)| *note)
            .collect::<Vec<_>>()
            .join(", ");
        let end = if outage.end.is_some() {
            instant(outage.end)
        } else {
            "still down".to_owned()
        };
        [
            outage.element.clone(),
            instant(outage.start),
            end,
            downtime(
                outage.downtime_seconds,
                outage.downtime_low_seconds,
                outage.downtime_high_seconds,
            ),
            charge,
            text(&outage.cause),
            text(&outage.ticket),
            notes,
        ]
    });
    let title = format!(
        "Outages (the latest {} of {})",
        list.outages.len(),
        list.total
    );
    page.table(
        &title,
        [
            "element",
            "start",
            "end",
            "downtime",
            "charged as",
            "cause",
            "ticket",
            "",
        ],
        rows,
    );
    for outage in &list.outages {
        let title = format!(
            "Reports behind {} at {}",
            outage.element,
            instant(outage.start)
        );
        reports(page, &title, &outage.reports);
    }
    if list.total == 0 {
        page.line("No outages.");
    }
}

fn reports(page: &mut Page, title: &str, reports: &[proto::Report]) {
    let rows = reports.iter().map(|report| {
        let layer = report
            .layer
            .as_ref()
            .map(|layer| format!(" ({layer})"))
            .unwrap_or_default();
        let state = format!("{}{layer}", state(report.state()));
        let is_late = report
            .received_at
            .zip(report.time)
            .is_some_and(|(arrival, time)| arrival.seconds - time.seconds > 30);
        let arrival = if is_late {
            format!(", arrived {}", instant(report.received_at))
        } else {
            String::new()
        };
        [
            instant(report.time) + &arrival,
            report.subject.clone(),
            state,
            report.source.clone(),
            text(&report.text),
        ]
    });
    page.table(title, ["time", "subject", "state", "source", "text"], rows);
}

pub fn doubts(page: &mut Page, list: &proto::ListDoubtsResponse) {
    match (list.total, list.doubts.len() as u64) {
        (0, _) => page.line("Nothing needs review."),
        (total, listed) if listed < total => {
            page.line(format!(
                "The costliest {listed} of {total} doubts; --limit shows more."
            ));
        }
        _ => page.line("Doubts, the costliest first."),
    }
    for (number, doubt) in (1..).zip(&list.doubts) {
        let span = doubt.span.unwrap_or_default();
        page.heading(format!("{number}. {}", doubt.reason));
        page.line(format!(
            "  In doubt:  {} to {}",
            instant(span.start),
            instant(span.end)
        ));
        if !doubt.services.is_empty() {
            page.line(format!(
                "  At stake:  {} of credit, and {} of downtime, for {}",
                money(doubt.credit_at_stake),
                duration(doubt.downtime_at_stake_seconds),
                first_few(&doubt.services, 6)
            ));
        }
        page.line(format!("  To close:  {}", doubt.advice));
        if !doubt.command.is_empty() {
            page.line(format!("             {}", doubt.command));
        }
        reports(page, "  Evidence", &doubt.reports);
    }
}

pub fn correction(page: &mut Page, correction: &proto::Correction) {
    page.line(format!(
        "Stored correction {}, which {}.",
        correction.id, correction.summary
    ));
}

pub fn corrections(page: &mut Page, list: &proto::ListCorrectionsResponse) {
    let rows = list.corrections.iter().map(|correction| {
        let summary = format!(
            "{}{}",
            if correction.revoked {
                "(taken back) "
            } else {
                ""
            },
            correction.summary
        );
        [
            correction.id.clone(),
            instant(correction.made_at),
            correction.author.clone(),
            summary,
            correction.reason.clone(),
        ]
    });
    page.table("Corrections", ["id", "made", "by", "what", "why"], rows);
    if list.corrections.is_empty() {
        page.line("No corrections.");
    }
}
