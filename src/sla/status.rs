//! Where an SLA stands in one period.

use super::count::{Count, Excuse, Excuses};
use super::verdict::{PeriodSums, PeriodTerms, Tally, Verdict, share_of};
use super::{ServiceHistory, SlaPeriod, Waiver, service_hours};
use crate::model::{Agreement, Span, Spans, Time, TimeDelta};

/// Once more than this share of a period is unobserved, an outage may well be hidden in it.
const NEGLIGIBLE_SHARE: f64 = 0.02;

#[derive(Clone, Debug, PartialEq)]
pub struct SlaStatus {
    pub period: Span,
    pub sums: PeriodSums,
    /// The verdicts so far on the likeliest reading, and on the best and the worst that are
    /// plausible.
    pub verdict: Verdict,
    pub best: Verdict,
    pub worst: Verdict,
    /// The downtime that counts, so far, on the likeliest reading.
    pub counted: Spans,
    /// What counts and what does not, in the whole of each outage that bears on the period.
    pub count: Count,
    pub waivers: Vec<Waiver>,
    /// The time between the best and the worst that comes from doubts about outages.
    pub doubtful: Spans,
    /// The time between the best and the worst that comes from nobody having observed it.
    pub unobserved: Spans,
    /// The downtime that does not count.
    pub excused: TimeDelta,
    /// The availability over the whole period, which the budget is also based on, or `None` if the
    /// state was never known.
    pub availability: Option<f64>,
    /// The share of the service hours so far in which the state was known.
    pub coverage: Option<f64>,
    pub(super) tally: Tally,
    pub(super) present: Present,
}

/// What a forecast goes on from. An outage is judged as a whole, so the open one is kept apart.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Present {
    /// The outage that is going on, up to now. It is empty, at now, if there is none.
    pub outage: Span,
    /// The sums over the outages before it.
    pub earlier: Tally,
    /// The excuses for the outage so far, and the waivers ahead.
    pub excuses: Excuses,
    pub is_waived_to_its_end: bool,
    /// Whether the service is down now, with no planned work or cause to excuse it.
    pub is_in_fault: bool,
}

/// Judges readings of one period.
struct Judge<'a> {
    terms: PeriodTerms<'a>,
    /// The service hours, from the start of the first outage that bears on the period.
    hours: Spans,
    past: Span,
}

impl Judge<'_> {
    fn count(&self, down: Spans, excuses: &Excuses) -> (Count, Tally) {
        let count = Count::new(self.terms.sla, down, excuses, &self.hours, &Spans::NONE);
        let mut tally = Tally::default();
        self.terms.add(&mut tally, &count, &self.hours, self.past);
        (count, tally)
    }
}

impl SlaStatus {
    pub fn new(
        period: SlaPeriod<'_>,
        record: &ServiceHistory,
        waivers: Vec<Waiver>,
        observed: &Spans,
        now: Time,
    ) -> Self {
        let sla = period.sla;
        let (terms, past) = (
            PeriodTerms::of(period),
            period.span.clip(Span::new(Time::MIN, now)),
        );
        let reach = record.whole_outages(period.evidence().hull(Some(Span::instant(past.end))));
        let judge = Judge {
            terms,
            hours: service_hours(sla, Span::new(reach.start, period.span.end)),
            past,
        };
        let down = record.down.clip(reach);
        let excuses = record.excuses(sla, Waiver::time_of(&waivers), reach);
        let (count, tally) = judge.count(down.clone(), &excuses);

        let known = record.known(observed, past).intersect(&judge.hours);
        let elapsed = judge.hours.clip(past);
        let unobserved = unobserved(record, &elapsed, &known, terms.sums.hours);
        let [(least, best), (most, worst)] = {
            let [kind, harsh] = with_doubts(sla, record, &excuses, reach);
            let mut most = down
                .union(&record.maybe_down.clip(reach))
                .union(&unobserved);
            if period.span.end <= now
                && down
                    .last()
                    .is_some_and(|last| last.end == now + TimeDelta(1))
            {
                // An outage that was too short as the period ended may yet become long enough.
                most.push(Span::new(now, now + sla.min_outage));
            }
            [
                judge.count(down.minus(&record.maybe_up), &kind),
                judge.count(most, &harsh),
            ]
        };
        let in_doubt = most.counted.minus(&least.counted).clip(past);

        let verdict = terms.verdict(&tally);
        let counted = count.counted.clip(past);
        let is_seen = !known.is_empty() || !counted.is_empty();
        let availability = match (verdict.divisor - verdict.spent).share_of(verdict.divisor) {
            // With all of the period excused, nothing was owed and nothing was missed.
            None if terms.sums.hours > TimeDelta::ZERO => Some(1.0),
            share => share,
        };
        Self {
            period: period.span,
            sums: terms.sums,
            verdict,
            best: terms.verdict(&best),
            worst: terms.verdict(&worst),
            doubtful: in_doubt.minus(&unobserved),
            unobserved: unobserved.intersect(&most.counted),
            excused: record.down.length_within(past) - verdict.spent,
            availability: availability.filter(|_| is_seen),
            coverage: known.length().share_of(elapsed.length()),
            present: Present::new(&judge, record, (&down, &excuses), &waivers, now),
            counted,
            count,
            waivers,
            tally,
        }
    }

    /// Whether all plausible readings miss the same terms, and earn the same credit.
    pub fn is_settled(&self) -> bool {
        [self.best, self.worst]
            .iter()
            .all(|other| other.agrees_with(&self.verdict))
    }

    pub fn has_doubts(&self) -> bool {
        !self.doubtful.is_empty() || !self.unobserved.is_empty()
    }

    /// Whether the service was down in it, or may have been.
    pub fn has_outages(&self) -> bool {
        self.has_doubts() || self.spent() + self.excused > TimeDelta::ZERO
    }

    pub fn spent(&self) -> TimeDelta {
        self.verdict.spent
    }

    pub fn budget(&self) -> TimeDelta {
        self.verdict.budget
    }

    /// The budget that is left, which is negative once it is overspent.
    pub fn left(&self) -> TimeDelta {
        self.budget() - self.spent()
    }

    /// Whether any of its terms is missed.
    pub fn is_breached(&self) -> bool {
        self.verdict.is_missed()
    }

    /// Whether an outage passed the repair time within `span` and the period.
    pub fn has_slow_repair_in(&self, sla: &Agreement, span: Span) -> bool {
        let mut passed = self
            .count
            .outages
            .reaching(span)
            .filter_map(|outage| self.count.passes(outage, sla.repair_within?));
        passed.any(|time| span.clip(self.period).contains(time))
    }

    pub fn is_one_from_chronic(&self, sla: &Agreement, now: Time) -> bool {
        sla.chronic
            .is_some_and(|clause| self.tally.is_one_from_chronic(clause, now))
    }

    pub fn has_waivers_of(&self, other: &Self) -> bool {
        let key = |waiver: &Waiver| (waiver.correction, waiver.follows_outage);
        self.waivers
            .iter()
            .map(key)
            .eq(other.waivers.iter().map(key))
    }

    pub(super) fn terms<'a>(&self, sla: &'a Agreement) -> PeriodTerms<'a> {
        PeriodTerms {
            sla,
            sums: self.sums,
        }
    }

    /// What would be owed with this much downtime, and all else as it is.
    pub fn credit_at(&self, sla: &Agreement, spent: TimeDelta) -> f64 {
        let mut tally = self.tally.clone();
        tally.spent = spent;
        self.terms(sla).verdict(&tally).credit
    }

    pub(super) fn excused_work_before(&self, time: Time) -> Spans {
        self.count
            .excused_by(Excuse::PlannedWork)
            .clip(Span::new(Time::MIN, time))
    }
}

impl Present {
    fn new(
        judge: &Judge<'_>,
        record: &ServiceHistory,
        (down, excuses): (&Spans, &Excuses),
        waivers: &[Waiver],
        now: Time,
    ) -> Self {
        let start = down.span_at(now).map_or(now, |outage| outage.start);
        let outage = Span::new(start, now);
        let (_, earlier) = judge.count(down.clip(Span::new(Time::MIN, start)), excuses);
        let is_excused = [&record.planned, &record.excused_cause]
            .iter()
            .any(|time| time.contains(now));
        Self {
            outage,
            earlier,
            excuses: Excuses {
                not_the_suppliers: excuses.not_the_suppliers.clip(outage),
                waived: excuses.waived.clip(Span::new(start, Time::MAX)),
                excused_cause: excuses.excused_cause.clip(outage),
                planned_work: excuses.planned_work.clip(outage),
            },
            is_waived_to_its_end: waivers
                .iter()
                .any(|waiver| waiver.follows_outage && waiver.span.contains(now)),
            is_in_fault: down.contains(now) && !is_excused,
        }
    }
}

/// The service hours so far in which an outage could be hidden.
fn unobserved(record: &ServiceHistory, elapsed: &Spans, known: &Spans, hours: TimeDelta) -> Spans {
    let unobserved = elapsed
        .minus(known)
        .minus(&record.maybe_down)
        .minus(&record.maybe_up);
    if unobserved.length() <= share_of(hours, NEGLIGIBLE_SHARE) && !known.is_empty() {
        // Time in which the service depended on an unmonitored element is never negligible.
        unobserved.intersect(&record.blind)
    } else {
        unobserved
    }
}

/// The excuses if every one that is in doubt holds, and if none does.
fn with_doubts(
    sla: &Agreement,
    record: &ServiceHistory,
    excuses: &Excuses,
    reach: Span,
) -> [Excuses; 2] {
    let [mut kind, mut harsh] = [excuses.clone(), excuses.clone()];
    if !sla.counts_maintenance {
        let work = record.doubtful_work.clip(reach);
        kind.planned_work = kind.planned_work.union(&work);
        harsh.planned_work = harsh.planned_work.minus(&work);
    }
    let blame = record.doubtful_blame.clip(reach);
    kind.not_the_suppliers = kind.not_the_suppliers.union(&blame);
    harsh.not_the_suppliers = harsh.not_the_suppliers.minus(&blame);
    [kind, harsh]
}
