//! Simulated networks, with and without a common cause. The simulation shares no code with the
//! search.

use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, LogNormal};
use rand_pcg::Pcg64Mcg;

use crate::estimate::Estimates;
use crate::estimate::tests::estimates;
use crate::model::Entry;
use crate::testing::{assert_close, ledger_at, observed, outage};

const MINUTE: i64 = 60;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;
const YEAR: i64 = 365 * DAY;

/// A year of one class. Times are in seconds.
struct World {
    rng: Pcg64Mcg,
    /// For each element, the start and the end of each outage.
    outages: Vec<Vec<[i64; 2]>>,
}

impl World {
    /// Independent elements that fail about once a month, some of them ten times as often.
    fn new(seed: u64, size: usize) -> Self {
        let mut world = Self {
            rng: Pcg64Mcg::seed_from_u64(seed),
            outages: vec![Vec::new(); size],
        };
        for element in 0..size {
            let mean_gap = if element % 20 == 19 { 3 } else { 30 } * DAY;
            for start in world.arrivals(0, YEAR, mean_gap) {
                world.fail(element, start);
            }
        }
        world
    }

    fn arrivals(&mut self, from: i64, until: i64, mean_gap: i64) -> Vec<i64> {
        let (mut times, mut time) = (Vec::new(), from);
        loop {
            time += (self.rng.sample::<f64, _>(Exp1) * mean_gap as f64) as i64;
            if time >= until {
                return times;
            }
            times.push(time);
        }
    }

    fn fail(&mut self, element: usize, start: i64) {
        let seconds = self.rng.sample(LogNormal::new(8.0, 1.0).unwrap());
        self.outages[element].push([start, start + MINUTE + seconds as i64]);
    }

    /// Takes `elements` down for six hours. Each is heard of up to `lag` late.
    fn cut(&mut self, elements: &[usize], start: i64, lag: i64) {
        for &element in elements {
            let heard = start + self.rng.random_range(0..=lag);
            self.outages[element].retain(|other| other[1] < start - HOUR || other[0] > start + DAY);
            self.outages[element].push([heard, start + 6 * HOUR]);
        }
    }

    fn estimates(&self) -> Estimates {
        let mut entries: Vec<Entry> = vec![observed(0, YEAR)];
        for (element, outages) in self.outages.iter().enumerate() {
            let (mut outages, mut last_end) = (outages.clone(), 0);
            outages.sort_unstable();
            for [start, end] in outages {
                if start > last_end {
                    entries.extend(outage(&format!("e-{}", element + 1), start, end));
                    last_end = end;
                }
            }
        }
        let toml = format!(
            "class = [{{ id = \"c\", mtbf = \"30d\", mttr = \"2h\" }}]\n\
             component = [{{ id = \"e\", class = \"c\", count = {} }}]",
            self.outages.len()
        );
        estimates(&ledger_at(&toml, &entries, YEAR))
    }

    fn groups(&self) -> Vec<Vec<usize>> {
        let estimates = self.estimates();
        let groups = estimates.patterns.joint.groups.iter();
        let mut groups: Vec<Vec<usize>> = groups
            .map(|group| group.members.iter().map(|member| member.index()).collect())
            .collect();
        groups.sort();
        groups
    }
}

const NONE: [Vec<usize>; 0] = [];

/// The share of the time that the common causes have both elements down.
fn down_together(estimates: &Estimates, pair: [usize; 2]) -> f64 {
    let has = |members: &[_], element| members.contains(&crate::model::ElementIx::new(element));
    let causes = estimates.causes.iter();
    causes
        .filter(|cause| pair.iter().all(|&element| has(&cause.members, element)))
        .map(|cause| cause.outages.figure().unavailability.get() * cause.chance.powi(2))
        .sum()
}

#[test]
fn no_group_is_named_among_thousands_of_independent_pairs() {
    for seed in 0..30 {
        let estimates = World::new(seed, 100).estimates();
        assert!(estimates.patterns.joint.groups.is_empty(), "seed {seed}");
    }
}

#[test]
fn a_poller_that_stamps_all_its_findings_alike_makes_no_group() {
    for seed in 0..10 {
        let mut world = World::new(seed, 100);
        for time in world.outages.iter_mut().flatten().flatten() {
            *time += 15 * MINUTE - *time % (15 * MINUTE);
        }
        assert_eq!(world.groups(), NONE, "seed {seed}");
    }
}

#[test]
fn stormy_days_make_no_group() {
    for seed in 0..10 {
        let mut world = World::new(seed, 100);
        for storm in (10..360).step_by(40).map(|day| day * DAY) {
            for element in 0..100 {
                for start in world.arrivals(storm, storm + 6 * HOUR, 20 * HOUR) {
                    world.fail(element, start);
                }
            }
        }
        assert_eq!(world.groups(), NONE, "seed {seed}");
    }
}

#[test]
fn a_few_drops_name_a_duct_and_all_that_is_in_it() {
    for seed in 0..10 {
        let mut world = World::new(seed, 100);
        for day in [50, 170, 300] {
            world.cut(&[3, 41, 77], day * DAY, 2);
        }
        // Among 5,000 pairs that fail monthly, three drops minutes apart could be chance.
        for day in [70, 190, 250, 320] {
            world.cut(&[8, 9], day * DAY, 100);
        }
        assert_eq!(world.groups(), [vec![3, 41, 77], vec![8, 9]], "seed {seed}");
    }
}

#[test]
fn one_drop_names_nothing_but_counts_in_the_figures() {
    let mut world = World::new(1, 6);
    world.cut(&[0, 1], 100 * DAY, 1);
    let estimates = world.estimates();
    assert!(estimates.patterns.joint.groups.is_empty());
    let seen = 6.0 * HOUR as f64 / YEAR as f64;
    let [own, other] = [[0, 1], [2, 3]].map(|pair| down_together(&estimates, pair));
    assert!((0.2 * seen..seen).contains(&own), "{own:e} of {seen:e}");
    // Such things happen in this class, so another pair is not wholly safe.
    assert!((0.01 * own..0.2 * own).contains(&other), "{other:e}");
}

#[test]
fn a_duct_gets_its_rate_and_its_members_do_not_count_it_twice() {
    let mut world = World::new(2, 30);
    let before = world.estimates();
    for month in 0..12 {
        world.cut(&[0, 1], (15 + 30 * month) * DAY, 2);
    }
    let (after, added) = (world.estimates(), 12.0 * 6.0 * HOUR as f64 / YEAR as f64);
    assert_close(down_together(&after, [0, 1]), added, 0.15);
    assert!(down_together(&after, [2, 3]) < 1e-3 * added);
    for (before, after) in before.elements.iter().zip(&after.elements).take(2) {
        let [before, own, whole] = [before.figure, after.own_figure, after.figure]
            .map(|figure| figure.unavailability.get());
        assert_close(own, before, 0.25);
        assert_close(whole, before + added, 0.15);
    }
}

#[test]
fn a_poller_that_stamps_all_its_findings_alike_adds_little_to_the_figures() {
    let (mut common, mut independent) = (0.0, 0.0);
    for seed in 0..10 {
        let mut world = World::new(seed, 40);
        for time in world.outages.iter_mut().flatten().flatten() {
            *time += 5 * MINUTE - *time % (5 * MINUTE);
        }
        let (estimates, lemons) = (world.estimates(), [19, 39]);
        let down = |element: usize| estimates.elements[element].own_figure.unavailability.get();
        common += down_together(&estimates, lemons);
        independent += lemons.map(down).iter().product::<f64>();
    }
    assert!(common < 0.05 * independent, "{common:e} of {independent:e}");
}
