//! Matches today's periods with the statements that were issued for the same time.

use crate::model::{IssueRecord, Span};
use crate::sla::SlaPeriod;

/// Periods and issued statements of one service that share time, each oldest first. Usually there
/// is one period, with one statement or none. There are more if the periods have been cut anew.
pub struct Overlap<'a> {
    pub span: Span,
    pub periods: Vec<SlaPeriod<'a>>,
    pub issued: Vec<&'a IssueRecord>,
}

pub fn overlaps<'a>(
    periods: Vec<SlaPeriod<'a>>,
    issued: impl Iterator<Item = &'a IssueRecord>,
) -> Vec<Overlap<'a>> {
    let periods = periods.into_iter().map(|period| Overlap {
        span: period.span,
        periods: vec![period],
        issued: Vec::new(),
    });
    let issued = issued.map(|record| Overlap {
        span: record.period,
        periods: Vec::new(),
        issued: vec![record],
    });
    let mut singles: Vec<Overlap<'a>> = periods.chain(issued).collect();
    singles.sort_by_key(|single| single.span);
    let mut joined: Vec<Overlap<'a>> = Vec::new();
    for single in singles {
        match joined.last_mut() {
            Some(last) if single.span.start < last.span.end => {
                last.span = last.span.hull(Some(single.span));
                last.periods.extend(single.periods);
                last.issued.extend(single.issued);
            }
            _ => joined.push(single),
        }
    }
    joined
}
