//! What a correction does, in words.

use crate::model::{Action, Span, WindowLimits};
use crate::proto;

pub(super) fn summary(action: &Action) -> String {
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
                annotation.hardware.map(|is_hardware| {
                    if is_hardware {
                        "hardware"
                    } else {
                        "not hardware"
                    }
                    .to_owned()
                }),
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
                "plans work on {elements} from {start} to {end}{}{}",
                repeat.unwrap_or_default(),
                limits(window.limits)
            )
        }
        Action::EndWindow { end } => {
            format!("ends the work on {} at {}", end.elements.join(", "), end.at)
        }
        Action::Notice { notice } => {
            let times = notice
                .span
                .map(|span| format!(", from {} to {}", span.start, span.end));
            format!(
                "takes in notice {} of {}: {}{}{}",
                notice.sequence,
                notice.title(),
                notice.status.name(),
                times.unwrap_or_default(),
                limits(notice.limits)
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
        Action::StopClock {
            service,
            from,
            until: Some(until),
        } => {
            format!("stops the clock of {service} from {from} to {until}")
        }
        Action::StopClock {
            service,
            from,
            until: None,
        } => {
            format!(
                "stops the clock of {service} from {from} until it is started or the outage ends"
            )
        }
        Action::StartClock { service, at } => format!("starts the clock of {service} at {at}"),
        Action::ExcuseOutage {
            service, outage, ..
        } => {
            format!(
                "excuses for {service} its outage that began at {}",
                outage.start
            )
        }
        Action::Revoke { correction } => format!("takes back {correction}"),
    }
}

fn limits(limits: WindowLimits) -> String {
    match limits.max_impact {
        _ if limits.counts => ", whose downtime counts".to_owned(),
        Some(most) => format!(", excusing up to {most}"),
        None => String::new(),
    }
}
