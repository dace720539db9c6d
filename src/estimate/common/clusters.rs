//! Gathers the failures that began at almost the same time.

use crate::estimate::evidence::{Ending, Evidence, Failure, FailureKind, Onset};
use crate::estimate::pooling::SETTLING_HOURS;
use crate::model::{ElementIx, Network, Span, Time, TimeDelta};

/// Multiples of the usual window. Each is of no use if chance alone puts more than so many other
/// failures in it. A tenth of the usual window is always used.
const WIDER_WINDOWS: [(i64, f64); 3] = [(1, 0.5), (10, 0.25), (100, 0.25)];
/// Failures come in spells, so how busy the network was is judged over this long on either side.
const SPELL: TimeDelta = TimeDelta::HOUR.times(12);
/// The usual periods of a poller, and of the rounding in a log that people keep, in seconds.
const POLL_PERIODS: [i64; 6] = [30, 60, 120, 300, 600, 900];
/// Clusters of this size and above are judged together.
pub const LARGE: usize = 6;

/// One element's part in a cluster.
#[derive(Clone, Copy, Debug)]
pub struct Dropout {
    pub element: ElementIx,
    pub failure: Failure,
    is_brief: bool,
}

/// Failures of two or more elements, each of which began soon after the one before. They are in
/// order of their start.
#[derive(Clone, Debug)]
pub struct Cluster(Vec<Dropout>);

pub struct Clusters {
    /// In order of time.
    pub all: Vec<Cluster>,
    /// The gaps by which closeness is graded, the narrowest first. Light is lost within seconds,
    /// protocols time out, probes come round in minutes, and batteries run down.
    pub windows: Vec<TimeDelta>,
    /// How much closer coarse stamps make two failures look than they were, on average.
    pub blur: TimeDelta,
    /// For each element, the clusters that it is in, in order.
    of_element: Vec<Vec<usize>>,
    /// For each element, its failures per observed hour.
    pub rates: Vec<f64>,
    /// The sums over all failures of the powers of the rate at which other elements were failing
    /// then. The first is of the rate itself.
    rate_powers: [f64; LARGE - 1],
}

impl Dropout {
    pub fn new(element: ElementIx, kind: FailureKind, failure: Failure) -> Self {
        Self {
            element,
            failure,
            is_brief: kind == FailureKind::Brief,
        }
    }
}

impl FromIterator<Dropout> for Cluster {
    fn from_iter<T: IntoIterator<Item = Dropout>>(dropouts: T) -> Self {
        Self(dropouts.into_iter().collect())
    }
}

impl Cluster {
    pub fn dropouts(&self) -> &[Dropout] {
        &self.0
    }

    pub fn start(&self) -> Time {
        self.0[0].failure.start
    }

    /// Its elements, in order.
    pub fn elements(&self) -> Vec<ElementIx> {
        let mut elements: Vec<_> = self.0.iter().map(|dropout| dropout.element).collect();
        elements.sort_unstable();
        elements
    }

    pub fn start_of(&self, element: ElementIx) -> Option<Time> {
        let dropout = self.0.iter().find(|dropout| dropout.element == element)?;
        Some(dropout.failure.start)
    }

    /// The time from its first drop to its last.
    pub fn spread(&self) -> TimeDelta {
        self.0[self.0.len() - 1].failure.start - self.start()
    }

    pub fn widest_gap(&self) -> TimeDelta {
        let gaps = self
            .0
            .windows(2)
            .map(|pair| pair[1].failure.start - pair[0].failure.start);
        gaps.fold(TimeDelta::ZERO, TimeDelta::max)
    }

    /// The hours that its elements were down, the longest first.
    pub fn lengths(&self) -> Vec<f64> {
        let mut lengths: Vec<f64> = self
            .0
            .iter()
            .map(|dropout| dropout.failure.hours())
            .collect();
        lengths.sort_unstable_by(|a, b| b.total_cmp(a));
        lengths
    }

    /// Each dropout, with its hours that are put down to the common cause. The time for which the
    /// last element is down alone is its own.
    pub fn shared_hours(&self) -> impl Iterator<Item = (&Dropout, f64)> {
        let most = self.lengths()[1];
        let dropouts = self.0.iter();
        dropouts.map(move |dropout| (dropout, dropout.failure.hours().min(most)))
    }

    /// The same as a share of each dropout's hours.
    pub fn shares(&self) -> impl Iterator<Item = (&Dropout, f64)> {
        self.shared_hours().map(|(dropout, shared)| {
            let hours = dropout.failure.hours();
            (dropout, if shared < hours { shared / hours } else { 1.0 })
        })
    }

    /// The mean of [`Self::shared_hours`].
    pub fn hours(&self) -> f64 {
        self.shared_hours().map(|(_, hours)| hours).sum::<f64>() / self.0.len() as f64
    }

    /// Whether [`Self::hours`] is final, or only the least that it can be.
    pub fn ending(&self) -> Ending {
        let count = |ending| {
            self.0
                .iter()
                .filter(|dropout| dropout.failure.ending == ending)
                .count()
        };
        if count(Ending::Open) > 1 {
            Ending::Open
        } else if 2 * count(Ending::Repaired) < self.0.len() {
            Ending::Uncertain
        } else {
            Ending::Repaired
        }
    }

    /// Whether no two of its elements had a lasting failure.
    pub fn is_brief(&self) -> bool {
        self.0.iter().filter(|dropout| !dropout.is_brief).count() < 2
    }

    /// The part of it that is about `elements`, of which it must have two.
    pub fn only(&self, elements: &[ElementIx]) -> Self {
        let kept = self
            .0
            .iter()
            .filter(|dropout| elements.contains(&dropout.element));
        Self(kept.copied().collect())
    }
}

impl Clusters {
    pub fn find(network: &Network, evidence: &[Evidence], window: TimeDelta) -> Self {
        let (mut dropouts, mut rates) = (Vec::new(), Vec::new());
        for (element, evidence) in ElementIx::enumerate(evidence) {
            let (before, from) = (dropouts.len(), evidence.dated_from());
            // A bundle or a module fails with its parts by design.
            if network[element].structure.is_none() {
                let drops = evidence
                    .dated()
                    .filter(|(_, failure)| failure.was_seen && failure.onset != Onset::AlreadyDown);
                dropouts.extend(drops.map(|(kind, &failure)| Dropout::new(element, kind, failure)));
            }
            let recent = dropouts[before..]
                .iter()
                .filter(|dropout| dropout.failure.start >= from);
            let hours = evidence
                .observed
                .length_within(Span::new(from, Time::MAX))
                .hours();
            rates.push(recent.count() as f64 / (hours + SETTLING_HOURS));
        }
        dropouts.sort_unstable_by_key(|dropout| (dropout.failure.start, dropout.element));

        let (window, total_rate) = (
            window.max(TimeDelta::SECOND.times(10)),
            rates.iter().sum::<f64>(),
        );
        let mut windows = vec![TimeDelta(window.0 / 10)];
        for (times, most_crowded) in WIDER_WINDOWS {
            let wider = window.times(times);
            windows.extend((total_rate * wider.hours() <= most_crowded).then_some(wider));
        }
        let runs = runs(
            &dropouts,
            windows[0],
            windows[windows.len() - 1],
            evidence.len(),
        );

        let mut clusters = Self {
            all: Vec::new(),
            of_element: vec![Vec::new(); evidence.len()],
            rate_powers: rate_powers(&runs, &rates),
            blur: blur(&runs),
            windows,
            rates,
        };
        for run in runs.into_iter().filter(|run| run.len() > 1) {
            for dropout in run {
                clusters.of_element[dropout.element].push(clusters.all.len());
            }
            clusters.all.push(Cluster(run.to_vec()));
        }
        clusters
    }

    /// How many clusters of at least `size` chance would make, with no gap wider than `window`.
    pub fn expected(&self, size: usize, window: TimeDelta) -> f64 {
        let gaps = size.min(LARGE) - 1;
        self.rate_powers[gaps - 1] * window.hours().powi(gaps as i32)
    }

    /// The index of the narrowest window that holds each of the cluster's gaps.
    pub fn closeness(&self, cluster: &Cluster) -> usize {
        self.windows
            .partition_point(|&window| window < cluster.widest_gap())
    }

    pub fn of_element(&self, element: ElementIx) -> &[usize] {
        &self.of_element[element]
    }

    /// The clusters that have both elements, in order.
    pub fn in_common(&self, [a, b]: [ElementIx; 2]) -> impl Iterator<Item = usize> {
        let has_b = move |cluster: &usize| self.of_element[b].binary_search(cluster).is_ok();
        self.of_element[a].iter().copied().filter(has_b)
    }

    /// The shares of the cluster's pairs that are in just one cluster, and in just two. Each
    /// element is paired with one other, which keeps a large cluster cheap.
    pub fn shares_seen_once_and_twice(&self, cluster: &Cluster) -> [f64; 2] {
        let (dropouts, mut shares) = (cluster.dropouts(), [0.0; 2]);
        for (at, dropout) in dropouts.iter().enumerate() {
            let other = &dropouts[(at + dropouts.len() / 2) % dropouts.len()];
            let times = self
                .in_common([dropout.element, other.element])
                .take(3)
                .count();
            if let Some(share) = shares.get_mut(times - 1) {
                *share += 1.0 / dropouts.len() as f64;
            }
        }
        shares
    }
}

/// Cuts the failures into runs. One joins a run if it begins within `widest` of the one before,
/// and before the run is over. A blip counts as lasting `narrowest`, and a failure whose end is
/// unknown a hundred times that.
fn runs(
    dropouts: &[Dropout],
    narrowest: TimeDelta,
    widest: TimeDelta,
    elements: usize,
) -> Vec<&[Dropout]> {
    let (mut runs, mut first, mut end) = (Vec::new(), 0, Time::MIN);
    let mut last_places = vec![None; elements];
    for (
        at,
        Dropout {
            element, failure, ..
        },
    ) in dropouts.iter().enumerate()
    {
        let is_repeat = last_places[*element]
            .replace(at)
            .is_some_and(|place| place >= first);
        let is_soon = at > 0 && failure.start - dropouts[at - 1].failure.start <= widest;
        if is_repeat || !is_soon || failure.start > end {
            runs.extend((at > first).then(|| &dropouts[first..at]));
            (first, end) = (at, Time::MIN);
        }
        let may_last = if failure.ending == Ending::Repaired {
            narrowest
        } else {
            narrowest.times(100).min(widest)
        };
        end = end.max(failure.span().end).max(failure.start + may_last);
    }
    runs.extend((first < dropouts.len()).then(|| &dropouts[first..]));
    runs
}

/// Half a poller's period, times the share of the gaps between runs that are multiples of it.
fn blur(runs: &[&[Dropout]]) -> TimeDelta {
    let blur = |seconds: i64| {
        let period = TimeDelta::SECOND.times(seconds).0;
        let is_on_the_beat = |pair: &&[&[Dropout]]| {
            let gap = pair[1][0].failure.start - pair[0][0].failure.start;
            (gap.0 + TimeDelta::SECOND.0) % period <= 2 * TimeDelta::SECOND.0
        };
        let (hits, gaps) = (
            runs.windows(2).filter(is_on_the_beat).count() as f64,
            runs.len().max(1) as f64,
        );
        // Chance puts three seconds of each period on the beat, and one standard error comes off.
        let share = (hits - hits.sqrt()) / gaps - 3.0 / seconds as f64;
        TimeDelta::from_seconds(share * seconds as f64 / 2.0)
    };
    POLL_PERIODS
        .into_iter()
        .map(blur)
        .fold(TimeDelta::ZERO, TimeDelta::max)
}

fn rate_powers(runs: &[&[Dropout]], rates: &[f64]) -> [f64; LARGE - 1] {
    let (total_rate, mut sums) = (rates.iter().sum::<f64>(), [0.0; LARGE - 1]);
    // The runs in the spell around the present one, and how many of them each element leads.
    let (mut first, mut end, mut led) = (0, 0, vec![0; rates.len()]);
    for run in runs {
        let Dropout {
            element, failure, ..
        } = run[0];
        while runs
            .get(end)
            .is_some_and(|run| run[0].failure.start <= failure.start + SPELL)
        {
            led[runs[end][0].element] += 1;
            end += 1;
        }
        while runs[first][0].failure.start < failure.start - SPELL {
            led[runs[first][0].element] -= 1;
            first += 1;
        }
        let local_rate = (end - first - led[element]) as f64 / (2.0 * SPELL.hours());
        let (rate, mut power) = (local_rate.max(total_rate - rates[element]), 1.0);
        for sum in &mut sums {
            power *= rate;
            *sum += power;
        }
    }
    sums
}
