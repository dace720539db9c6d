//! Reads sealed time back in, for as long as one question needs it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::archive::Seal;
use super::rows::{ElementRow, ServiceRow, Summary, service_key};
use super::snapshot::History;
use crate::ledger::{Excerpt, Outage};
use crate::model::{ConditionIx, ElementIx, Segment, Span, StorageResult, Time, TimeDelta};
use crate::sla::ServiceHistory;

/// For more than this many elements or services, it is quicker to read every row than to look each up.
const FEW: usize = 300;

/// The elements that a question is about.
#[derive(Clone, Copy)]
pub enum Elements<'a> {
    All,
    /// These elements, which must be sorted.
    Only(&'a [ElementIx]),
}

impl Elements<'_> {
    fn contains(self, element: ElementIx) -> bool {
        match self {
            Self::All => true,
            Self::Only(elements) => elements.binary_search(&element).is_ok(),
        }
    }
}

impl History {
    fn seals_within(&self, range: Span) -> impl DoubleEndedIterator<Item = (Segment, &Seal)> {
        let seals = self
            .sealed
            .seals
            .range(Segment::of(range.start)..=Segment::of(range.end.max(range.start)));
        seals.map(|(&segment, seal)| (segment, seal))
    }

    fn for_each_excerpt(
        &self,
        seal: &Seal,
        elements: Elements<'_>,
        mut visit: impl FnMut(ElementIx, Excerpt),
    ) -> StorageResult<()> {
        match elements {
            Elements::Only(few) if few.len() <= FEW => few.iter().try_for_each(|&element| {
                let row = self
                    .archive
                    .get::<ElementRow>(seal, &self.ledger.network[element].id)?;
                row.into_iter().for_each(|row| visit(element, row.excerpt));
                Ok(())
            }),
            _ => self.archive.for_each(seal, |id, row: ElementRow| {
                if let Some(element) = self
                    .ledger
                    .directory
                    .element_named(id)
                    .filter(|&element| elements.contains(element))
                {
                    visit(element, row.excerpt);
                }
            }),
        }
    }

    /// A copy of the history with `range` loaded for these elements. An outage that reaches into
    /// `range` is loaded whole.
    pub fn look_back(&self, range: Span, elements: Elements<'_>) -> StorageResult<Self> {
        let mut excerpts: FxHashMap<ElementIx, Vec<(Segment, Excerpt)>> = FxHashMap::default();
        // The open ledger has the whole of each outage that reaches into its time.
        if range.start >= self.ledger.core.start {
            return Ok(self.clone());
        }
        for (segment, seal) in self.seals_within(range) {
            self.for_each_excerpt(seal, elements, |element, excerpt| {
                excerpts
                    .entry(element)
                    .or_default()
                    .push((segment, excerpt))
            })?;
        }
        for (&element, own) in &mut excerpts {
            while let Some(earlier) = self.neighbour(
                element,
                own.first().filter(|(_, first)| first.began_earlier),
                -1,
            )? {
                own.insert(0, earlier);
            }
            while let Some(later) =
                self.neighbour(element, own.last().filter(|(_, last)| last.ends_later), 1)?
            {
                own.push(later);
            }
        }
        let ledger = self.ledger.extended_back(range, |element| {
            let own = || {
                excerpts
                    .remove(&element)
                    .unwrap_or_default()
                    .into_iter()
                    .map(|(_, excerpt)| excerpt)
                    .collect()
            };
            elements.contains(element).then(own)
        });
        Ok(Self {
            ledger,
            ..self.clone()
        })
    }

    fn neighbour(
        &self,
        element: ElementIx,
        of: Option<&(Segment, Excerpt)>,
        step: i32,
    ) -> StorageResult<Option<(Segment, Excerpt)>> {
        let Some((&segment, seal)) =
            of.and_then(|(segment, _)| self.sealed.seals.get_key_value(&segment.offset(step)))
        else {
            return Ok(None);
        };
        let row = self
            .archive
            .get::<ElementRow>(seal, &self.ledger.network[element].id)?;
        Ok(row.map(|row| (segment, row.excerpt)))
    }

    /// Each service's sealed history in `range`, with the start of any outage that reaches into it.
    /// With `only`, the others' are left empty.
    pub(super) fn sealed_services(
        &self,
        range: Span,
        only: Option<&[ConditionIx]>,
    ) -> StorageResult<Vec<ServiceHistory>> {
        let mut histories = self.service_rows(range, only)?;
        let earlier = self.sealed.seals.range(..Segment::of(range.start));
        for (&segment, _) in earlier.rev() {
            let edge = segment.next().start();
            let going_on: Vec<ConditionIx> = ConditionIx::enumerate(&histories)
                .filter(|(_, history)| history.possible_outage_at(edge).is_some())
                .map(|(service, _)| service)
                .collect();
            if going_on.is_empty() {
                break;
            }
            let mut rows = self.service_rows(Span::instant(segment.start()), Some(&going_on))?;
            for service in going_on {
                rows[service].replace_from(edge, &histories[service]);
                histories[service] = std::mem::take(&mut rows[service]);
            }
        }
        Ok(histories)
    }

    fn service_rows(
        &self,
        range: Span,
        only: Option<&[ConditionIx]>,
    ) -> StorageResult<Vec<ServiceHistory>> {
        let services = self.timeline().services();
        let wanted = only.map_or_else(|| self.timeline().service_ixs().collect(), <[_]>::to_vec);
        let keys: FxHashMap<String, ConditionIx> = wanted
            .into_iter()
            .map(|service| (service_key(&services[service]), service))
            .collect();
        let mut histories = vec![ServiceHistory::default(); services.len()];
        for (segment, seal) in self.seals_within(range) {
            let mut add = |key: &str, row: ServiceRow| {
                keys.get(key).into_iter().for_each(|&service| {
                    histories[service].replace_from(segment.start(), &row.history)
                });
            };
            if keys.len() > FEW {
                self.archive.for_each(seal, add)?;
                continue;
            }
            for key in keys.keys() {
                self.archive
                    .get(seal, key)?
                    .into_iter()
                    .for_each(|row| add(key, row));
            }
        }
        Ok(histories)
    }

    /// A copy of the history with `range` loaded for these services.
    pub fn look_back_at_services(
        &self,
        range: Span,
        services: &[ConditionIx],
    ) -> StorageResult<Self> {
        // The instants on either side are read too, to tell an outage that goes on beyond the range.
        let open_from = self.sealed.open_from.map_or(Time::MIN, Segment::start);
        // An outage in the open time can have begun in the last sealed segment.
        let range = Span::new(range.start.min(open_from), range.end).widen(TimeDelta(1));
        let mut sealed = self.sealed_services(range, Some(services))?;
        let mut history = self.clone();
        for &service in services {
            let mut whole = std::mem::take(&mut sealed[service]);
            whole.replace_from(open_from, &self.services[service]);
            history.services[service] = Arc::new(whole);
        }
        Ok(history)
    }

    /// Visits each outage of the elements that touches `range`, with only one segment in memory.
    pub fn for_each_outage(
        &self,
        range: Span,
        elements: Elements<'_>,
        mut visit: impl FnMut(ElementIx, &Outage),
    ) -> StorageResult<()> {
        let mut visit = |element, outage: &Outage| {
            if outage.span.touches(range) {
                visit(element, outage);
            }
        };
        // An outage is stored where it ends, which can be after the range.
        let mut going_on: Vec<ElementIx> = Vec::new();
        for (segment, seal) in self.seals_within(Span::new(range.start, Time::MAX)) {
            let earlier = std::mem::take(&mut going_on);
            let wanted = if segment.start() <= range.end {
                elements
            } else {
                Elements::Only(&earlier)
            };
            self.for_each_excerpt(seal, wanted, |element, excerpt| {
                going_on.extend(excerpt.ends_later.then_some(element));
                excerpt
                    .into_outages(&self.ledger.directory)
                    .iter()
                    .for_each(|outage| visit(element, outage));
            })?;
            going_on.sort_unstable();
        }
        for element in self
            .ledger
            .network
            .element_ixs()
            .filter(|&element| elements.contains(element))
        {
            self.ledger
                .core_outages(element)
                .for_each(|outage| visit(element, outage));
        }
        Ok(())
    }

    /// Visits the sealed segments in `range` that have doubts, each as a history that has it loaded,
    /// with the elements that are in doubt.
    pub fn for_each_doubtful_segment(
        &self,
        range: Span,
        mut visit: impl FnMut(&Self, &[ElementIx]),
    ) -> StorageResult<()> {
        for (segment, seal) in self.seals_within(Span::new(range.start, Time::MAX)) {
            let ids = self.archive.single::<Summary>(seal)?.doubtful;
            let mut elements: Vec<ElementIx> = ids
                .iter()
                .filter_map(|id| self.ledger.directory.element_named(id))
                .collect();
            elements.sort_unstable();
            if !elements.is_empty() {
                let last_instant = segment.next().start() - TimeDelta(1);
                visit(
                    &self.look_back(
                        Span::new(segment.start(), last_instant),
                        Elements::Only(&elements),
                    )?,
                    &elements,
                );
            }
        }
        Ok(())
    }
}
