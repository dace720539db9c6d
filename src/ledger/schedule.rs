//! The maintenance windows as they finally stand: those of the config, of commands and of
//! suppliers' notices, with their updates and early ends.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::model::{
    Action, Circuits, Correction, Directory, EntryId, Network, Notice, NoticedWork, Omission, Span,
    Time, Window, circuit_key, standing_work,
};

pub struct Schedule<'a> {
    pub windows: Vec<ScheduledWindow>,
    pub series: Vec<NoticeSeries<'a>>,
}

pub struct ScheduledWindow {
    /// That of the correction that added it or of its series of notices; `None` in the config.
    pub id: Option<EntryId>,
    pub window: Window,
    /// The corrections that make it.
    made_by: Vec<EntryId>,
    /// The corrections that end an occurrence early, each with that occurrence as it was planned.
    ended_by: Vec<(EntryId, Span)>,
}

/// All the notices about one maintenance.
pub struct NoticeSeries<'a> {
    pub id: EntryId,
    pub corrections: Vec<EntryId>,
    /// The notice that holds.
    pub latest: &'a Notice,
    /// All of them, in the order in which they hold.
    pub notices: Vec<&'a Notice>,
    pub work: Vec<MatchedWork<'a>>,
    pub omissions: Vec<Omission<'a>>,
}

pub struct MatchedWork<'a> {
    pub work: NoticedWork<'a>,
    /// The ids of its circuit's elements, or why it has none.
    pub elements: Result<Vec<Arc<str>>, String>,
}

impl ScheduledWindow {
    fn new(id: Option<EntryId>, window: Window, made_by: Vec<EntryId>) -> Self {
        Self {
            id,
            window,
            made_by,
            ended_by: Vec::new(),
        }
    }

    /// The corrections that a ledger needs in order to know this window within `range`.
    pub fn corrections_within(&self, range: Span) -> Vec<EntryId> {
        if self.window.planned_occurrences(range).is_empty() {
            return Vec::new();
        }
        let ends = self.ended_by.iter();
        let ends = ends.filter(|(_, occurrence)| occurrence.touches(range));
        let made_by = self.made_by.iter().copied();
        made_by.chain(ends.map(|&(id, _)| id)).collect()
    }

    /// Whether it names the element, by any of that element's ids.
    pub fn names(&self, id: &str, directory: &Directory) -> bool {
        let mut own = self.window.elements.iter();
        directory
            .element(id)
            .is_some_and(|element| own.any(|id| directory.element(id) == Some(element)))
    }

    fn end(&mut self, at: Time, correction: EntryId) {
        let near = self.window.planned_occurrences(Span::instant(at));
        if let Some(occurrence) = near.into_iter().find(|span| span.contains(at)) {
            self.window.ended_at.push(at);
            self.ended_by.push((correction, occurrence));
        }
    }
}

impl<'a> Schedule<'a> {
    /// The result does not depend on the order of the corrections, which must all be in force.
    pub(super) fn new(
        corrections: &[&'a Correction],
        network: &Network,
        directory: &Directory,
    ) -> Self {
        let configured = network.windows.iter().cloned();
        let mut windows: Vec<ScheduledWindow> = configured
            .map(|window| ScheduledWindow::new(None, window, Vec::new()))
            .collect();
        for &&Correction { id, ref action, .. } in corrections {
            if let Action::AddWindow { window } = action {
                windows.push(ScheduledWindow::new(Some(id), window.clone(), vec![id]));
            }
        }
        let series = notice_series(corrections, network);
        windows.extend(series.iter().flat_map(NoticeSeries::windows));
        for correction in corrections {
            let Action::EndWindow { end } = &correction.action else {
                continue;
            };
            for scheduled in &mut windows {
                let is_meant = match scheduled.id {
                    Some(id) => end.windows.contains(&id),
                    None => (end.configured_for.as_ref())
                        .is_some_and(|element| scheduled.names(element, directory)),
                };
                if is_meant {
                    scheduled.end(end.at, correction.id);
                }
            }
        }
        Self { windows, series }
    }
}

impl NoticeSeries<'_> {
    /// One window for each stretch of work, over the circuits that were announced to go down.
    fn windows(&self) -> Vec<ScheduledWindow> {
        let mut stretches: BTreeMap<Span, (BTreeSet<&Arc<str>>, _)> = BTreeMap::new();
        for MatchedWork { work, elements } in &self.work {
            if work.is_outage() {
                let (down, _) = stretches
                    .entry(work.span)
                    .or_insert((BTreeSet::new(), work.limits));
                down.extend(elements.iter().flatten());
            }
        }
        stretches
            .into_iter()
            .filter(|(_, (elements, _))| !elements.is_empty())
            .map(|(span, (elements, limits))| {
                let window = Window {
                    limits,
                    ..Window::once(elements.into_iter().cloned().collect(), span)
                };
                ScheduledWindow::new(Some(self.id), window, self.corrections.clone())
            })
            .collect()
    }
}

fn notice_series<'a>(corrections: &[&'a Correction], network: &Network) -> Vec<NoticeSeries<'a>> {
    let circuits = LazyCell::new(|| Circuits::new(network));
    let mut all = Vec::new();
    for (id, members) in group_notices(corrections) {
        let (corrections, notices): (Vec<EntryId>, Vec<&Notice>) = members.into_iter().unzip();
        let standing = standing_work(&notices);
        let notices = standing.notices;
        let Some(&latest) = notices.last() else {
            continue;
        };
        // An id that its own import did not match may have been matched by another of the series,
        // or have joined the inventory since.
        let elements = |work: &NoticedWork| {
            let circuit = work.circuit;
            let others = notices.iter().rev().flat_map(|notice| &notice.circuits);
            let mut same = [circuit].into_iter().chain(others);
            let key = circuit_key(&circuit.id);
            match same.find(|each| !each.elements.is_empty() && circuit_key(&each.id) == key) {
                Some(matched) => Ok(matched.elements.clone()),
                None => circuits.find(&circuit.id, &work.notice.provider, work.span),
            }
        };
        let matched = |work: NoticedWork<'a>| MatchedWork {
            elements: elements(&work),
            work,
        };
        all.push(NoticeSeries {
            id,
            corrections,
            latest,
            work: standing.work.into_iter().map(matched).collect(),
            omissions: standing.omissions,
            notices,
        });
    }
    all
}

/// A cancellation that names no provider joins the series with its UID, if there is just one.
fn group_notices<'a>(
    corrections: &[&'a Correction],
) -> BTreeMap<EntryId, BTreeMap<EntryId, &'a Notice>> {
    let notices = corrections
        .iter()
        .filter_map(|&correction| match &correction.action {
            Action::Notice { notice } => Some((correction.id, notice)),
            _ => None,
        });
    let mut of_uid: BTreeMap<&str, BTreeSet<EntryId>> = BTreeMap::new();
    for (_, notice) in notices.clone() {
        let series = of_uid.entry(&notice.uid).or_default();
        series.extend((!notice.provider.is_empty()).then(|| notice.series()));
    }
    let mut groups: BTreeMap<_, BTreeMap<_, _>> = BTreeMap::new();
    for (id, notice) in notices {
        let named = &of_uid[notice.uid.as_str()];
        let only = named.first().filter(|_| named.len() == 1);
        let series = only.copied().unwrap_or_else(|| notice.series());
        groups.entry(series).or_default().insert(id, notice);
    }
    groups
}
