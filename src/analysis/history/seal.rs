//! Works one segment out, and stores the result.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::archive::{RowKind, Seal};
use super::context::{Sealed, add_former_causes, add_timed_reports, window};
use super::inputs::{Inputs, window_bins};
use super::notes;
use super::rows::{
    Carried, Consultation, Consulted, ElementContext, ElementRow, Handover, Reach, ServiceRow,
    Summary, service_key,
};
use super::totals::ElementTotals;
use crate::ledger::{Continuation, Ledger, LedgerSnapshot, Scope, TimedReport};
use crate::model::{Bin, Digest, ElementIx, Row, Segment, Span, StorageResult, TimeDelta};
use crate::sla::{ServiceHistory, Tracer};

/// One segment's ledger in the making.
struct Sealing<'a> {
    inputs: &'a Inputs<'a>,
    sealed: &'a Sealed,
    segment: Segment,
    ledger: Ledger,
    reach: Reach,
    consulted: Vec<Consulted>,
}

/// `before` is what the segment before hands over, and `carried` the reports in that.
pub fn seal(
    inputs: &Inputs<'_>,
    sealed: &Sealed,
    segment: Segment,
    before: Handover,
    carried: &[TimedReport],
) -> StorageResult<(Seal, Summary)> {
    let scope = Scope {
        core: segment.span(),
        window: window(segment),
        history_start: before.history_start,
    };
    let ledger = Ledger::new(inputs.resolver.clone(), scope);
    let mut sealing = Sealing {
        inputs,
        sealed,
        segment,
        ledger,
        reach: Reach::default(),
        consulted: Vec::new(),
    };
    sealing.read_window(carried)?;
    sealing.extend_reach(carried);
    sealing.ledger.advance(scope.window.end);

    // These are found before other segments are consulted, so that none depends on itself.
    let carried = sealing.ledger.carried_reports();
    let elements = inputs.resolver.timeline.network.element_ixs();
    let continuations: Vec<Continuation> = elements
        .map(|element| sealing.ledger.continuation(element))
        .collect();

    let snapshot = sealing.consult()?;
    let mut rows = sealing.service_rows(&snapshot)?;
    let doubtful = sealing.add_element_rows(&snapshot, continuations, &mut rows)?;
    let knowledge_users = ids(&snapshot, sealing.ledger.using_knowledge());
    let Sealing {
        reach, consulted, ..
    } = sealing;
    let summary = Summary {
        entries: inputs.entries_digest(segment, &reach, before),
        network: inputs.network_digest(segment, &reach)?,
        knowledge: inputs.knowledge_digest(segment, &knowledge_users),
        handover: Handover {
            carried: Digest::of(&carried),
            history_start: snapshot.start,
        },
        reach,
        knowledge_users,
        consulted,
        doubtful,
    };
    rows.extend([
        summary.to_row("")?,
        Carried(carried).to_row("")?,
        snapshot.unmatched.to_row("")?,
    ]);
    rows.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
    Ok((inputs.archive.add(&rows)?, summary))
}

fn ids(ledger: &LedgerSnapshot, elements: impl IntoIterator<Item = ElementIx>) -> Vec<Arc<str>> {
    elements
        .into_iter()
        .map(|element| ledger.network[element].id.clone())
        .collect()
}

impl Sealing<'_> {
    fn read_window(&mut self, carried: &[TimedReport]) -> StorageResult<()> {
        let (archive, own_bins) = (self.inputs.archive, window_bins(self.segment));
        add_timed_reports(&mut self.ledger, archive, carried)?;

        let mut late_bins = BTreeSet::new();
        for bin in own_bins {
            archive
                .reports
                .read(bin, 0..self.inputs.size(bin).reports, &mut |report| {
                    if report.bins().find(|bin| own_bins.contains(bin)) != Some(bin) {
                        return;
                    }
                    late_bins.extend(
                        report
                            .late_bin()
                            .filter(|&late| late > Bin::Late(self.segment.next())),
                    );
                    self.ledger.add_report(report);
                })?;
        }
        for &bin in &late_bins {
            archive
                .reports
                .read(bin, 0..self.inputs.size(bin).reports, &mut |report| {
                    if !report.bins().any(|bin| own_bins.contains(&bin)) {
                        self.ledger.add_report(report);
                    }
                })?;
        }
        self.reach.late_bins = late_bins.into_iter().collect();
        Ok(())
    }

    /// Records that the ledger has these reports from outside its window, and gives it the
    /// corrections and the coverage that go with all it has.
    fn extend_reach(&mut self, reports: &[TimedReport]) {
        let window = window(self.segment);
        for report in reports
            .iter()
            .filter(|report| !window.contains(report.time))
        {
            self.reach.span = Some(Span::instant(report.time).hull(self.reach.span));
        }
        let network = &self.inputs.resolver.timeline.network;
        self.reach.elements = self
            .ledger
            .reaching_outside()
            .map(|element| network[element].id.clone())
            .collect();
        self.reach.elements.sort_unstable();
        self.reach.elements.dedup();
        for entry in self.inputs.notes_for(self.segment, &self.reach) {
            notes::give(&mut self.ledger, &entry);
        }
    }

    /// Gives the ledger what it needs of other segments, and then its result.
    fn consult(&mut self) -> StorageResult<LedgerSnapshot> {
        let (archive, network) = (self.inputs.archive, &self.inputs.resolver.timeline.network);
        let mut continuations = Vec::new();
        for element in self.ledger.awaiting_continuation() {
            let element = network[element].id.clone();
            self.reach.still_down.push(element.clone());
            let continuation = self.sealed.continuation(archive, &element, self.segment)?;
            self.consulted.push(Consulted {
                element,
                subject: Consultation::Continuation,
                answer: Digest::of(&continuation),
            });
            continuations.extend(continuation);
        }
        if !continuations.is_empty() {
            add_timed_reports(&mut self.ledger, archive, &continuations)?;
            self.extend_reach(&continuations);
        }
        add_former_causes(&mut self.ledger, archive)?;
        // A seal has the reading that lasts, not that of the hours in which the last report is disputed.
        let patience = self.inputs.resolver.policy.suspect_after + TimeDelta(1);
        let now = continuations
            .iter()
            .map(|report| report.time + patience)
            .fold(window(self.segment).end, Ord::max);
        loop {
            let snapshot = self.ledger.advance(now);
            let lacking = self.ledger.lacking_outage_sample();
            if lacking.is_empty() {
                return Ok(snapshot);
            }
            for ix in lacking {
                let element = network[ix].id.clone();
                let outage_sample = self.sealed.outage_sample(archive, &element, self.segment)?;
                self.consulted.push(Consulted {
                    element,
                    subject: Consultation::OutageSample,
                    answer: Digest::of(&outage_sample),
                });
                self.ledger.set_outage_sample(ix, outage_sample);
            }
        }
    }

    /// Adds a row for each element that has something to say, and returns the ids of those in doubt.
    fn add_element_rows(
        &self,
        ledger: &LedgerSnapshot,
        continuations: Vec<Continuation>,
        rows: &mut Vec<Row>,
    ) -> StorageResult<Vec<Arc<str>>> {
        let (nothing, mut doubtful) = (ElementRow::default(), Vec::new());
        for (element, continuation) in ElementIx::enumerate(continuations) {
            let row = ElementRow {
                context: ElementContext {
                    outage_sample: self
                        .ledger
                        .outage_sample_gained(element, self.segment.span()),
                    continuation,
                },
                totals: ElementTotals::of(ledger, element),
                excerpt: ledger.excerpt(element),
            };
            doubtful.extend(row.excerpt.is_in_doubt().then_some(element));
            if row != nothing {
                rows.push(row.to_row(&ledger.network[element].id)?);
            }
        }
        Ok(ids(ledger, doubtful))
    }

    fn service_rows(&self, ledger: &LedgerSnapshot) -> StorageResult<Vec<Row>> {
        let (logic, timeline) = (self.inputs.logic, &self.inputs.resolver.timeline);
        let (mut tracer, mut rows) = (Tracer::new(logic, ledger), Vec::new());
        for service in timeline.service_ixs() {
            let in_force = logic
                .in_force(service)
                .clip(ledger.core.clip(ledger.history()));
            if in_force.is_empty() {
                continue;
            }
            let (traced, mut history) = (tracer.trace_core(service), ServiceHistory::default());
            history.replace_from(ledger.core.start, &traced);
            let row = ServiceRow {
                sums: traced.sums(&in_force, ledger.coverage.observed()),
                history,
            };
            rows.push(row.to_row(&service_key(&timeline.services()[service]))?);
        }
        Ok(rows)
    }
}
