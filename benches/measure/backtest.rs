//! How good the breach forecast is, on simulated networks whose truth is known.
//!
//! Each world has a meshed core with rings on it. Rates scatter around a datasheet that is itself
//! off, some elements are lemons, and repairs are lognormal. ninesd sees half a year of events and
//! forecasts at day 10 of a month. The oracle, which shares no code with it, simulates the rest of
//! the month from the true parameters.

use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_pcg::Pcg64Mcg;
use serde_json::Value;

use crate::support::{Folder, json, number};

const WORLDS: u64 = 250;
const ORACLE_RUNS: usize = 1500;
/// In hours from 1 January 2026: the start of July, the forecast, and the month's end.
const MONTH: f64 = 181.0 * 24.0;
const NOW: f64 = MONTH + 240.0;
const END: f64 = MONTH + 744.0;
const CORE: [(usize, usize); 7] = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2), (1, 3)];
/// Each service's ends and target. Nodes 5 to 13 are on three rings.
const SERVICES: [(usize, usize, f64); 6] = [
    (6, 9, 0.9999),
    (12, 0, 0.9995),
    (5, 13, 0.999),
    (8, 3, 0.9999),
    (4, 2, 0.99999),
    (7, 11, 0.998),
];

struct Link {
    ends: (usize, usize),
    rate: f64,
    mu: f64,
}

const SIGMA: f64 = 1.1;

impl Link {
    fn repair(&self, longer_than: f64, rng: &mut Pcg64Mcg) -> f64 {
        let draws = std::iter::repeat_with(|| {
            (self.mu + SIGMA * rng.sample::<f64, _>(StandardNormal)).exp()
        });
        draws
            .take(1_000_000)
            .find(|&hours| hours > longer_than)
            .unwrap_or(longer_than)
    }

    fn outages(&self, mut time: f64, rng: &mut Pcg64Mcg) -> Vec<(f64, f64)> {
        let mut outages = Vec::new();
        loop {
            let start = time + rng.sample::<f64, _>(Exp1) / self.rate;
            if start >= END {
                return outages;
            }
            time = start + self.repair(0.0, rng);
            outages.push((start, time));
        }
    }
}

fn links(rng: &mut Pcg64Mcg) -> Vec<Link> {
    let rings = (0..3).flat_map(|ring| {
        [
            (ring, 5 + 3 * ring),
            (5 + 3 * ring, 6 + 3 * ring),
            (6 + 3 * ring, 7 + 3 * ring),
            (7 + 3 * ring, ring + 2),
        ]
    });
    let [rate, repair] = [1.0 / 500.0, 8.0]
        .map(|datasheet| datasheet * (0.5 * rng.sample::<f64, _>(StandardNormal)).exp());
    let link = |ends| {
        let lemon = if rng.random_bool(0.05) { 10.0 } else { 1.0 };
        let scatter = (0.6 * rng.sample::<f64, _>(StandardNormal)).exp();
        Link {
            ends,
            rate: rate * scatter * lemon,
            mu: repair.ln() - SIGMA * SIGMA / 2.0,
        }
    };
    CORE.into_iter().chain(rings).map(link).collect()
}

/// Each service's downtime between `from` and `until`.
fn downtimes(
    links: &[Link],
    outages: &[Vec<(f64, f64)>],
    from: f64,
    until: f64,
) -> [f64; SERVICES.len()] {
    let each = outages.iter().enumerate().flat_map(|(link, spans)| {
        spans
            .iter()
            .flat_map(move |outage| [(outage.0, link), (outage.1, link)])
    });
    let mut changes: Vec<(f64, usize)> = each.chain([(f64::INFINITY, 0)]).collect();
    changes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut down, mut totals) = (0_u32, [0.0; SERVICES.len()]);
    for pair in changes.windows(2) {
        down ^= 1 << pair[0].1;
        let hours = pair[1].0.min(until) - pair[0].0.max(from);
        if hours > 0.0 && down.count_ones() > 1 {
            let mut group: [usize; 14] = std::array::from_fn(|node| node);
            for (_, link) in links
                .iter()
                .enumerate()
                .filter(|(at, _)| down >> at & 1 == 0)
            {
                let (old, new) = (group[link.ends.0], group[link.ends.1]);
                group = group.map(|own| if own == old { new } else { own });
            }
            totals
                .iter_mut()
                .zip(SERVICES)
                .filter(|(_, ends)| group[ends.0] != group[ends.1])
                .for_each(|(total, _)| *total += hours);
        }
    }
    totals
}

/// What `ninesd replay` says at the time of the forecast.
fn ninesd(links: &[Link], outages: &[Vec<(f64, f64)>]) -> Value {
    let link = |(at, link): (usize, &Link)| {
        format!(
            "{{ id = \"l{at}\", a = {}, b = {}, class = \"c\" }},",
            link.ends.0, link.ends.1
        )
    };
    let service = |(at, (a, b, target))| {
        format!(
            "{{ id = \"s{at}\", up_when = {{ connect = [{a}, {b}] }}, sla = {{ target = {target} }} }},"
        )
    };
    let config = format!(
        "class = [{{ id = \"c\", mtbf = \"500h\", mttr = \"8h\" }}]\nlink = [{}]\nservice = [{}]",
        links.iter().enumerate().map(link).collect::<String>(),
        SERVICES
            .into_iter()
            .enumerate()
            .map(service)
            .collect::<String>()
    );
    let mut events = String::from("time,element,state\n");
    for (link, spans) in outages.iter().enumerate() {
        for (hours, state) in spans
            .iter()
            .flat_map(|outage| [(outage.0, "down"), (outage.1, "up")])
            .filter(|event| event.0 < NOW)
        {
            events += &format!("{:.3},l{link},{state}\n", 1_767_225_600.0 + hours * 3600.0);
        }
    }
    let folder = Folder::new();
    let (config, events) = (
        folder.write("c.toml", config),
        folder.write("e.csv", events),
    );
    json(&[
        "replay",
        "--config",
        &config,
        "--from",
        "2026-01-01",
        "--until",
        "2026-07-11",
        &events,
    ])
}

/// For each service: whether it was breached, then what ninesd, the oracle and the burn rate said.
/// With that, the number of shared risks that ninesd suspects, of which the world has none.
fn world(seed: u64) -> (Vec<[f64; 4]>, usize) {
    let rng = &mut Pcg64Mcg::seed_from_u64(seed);
    let links = links(rng);
    let outages: Vec<_> = links.iter().map(|link| link.outages(0.0, rng)).collect();
    let (spent, total) = (
        downtimes(&links, &outages, MONTH, NOW),
        downtimes(&links, &outages, MONTH, END),
    );
    let budgets = SERVICES.map(|(.., target)| (1.0 - target) * (END - MONTH));
    let mut breaches = [0.0; SERVICES.len()];
    for _ in 0..ORACLE_RUNS {
        let future = |(link, past): (&Link, &Vec<(f64, f64)>)| {
            let open = past
                .iter()
                .find(|outage| outage.0 < NOW && NOW < outage.1)
                .map(|outage| (outage.0, outage.0 + link.repair(NOW - outage.0, rng)));
            open.into_iter()
                .chain(link.outages(open.map_or(NOW, |outage| outage.1), rng))
                .collect()
        };
        let more = downtimes(
            &links,
            &links.iter().zip(&outages).map(future).collect::<Vec<_>>(),
            NOW,
            END,
        );
        (0..SERVICES.len())
            .filter(|&at| spent[at] + more[at] > budgets[at])
            .for_each(|at| breaches[at] += 1.0 / ORACLE_RUNS as f64);
    }
    let (ours, flag) = (ninesd(&links, &outages), |holds: bool| {
        f64::from(u8::from(holds))
    });
    let burn = |at: usize| flag(spent[at] * (END - MONTH) / (NOW - MONTH) > budgets[at]);
    let months = (0..SERVICES.len())
        .map(|at| {
            [
                flag(total[at] > budgets[at]),
                number(&ours["services"][at]["breach_probability"]),
                breaches[at],
                burn(at),
            ]
        })
        .collect();
    (months, ours["suspected_risks"].as_array().unwrap().len())
}

pub fn run() {
    let (months, suspects): (Vec<_>, Vec<usize>) = std::thread::scope(|scope| {
        let halves = [0, 1].map(|half| {
            scope.spawn(move || (half..WORLDS).step_by(2).map(world).collect::<Vec<_>>())
        });
        halves
            .into_iter()
            .flat_map(|half| half.join().unwrap())
            .collect()
    });
    let months: Vec<[f64; 4]> = months.concat();
    println!(
        "{:<14} {:>7} {:>14} {:>9}",
        "forecast", "months", "mean forecast", "breached"
    );
    for edges in [0.0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.999, 1.001].windows(2) {
        let bin: Vec<_> = months
            .iter()
            .filter(|month| (edges[0]..edges[1]).contains(&month[1]))
            .collect();
        let mean =
            |at: usize| bin.iter().map(|month| month[at]).sum::<f64>() / bin.len().max(1) as f64;
        println!(
            "{:<14} {:>7} {:>14.3} {:>9.3}",
            format!("{:.2} to {:.2}", edges[0], edges[1]),
            bin.len(),
            mean(1),
            mean(0)
        );
    }
    let [ours, oracle, burn] = [1, 2, 3].map(|at| {
        months
            .iter()
            .map(|month| (month[at] - month[0]).powi(2))
            .sum::<f64>()
            / months.len() as f64
    });
    println!(
        "Brier score: ninesd {ours:.4}, true parameters {oracle:.4} (ninesd is {:+.1}%), burn rate {burn:.4}",
        100.0 * (ours / oracle - 1.0)
    );
    println!("Suspected shared risks: {}", suspects.iter().sum::<usize>());
}
