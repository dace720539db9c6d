//! An SLA's terms, and its reasons for not counting downtime, in words for a statement.

use jiff::civil::Weekday;

use crate::model::{
    Agreement, Amount, Divisor, Period, ServiceHours, Span, Spans, TimeDelta, credit_text, day_span,
};
use crate::proto;
use crate::sla::{Excuse, SlaPeriod, SlaStatus, WaiverKind};

/// A length as a contract gives it: exactly, in the largest unit that divides it.
fn length(length: TimeDelta) -> String {
    let units = [
        (TimeDelta::DAY, "day"),
        (TimeDelta::HOUR, "hour"),
        (TimeDelta::MINUTE, "minute"),
    ];
    let whole = units
        .into_iter()
        .find(|(unit, _)| length >= *unit && length.0 % unit.0 == 0);
    let (count, name) = whole.map_or((length.seconds(), "second"), |(unit, name)| {
        ((length.0 / unit.0) as f64, name)
    });
    format!("{count} {name}{}", if count == 1.0 { "" } else { "s" })
}

fn amount(sla: &Agreement, amount: Amount) -> String {
    match amount {
        Amount::Money(money) => credit_text(money, false, sla.credits.currency()),
        Amount::Share(share) => format!("{} of the fee", credit_text(share, true, "")),
    }
}

fn hours(hours: &ServiceHours) -> String {
    let name = |day: &Weekday| format!("{day:?}")[..3].to_owned();
    let days: Vec<String> = hours.days.iter().map(name).collect();
    let days = if days.len() == 7 {
        "every day".to_owned()
    } else {
        days.join(", ")
    };
    let [opens, closes] = [hours.opens, hours.closes].map(|time| time.strftime("%H:%M"));
    format!("{days} from {opens} to {closes}")
}

/// A sentence for each term beyond the target.
pub(super) fn terms(period: SlaPeriod<'_>) -> Vec<String> {
    let sla = period.sla;
    let mut terms = calendar_terms(period);
    let mut add = |holds: bool, term: String| terms.extend(holds.then_some(term));
    add(
        sla.supplier.is_some(),
        "Only the supplier's own faults count.".to_owned(),
    );
    add(
        sla.min_outage > TimeDelta::ZERO,
        format!(
            "Outages shorter than {} do not count.",
            length(sla.min_outage)
        ),
    );
    add(
        !sla.excused_causes.is_empty(),
        format!(
            "Outages with these causes do not count: {}.",
            sla.excused_causes.join(", ")
        ),
    );
    add(sla.counts_maintenance, "Planned work counts.".to_owned());
    add(
        sla.divisor == Divisor::LessExcused,
        "Excused downtime is left out of the time that availability is measured over.".to_owned(),
    );
    terms.extend(sla.maintenance_cap.map(|cap| {
        format!(
            "Planned work is excused for up to {} in a period.",
            length(cap)
        )
    }));
    terms.extend(
        sla.repair_within
            .map(|limit| format!("Each outage is to be repaired within {}.", length(limit))),
    );
    terms.extend(sla.chronic.map(|clause| {
        let longer = (clause.longer_than > TimeDelta::ZERO)
            .then(|| format!(" of over {}", length(clause.longer_than)));
        format!(
            "The service is chronic after {} outages{} within {}.",
            clause.outages,
            longer.unwrap_or_default(),
            length(clause.within)
        )
    }));
    terms.extend(credit_terms(sla));
    terms
}

fn calendar_terms(period: SlaPeriod<'_>) -> Vec<String> {
    let (sla, mut terms) = (period.sla, Vec::new());
    if let Period::Rolling(window) = sla.period {
        terms.push(format!(
            "Availability is measured over the last {}.",
            length(window)
        ));
    }
    terms.extend(
        sla.anniversary
            .map(|day| format!("Periods are counted from {day}.")),
    );
    if !sla.hours.is_empty() {
        let all: Vec<String> = sla.hours.iter().map(hours).collect();
        terms.push(format!("Service hours are {}.", all.join("; ")));
    }
    let holidays: Vec<String> = (sla.holidays.iter())
        .filter(|&&day| day_span(day, &sla.timezone).overlaps(period.span))
        .map(ToString::to_string)
        .collect();
    if !holidays.is_empty() {
        terms.push(format!(
            "Holidays, which are outside service hours: {}.",
            holidays.join(", ")
        ));
    }
    terms
}

fn credit_terms(sla: &Agreement) -> Vec<String> {
    let credits = &sla.credits;
    let for_availability = credits.tiers.iter().map(|tier| {
        let below = credit_text(1.0 - tier.allowance.get(), true, "");
        format!("{} below {below}", amount(sla, tier.credit))
    });
    let for_repairs = (credits.repair_tiers.iter())
        .map(|tier| format!("{} over {}", amount(sla, tier.credit), length(tier.limit)));
    let lists: [(&str, Vec<String>); 2] = [
        ("Credit for availability", for_availability.collect()),
        ("Credit for each slow repair", for_repairs.collect()),
    ];
    let cap = credits
        .cap
        .map(|cap| format!("A period's credit is at most {}.", amount(sla, cap)));
    lists
        .into_iter()
        .filter(|(_, tiers)| !tiers.is_empty())
        .map(|(title, tiers)| format!("{title}: {}.", tiers.join("; ")))
        .chain(cap)
        .collect()
}

/// Why the parts of `outage` that do not count do not.
pub(super) fn excuses(sla: &Agreement, status: &SlaStatus, outage: Span) -> Vec<proto::Excuse> {
    let mut found = Vec::new();
    let mut add = |kind: &str, time: &Spans, reason: String| {
        found.extend((!time.is_empty()).then(|| proto::Excuse {
            kind: kind.to_owned(),
            seconds: time.length().seconds(),
            reason,
        }));
    };
    for (excuse, time) in &status.count.excused {
        let mut time = time.clip(outage.clip(status.period));
        let (kind, reason) = match excuse {
            Excuse::NotTheSuppliers => ("not_the_suppliers", "not the supplier's fault".to_owned()),
            Excuse::TooShort => (
                "too_short",
                format!("shorter than {}", length(sla.min_outage)),
            ),
            Excuse::OutsideHours => ("outside_hours", "outside service hours".to_owned()),
            Excuse::ExcusedCause => ("excused_cause", "its cause is excused".to_owned()),
            Excuse::PlannedWork => ("planned_work", "planned work".to_owned()),
            Excuse::Waived => {
                for waiver in &status.waivers {
                    let (kind, what) = match waiver.kind {
                        WaiverKind::ClockStopped => ("clock_stopped", "clock stopped"),
                        WaiverKind::OutageExcused => ("excused", "excused"),
                    };
                    let part = time.clip(waiver.span);
                    add(kind, &part, format!("{what}: {}", waiver.reason));
                    time = time.minus(&part);
                }
                continue;
            }
        };
        add(kind, &time, reason);
    }
    found
}
