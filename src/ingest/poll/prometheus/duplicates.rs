//! Joins several series about one subject: those of two probes, of two jobs that scrape one device,
//! or of a port before and after its description changed. The subject is up while any is.

use crate::ingest::poll::sample::Sample;
use crate::model::{Span, State, Time, TimeDelta};

/// The samples of all the series in order, without each `down` that another series contradicts.
pub fn join(mut all: Vec<Vec<Sample>>) -> Vec<Sample> {
    if all.len() < 2 {
        return all.pop().unwrap_or_default();
    }
    let mut ups: Vec<Time> = all
        .iter()
        .flatten()
        .filter(|sample| sample.state == State::Up)
        .map(|sample| sample.at)
        .collect();
    ups.sort_unstable();
    let has_up_between = |earlier: &Sample, later: &Sample| {
        let next = ups.get(ups.partition_point(|&up| up <= earlier.at));
        next.is_some_and(|&up| up <= later.at)
    };
    let mut joined = Vec::new();
    for samples in &all {
        for (at, sample) in samples.iter().enumerate() {
            let before = at.checked_sub(1).map(|before| &samples[before]);
            let is_contradicted = match (before, samples.get(at + 1)) {
                _ if sample.state == State::Up => false,
                (_, Some(after)) if after.state.is_down() && has_up_between(sample, after) => true,
                // The last sample waits for the next reading, unless the others are down too.
                (Some(before), after) => {
                    (before.state.is_down() || after.is_none()) && has_up_between(before, sample)
                }
                (None, _) => false,
            };
            joined.extend((!is_contradicted).then_some(*sample));
        }
    }
    joined.sort_by_key(|sample| sample.at);
    // The series are scraped at different instants. Thinned, the samples keep to an even pace.
    let steps = all.iter().filter_map(|samples| usual_step(samples));
    let least_step = TimeDelta(steps.min().unwrap_or_default().0 * 3 / 4);
    joined.dedup_by(|later, earlier| {
        later.state == earlier.state && later.at - earlier.at < least_step
    });
    joined
}

/// The median time between samples.
pub fn usual_step(samples: &[Sample]) -> Option<TimeDelta> {
    let mut steps: Vec<TimeDelta> = samples
        .windows(2)
        .map(|pair| pair[1].at - pair[0].at)
        .collect();
    steps.sort_unstable();
    steps.get(steps.len() / 2).copied()
}

/// Whether one series is up throughout and another down, at the same time.
pub fn disagree(all: &[Vec<Sample>]) -> bool {
    let steady = |is_down: bool| {
        let steady = all.iter().filter(move |samples| {
            samples
                .iter()
                .all(|sample| sample.state.is_down() == is_down)
        });
        steady.filter_map(|samples| Some(Span::new(samples.first()?.at, samples.last()?.at)))
    };
    steady(true).any(|down| steady(false).any(|up| !up.clip(down).is_empty()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::at;

    fn scraped(phase: i64, step: usize, outages: &[[i64; 2]]) -> Vec<Sample> {
        let sample = |time| Sample {
            at: at(time),
            state: if outages
                .iter()
                .any(|&[start, end]| (start..end).contains(&time))
            {
                State::Down
            } else {
                State::Up
            },
            ticks: None,
        };
        (phase..10_000).step_by(step).map(sample).collect()
    }

    /// The first and the last second of each run of samples that are down.
    fn down_runs(all: Vec<Vec<Sample>>) -> Vec<[i64; 2]> {
        let joined = join(all);
        let runs = joined
            .chunk_by(|a, b| a.state == b.state)
            .filter(|run| run[0].state.is_down());
        runs.map(|run| {
            [run[0], run[run.len() - 1]].map(|sample| (sample.at - at(0)).seconds() as i64)
        })
        .collect()
    }

    #[test]
    fn a_slow_job_does_not_hide_an_outage_that_it_was_not_sampled_in() {
        let outage = [[310, 560]];
        assert_eq!(
            down_runs(vec![scraped(0, 300, &outage), scraped(20, 60, &outage)]),
            [[320, 500]]
        );
    }

    #[test]
    fn two_probes_show_an_outage_only_while_both_fail() {
        let one = scraped(0, 60, &[[1000, 2000], [3000, 5000]]);
        let other = scraped(30, 60, &[[1000, 2000], [6000, 8000]]);
        assert_eq!(down_runs(vec![one, other]), [[1020, 1980]]);
    }
}
