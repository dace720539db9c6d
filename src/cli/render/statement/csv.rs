//! Statements as CSV.

use super::wording;
use crate::cli::render::CsvSheet;
use crate::proto::Statement;

/// Released columns keep their places, so new ones go at the end.
const COLUMNS: &str = "service,row,start,end,downtime_seconds,counted_seconds,root_cause,result,\
    target,availability,coverage,budget_seconds,credit,spent_low_seconds,spent_high_seconds,settled,\
    credit_unit,credit_before_cap,fee,currency,divisor_seconds,terms_missed,slow_repairs,chronic_at,\
    reason,supplier,customer,terms,issued_as,differs_from_issued";
const TIME: &str = "%FT%T%:z";

/// Writes a `period` row for each statement, then an `outage` row for each of its outages, and a
/// `withdrawn` row for each that a correction took out.
pub fn statements_csv(all: &[Statement]) -> csv::Result<Vec<u8>> {
    let mut sheet = CsvSheet::new(COLUMNS)?;
    for statement in all {
        sheet.write(&period_row(statement))?;
        let time = |time| statement.local(time, TIME);
        for outage in &statement.outages {
            let excuses: Vec<String> = outage.excuses.iter().map(wording::excuse).collect();
            sheet.write(&[
                ("service", statement.service.clone()),
                ("row", "outage".to_owned()),
                ("start", time(outage.start)),
                ("end", time(outage.end)),
                ("downtime_seconds", outage.downtime_seconds.to_string()),
                ("counted_seconds", outage.counted_seconds.to_string()),
                ("root_cause", wording::root_causes(outage)),
                ("settled", (!outage.uncertain).to_string()),
                ("slow_repairs", u8::from(outage.slow_repair).to_string()),
                ("reason", excuses.join("; ")),
            ])?;
        }
        // These rows have no downtime, so that a sum over the rows of outages stays right.
        for outage in &statement.withdrawn {
            let span = outage.span.unwrap_or_default();
            sheet.write(&[
                ("service", statement.service.clone()),
                ("row", "withdrawn".to_owned()),
                ("start", time(span.start)),
                ("end", time(span.end)),
                ("root_cause", outage.element.clone()),
                ("reason", outage.reason.clone()),
            ])?;
        }
    }
    sheet.finish()
}

fn period_row(statement: &Statement) -> Vec<(&'static str, String)> {
    let optional = |figure: Option<f64>| figure.map(|value| value.to_string()).unwrap_or_default();
    let time = |time| statement.local(time, TIME);
    let period = statement.figures();
    let span = period.span.unwrap_or_default();
    let downtime = period.spent_seconds + period.excused_seconds;
    let mut row = vec![
        ("service", statement.service.clone()),
        ("row", "period".to_owned()),
        ("start", time(span.start)),
        ("end", time(span.end)),
        ("downtime_seconds", downtime.to_string()),
        ("counted_seconds", period.spent_seconds.to_string()),
        ("result", statement.verdict().to_owned()),
        ("target", statement.target.to_string()),
        ("availability", optional(period.availability)),
        ("coverage", optional(period.coverage)),
        ("budget_seconds", period.budget_seconds.to_string()),
        ("credit", period.credit.to_string()),
        ("spent_low_seconds", period.spent_low_seconds.to_string()),
        ("spent_high_seconds", period.spent_high_seconds.to_string()),
        ("settled", period.settled.to_string()),
        ("credit_unit", statement.credit().unit().to_owned()),
        ("credit_before_cap", period.credit_before_cap.to_string()),
        ("fee", optional(period.fee)),
        ("currency", statement.currency.clone()),
        ("divisor_seconds", period.divisor_seconds.to_string()),
        ("terms_missed", wording::missed_terms(statement).join("; ")),
        ("slow_repairs", period.slow_repairs.to_string()),
        ("chronic_at", time(period.chronic_at)),
        ("supplier", statement.supplier.clone()),
        (
            "customer",
            statement
                .labels
                .get("customer")
                .cloned()
                .unwrap_or_default(),
        ),
        ("terms", statement.terms.join(" ")),
    ];
    if !statement.issued_as.is_empty() {
        let numbers: Vec<String> = statement.issued_as.iter().map(u64::to_string).collect();
        row.extend([
            ("issued_as", numbers.join(" ")),
            (
                "differs_from_issued",
                statement.differs_from_issued.to_string(),
            ),
        ]);
    }
    row
}
