//! When each service was down: its condition, evaluated on the elements' states over time.

use std::sync::Arc;

use crate::engine::{Checker, Engine, Root, Timeline};
use crate::ledger::{Account, Books};
use crate::model::{Agreement, ElementIx, Length, Span, Spans, Time};

/// Both sets reach just past now if they hold now.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record {
    /// For any reason.
    pub down: Spans,
    /// When planned work alone would have had it down. A fault on one side of a ring, during
    /// work on the other, is not in here.
    pub planned: Spans,
}

impl Record {
    /// The downtime that `sla` counts, before service hours.
    pub fn counted(&self, sla: &Agreement, range: Span) -> Spans {
        let down: Spans = self.down.within(range).collect();
        if sla.counts_maintenance { down } else { down.minus(&self.planned) }
    }
}

#[derive(Default)]
pub struct History {
    records: Vec<Arc<Record>>,
    accounts: Vec<Arc<Account>>,
    traced_to: Option<Time>,
    /// For each condition: elements that keep it up, as last found.
    witnesses: Vec<Option<Vec<ElementIx>>>,
}

impl History {
    /// A record for each of the first `roots` conditions. Only the time since the earliest
    /// change is traced again.
    pub fn update(&mut self, engine: &Engine, roots: usize, books: &Books) -> Vec<Arc<Record>> {
        let changed =
            self.accounts.iter().zip(&books.accounts).filter(|(old, new)| !Arc::ptr_eq(old, new));
        let differences = changed.flat_map(|(old, new)| {
            [old.down.first_difference(&new.down), old.planned.first_difference(&new.planned)]
        });
        let from = differences
            .flatten()
            .fold(self.traced_to.unwrap_or(Time::MIN).min(books.now), Time::min);
        let range = Span::new(from, books.now + Length(1));

        let mut checker = Checker::new(engine);
        self.records.resize_with(roots, Arc::default);
        self.witnesses.resize(roots, None);
        let states = || InService(books, |it| &it.down);
        let is_steady =
            |element| matches!(states().state(element, from), (true, until) if until >= range.end);
        let steady: Vec<bool> = (0..books.accounts.len()).map(is_steady).collect();
        for (root, record) in self.records.iter_mut().enumerate() {
            let witness = &mut self.witnesses[root];
            let recent =
                if witness.as_ref().is_some_and(|it| it.iter().all(|&element| steady[element])) {
                    Record::default()
                } else {
                    *witness =
                        checker.witness(root, |element| states().state(element, books.now).0);
                    trace(&mut checker, root, books, range)
                };
            if !recent.down.is_empty() || !record.down.after(from).is_empty() {
                let record = Arc::make_mut(record);
                for (spans, recent) in
                    [(&mut record.down, recent.down), (&mut record.planned, recent.planned)]
                {
                    spans.truncate(from);
                    recent.iter().for_each(|&span| spans.push(span));
                }
            }
        }
        self.accounts.clone_from(&books.accounts);
        self.traced_to = Some(books.now);
        self.records.clone()
    }
}

/// Some spans of each account, and also the time in which the element was not in the network.
/// A link stands for those that it replaced.
pub struct InService<'a>(pub &'a Books, pub fn(&Account) -> &Spans);

impl Timeline for InService<'_> {
    fn state(&mut self, element: ElementIx, time: Time) -> (bool, Time) {
        let Self(books, spans) = *self;
        let (mut is_up, mut until) = (false, Time::MAX);
        for member in books.succession.line(element) {
            let service = books.network[member].in_service();
            let own = if service.contains(time) {
                let (is_up, until) = (|_| spans(&books.accounts[member])).state(member, time);
                (is_up, until.min(service.end))
            } else {
                (
                    books.succession.is_support(member),
                    if time < service.start { service.start } else { Time::MAX },
                )
            };
            (is_up, until) = (is_up || own.0, until.min(own.1));
        }
        (is_up, until)
    }
}

fn trace(checker: &mut Checker<'_>, root: Root, books: &Books, range: Span) -> Record {
    static NEVER: Spans = Spans::NONE;
    let Record { mut down, mut planned } = Record::default();
    checker.trace(root, &mut InService(books, |it| &it.down), range, &mut down);
    // A service that is down with everything working is not down by plan.
    if !down.is_empty() && checker.holds(root, |_| true) {
        // While the network of the time could not carry it at all, it did not exist.
        let mut unbuilt = Spans::default();
        checker.trace(root, &mut InService(books, |_| &NEVER), range, &mut unbuilt);
        down = down.minus(&unbuilt);
        for &span in down.iter() {
            checker.trace(root, &mut InService(books, |it| &it.planned), span, &mut planned);
        }
    }
    Record { down, planned }
}
