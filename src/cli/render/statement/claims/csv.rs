//! Claims as CSV.

use super::{circuits, wording};
use crate::cli::render::{CsvSheet, state};
use crate::proto::{Claim, ServiceOutage};
use crate::query::SupplierMonth;

const COLUMNS: &str = "supplier,month,circuit,service,row,start,end,downtime_seconds,\
    counted_seconds,result,settled,credit,credit_low,credit_high,credit_unit,root_cause,ticket,\
    reason,subject,state,source,text";
const TIME: &str = "%FT%T%:z";

type Cells = Vec<(&'static str, String)>;

/// Writes a `period` row for each claim, then a row for each `outage` and for each `report` behind
/// them. There are no rows of totals, so that sums over a column stay right.
pub fn claims_csv(months: &[SupplierMonth]) -> csv::Result<Vec<u8>> {
    let mut sheet = CsvSheet::new(COLUMNS)?;
    for claim in months.iter().flat_map(|month| &month.claims) {
        let statement = claim.statement();
        let identity = [
            ("supplier", statement.supplier.clone()),
            ("month", claim.month.clone()),
            ("circuit", circuits(claim)),
            ("service", statement.service.clone()),
        ];
        let outages = statement.outages.iter();
        let rows = [period_row(claim)]
            .into_iter()
            .chain(outages.map(|outage| outage_row(claim, outage)))
            .chain(report_rows(claim));
        for row in rows {
            sheet.write(&[&identity[..], &row].concat())?;
        }
    }
    sheet.finish()
}

fn period_row(claim: &Claim) -> Cells {
    let statement = claim.statement();
    let period = statement.figures();
    let span = period.span.unwrap_or_default();
    let downtime = period.spent_seconds + period.excused_seconds;
    vec![
        ("row", "period".to_owned()),
        ("start", statement.local(span.start, TIME)),
        ("end", statement.local(span.end, TIME)),
        ("downtime_seconds", downtime.to_string()),
        ("counted_seconds", period.spent_seconds.to_string()),
        ("result", statement.verdict().to_owned()),
        ("settled", (statement.closed && period.settled).to_string()),
        ("credit", period.credit.to_string()),
        ("credit_low", period.credit_low.to_string()),
        ("credit_high", period.credit_high.to_string()),
        ("credit_unit", statement.credit().unit().to_owned()),
    ]
}

fn outage_row(claim: &Claim, outage: &ServiceOutage) -> Cells {
    let statement = claim.statement();
    let excuses: Vec<String> = outage.excuses.iter().map(wording::excuse).collect();
    let behind = claim.evidence.iter().filter(|each| outage.overlaps(each));
    let mut tickets: Vec<&str> = behind.filter_map(|each| each.ticket.as_deref()).collect();
    tickets.dedup();
    vec![
        ("row", "outage".to_owned()),
        ("start", statement.local(outage.start, TIME)),
        ("end", statement.local(outage.end, TIME)),
        ("downtime_seconds", outage.downtime_seconds.to_string()),
        ("counted_seconds", outage.counted_seconds.to_string()),
        ("settled", (!outage.uncertain).to_string()),
        ("root_cause", wording::root_causes(outage)),
        ("ticket", tickets.join("; ")),
        ("reason", excuses.join("; ")),
    ]
}

fn report_rows(claim: &Claim) -> impl Iterator<Item = Cells> {
    // One report can be behind the outages of several elements.
    let reports = claim.evidence.iter().flat_map(|outage| &outage.reports);
    let mut seen = std::collections::HashSet::new();
    let reports = reports.filter(move |report| seen.insert(&report.id));
    reports.map(|report| {
        vec![
            ("row", "report".to_owned()),
            ("start", claim.statement().local(report.time, TIME)),
            ("subject", report.subject.clone()),
            ("state", state(report.state())),
            ("source", report.source.clone()),
            ("text", report.text.clone().unwrap_or_default()),
        ]
    })
}
