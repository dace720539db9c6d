//! From an operator's view of an outage to the correction that changes it.

use super::marks::within;
use super::{Books, Charge, Outage};
use crate::model::{Action, ElementIx, EntryId, Length, Span, Time};

impl Books {
    /// The outage at `at`, give or take its fraction of a second; without `at`, the open one.
    pub fn find_outage(&self, element: ElementIx, at: Option<Time>) -> Result<&Outage, String> {
        let (id, account) = (&self.network[element].id, &self.accounts[element]);
        let Some(at) = at else {
            return account.current().ok_or_else(|| format!("{id} is up; say when the outage was"));
        };
        let near = account
            .outages
            .iter()
            .filter(|it| it.span.touches(Span::new(at, at + Length::SECOND - Length(1))));
        near.min_by_key(|it| {
            (it.span.end <= at && !it.span.is_empty(), it.charge != Charge::Failure)
        })
        .ok_or_else(|| {
            let nearest = account.outages.iter().min_by_key(|it| (it.span.start - at).abs());
            let hint = nearest.map(|it| format!("; its nearest outage began at {}", it.span.start));
            format!("{id} was up at {at}{}", hint.unwrap_or_default())
        })
    }

    /// Those of `elements` that touch `range`, oldest first.
    pub fn outages(
        &self,
        elements: impl IntoIterator<Item = ElementIx>,
        range: Span,
    ) -> Vec<(ElementIx, &Outage)> {
        let mut found = Vec::new();
        for element in elements {
            let outages = self.accounts[element].outages.iter();
            found.extend(outages.filter(|it| it.span.touches(range)).map(|it| (element, it)));
        }
        found.sort_unstable_by_key(|&(element, outage)| (outage.span, element));
        found
    }

    /// The outages of other elements that are charged to this one.
    fn consequences<'a>(
        &'a self,
        element: ElementIx,
        outage: &'a Outage,
    ) -> impl Iterator<Item = (ElementIx, &'a Outage)> {
        let charge = Charge::Consequence { of: element as u32 };
        self.accounts.iter().enumerate().flat_map(move |(other, account)| {
            let later = &account.outages[account
                .outages
                .partition_point(|it| it.span.start < outage.span.start - Length::HOUR)..];
            let near = later.iter().take_while(|it| it.span.start <= outage.span.end);
            near.filter(move |it| it.charge == charge && it.span.touches(outage.span))
                .map(move |it| (other, it))
        })
    }

    pub fn void(&self, element: ElementIx, outage: &Outage) -> Action {
        self.rewrite(element, outage, None, outage.is_open)
    }

    /// What is not given stays as it is. An outage that flapped becomes an unbroken one.
    pub fn retime(
        &self,
        element: ElementIx,
        outage: &Outage,
        start: Option<Time>,
        end: Option<Time>,
    ) -> Result<Action, String> {
        let to =
            Span { start: start.unwrap_or(outage.span.start), end: end.unwrap_or(outage.span.end) };
        if start.or(end).is_none() {
            Err("give a new start, a new end, or both".to_owned())
        } else if to.end < to.start {
            Err(format!("the outage would end at {}, before its start at {}", to.end, to.start))
        } else if to.end > self.now + Length::MINUTE {
            Err(format!("the new end, {}, is in the future", to.end))
        } else {
            Ok(self.rewrite(element, outage, Some(to), outage.is_open && end.is_some()))
        }
    }

    fn rewrite(
        &self,
        element: ElementIx,
        outage: &Outage,
        to: Option<Span>,
        closes: bool,
    ) -> Action {
        // Only a consequence that lasted as long as its cause moves with it.
        let follows = |it: &(ElementIx, &Outage)| {
            to.is_none() || it.1.span.end + Length::MINUTE >= outage.span.end
        };
        let affected = [(element, outage)]
            .into_iter()
            .chain(self.consequences(element, outage).filter(follows));
        let erase = affected
            .map(|(element, outage)| (self.network[element].id.clone(), outage.span))
            .collect();
        Action::Rewrite { erase, to, closes }
    }

    /// The reports behind an outage, in order, with their times; for an inferred one, its links'.
    pub fn reports_behind(&self, element: ElementIx, outage: &Outage) -> Vec<(Time, EntryId)> {
        let mut sources = vec![(element, outage)];
        if outage.is_inferred {
            sources.extend(self.consequences(element, outage));
        }
        let marks = sources
            .into_iter()
            .flat_map(|(element, outage)| within(&self.marks[element], outage.span));
        let mut reports: Vec<_> = marks.map(|mark| (mark.time, mark.id)).collect();
        reports.sort_by_key(|&(time, _)| time);
        reports
    }
}
