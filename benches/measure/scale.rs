//! A national carrier: a meshed core of 50 nodes, and dual-homed access rings of ten.

use std::fmt::Write;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::ingest::submit;
use crate::proto::State;
use crate::support::{Daemon, Folder, event, get, json, number, run_with_input, stamp};
use crate::tools::{median, megabytes, quantile, timed};

const CORE: usize = 50;
const CORE_LINKS: usize = 88;
const OUTAGES_PER_ELEMENT: usize = 119;
const YEAR_SECONDS: usize = 365 * 86_400;

/// A ring through points on a plane, with the shortest chords that keep each node's degree low.
fn core(rng: &mut Pcg64Mcg) -> Vec<(usize, usize)> {
    let place = |n: usize, rng: &mut Pcg64Mcg| {
        let (row, column) = (
            n / 7,
            if (n / 7).is_multiple_of(2) {
                n % 7
            } else {
                6 - n % 7
            },
        );
        (
            row as f64 + rng.random::<f64>(),
            column as f64 + rng.random::<f64>(),
        )
    };
    let places: Vec<(f64, f64)> = (0..CORE).map(|n| place(n, rng)).collect();
    let length =
        |&(a, b): &(usize, usize)| (places[a].0 - places[b].0).hypot(places[a].1 - places[b].1);
    let mut chords: Vec<(usize, usize)> = (0..CORE)
        .flat_map(|a| (a + 2..CORE).map(move |b| (a, b)))
        .collect();
    chords.sort_by(|a, b| length(a).total_cmp(&length(b)));
    let mut links: Vec<(usize, usize)> = (0..CORE).map(|n| (n, (n + 1) % CORE)).collect();
    for (a, b) in chords {
        let degree = |node| {
            links
                .iter()
                .filter(|link| link.0 == node || link.1 == node)
                .count()
        };
        if links.len() < CORE_LINKS && degree(a) < 5 && degree(b) < 5 {
            links.push((a, b));
        }
    }
    links
}

/// Gives the elements' ids. Service `n` starts at the first node of ring `n`.
pub fn write_network(folder: &Folder, rings: usize) -> Vec<String> {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let core = core(&mut rng);
    let mut nodes: Vec<String> = (0..CORE).map(|n| format!("c{n}")).collect();
    let mut links: Vec<[String; 2]> = core
        .iter()
        .map(|&(a, b)| [a, b].map(|n| format!("c{n}")))
        .collect();
    let mut config = String::from(
        "class = [{ id = \"router\", mtbf = \"200000h\", mttr = \"2h\" }, { id = \"fibre\", mtbf = \"20000h\", mttr = \"8h\" }]\n\
         inventory = { nodes = \"nodes.csv\", links = \"links.csv\" }\n",
    );
    for ring in 0..rings {
        let (a, b) = core[rng.random_range(0..core.len())];
        let own: Vec<String> = (0..10).map(|n| format!("r{ring}n{n}")).collect();
        let route = [&[format!("c{a}")], &own[..], &[format!("c{b}")]].concat();
        links.extend(
            route
                .windows(2)
                .map(|pair| [pair[0].clone(), pair[1].clone()]),
        );
        nodes.extend(own);
        let far = format!(
            "r{}n{}",
            (ring + rng.random_range(1..rings)) % rings,
            rng.random_range(1..10)
        );
        writeln!(config, "[[service]]\nid = \"s{ring}\"\nup_when = {{ connect = [\"r{ring}n0\", \"{far}\"] }}\nsla = {{ target = 0.999 }}").unwrap();
    }
    folder.write(
        "nodes.csv",
        format!("id,class\n{},router\n", nodes.join(",router\n")),
    );
    folder.write(
        "links.csv",
        format!(
            "a,b,class\n{}",
            links
                .iter()
                .map(|[a, b]| format!("{a},{b},fibre\n"))
                .collect::<String>()
        ),
    );
    Daemon::write_config(folder, &config);
    nodes
        .into_iter()
        .chain(links.iter().map(|ends| ends.join("-")))
        .collect()
}

/// Each element fails once in each of `slots` equal parts of the years, for up to 20 minutes.
/// Returns when the daemon's figures have it all.
pub fn load_history(daemon: &Daemon, elements: Vec<String>, years: usize, slots: usize) {
    let (count, length) = (elements.len(), years * YEAR_SECONDS);
    let (slot, mut rng) = (length / slots, Pcg64Mcg::seed_from_u64(2));
    let outages = (0..count * slots).flat_map(move |n| {
        let (round, turn) = (n / count, n % count);
        let element = &elements[(turn * 104_729 + round * 7919) % count];
        let ago = (length + 7200 - round * slot - turn * slot / count) as i64;
        [
            event(element, State::Down, ago),
            event(element, State::Up, ago - rng.random_range(60..1200)),
        ]
    });
    let storing = timed(|| submit(daemon, true, outages)).1;
    let [from, until] = [length as i64 + 7200, 0].map(|ago| stamp(ago).to_string());
    let file = daemon
        .folder
        .write("none.csv", format!("time,element,state\n{from},c0,up\n"));
    let sealing = timed(|| {
        daemon.json(&["import", "--from", &from, "--until", &until, &file]);
        await_figures(daemon);
    })
    .1;
    println!(
        "{count} elements; {} events stored in {storing:.0} s, and in the figures {sealing:.0} s later",
        2 * count * slots
    );
}

/// Until the figures have all that was sent. Each query gives up after two minutes.
pub fn await_figures(daemon: &Daemon) {
    let is_answered = |args: &[&str]| run_with_input(args, b"").status.success();
    while !daemon.with_remote(&["correction", "list"], is_answered) {}
}

pub fn await_ready(daemon: &Daemon) {
    let address = daemon.address("http");
    while get(address, "/-/ready").is_none_or(|(status, _)| status != 200) {
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn seconds_until(mut holds: impl FnMut() -> bool) -> f64 {
    timed(|| {
        while !holds() {
            std::thread::sleep(Duration::from_millis(5))
        }
    })
    .1
}

pub fn run(rings: usize) {
    let folder = Folder::new();
    let elements = write_network(&folder, rings);
    let (report, seconds) = timed(|| json(&["analyze", "--config", &folder.path("ninesd.toml")]));
    let exact = report["services"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|service| service["exact"] == true)
        .count();
    println!(
        "{exact} of {rings} services exact; from cold {seconds:.1} s; one evaluation {:.3} s",
        number(&report["timing"]["evaluate_seconds"])
    );

    let mut daemon = Daemon::start_in(folder);
    load_history(&daemon, elements, 10, OUTAGES_PER_ELEMENT);
    let started = Instant::now();
    daemon.restart();
    daemon.json(&["send", "c0", "up"]);
    let taking = started.elapsed().as_secs_f64();
    await_ready(&daemon);
    println!(
        "restart: takes events after {taking:.2} s, ready after {:.1} s",
        started.elapsed().as_secs_f64()
    );
    // The first forecasts are rough, and each is then made again in full.
    let errors = || {
        let metrics = daemon.metrics();
        let lines = metrics
            .lines()
            .filter(|line| line.starts_with("ninesd_sla_breach_probability_standard_error{"));
        lines.map(str::to_owned).collect::<Vec<_>>()
    };
    let rough = errors();
    assert_eq!(rough.len(), rings);
    let refined = seconds_until(|| {
        std::thread::sleep(Duration::from_millis(300));
        errors()
            .iter()
            .zip(&rough)
            .filter(|(now, first)| now == first)
            .count()
            * 20
            < rings
    });
    println!("every SLA has a forecast by then, and 95% have a full one {refined:.1} s later");

    let (mut delays, mut recomputes, mut refreshes) = (Vec::new(), Vec::new(), Vec::new());
    for round in 0..if rings > 1000 { 20 } else { 200 } {
        let (service, is_up) = (round / 2, round % 2);
        let node = format!("r{service}n0");
        daemon.json(&["send", &node, ["down", "up"][is_up]]);
        let (sent, now) = (
            Instant::now(),
            jiff::Timestamp::now().as_microsecond() as f64 / 1e6,
        );
        delays.push(seconds_until(|| {
            daemon.metrics().contains(&format!(
                "\nninesd_service_up{{service=\"s{service}\"}} {is_up}"
            ))
        }));
        if round % 10 == 0 {
            seconds_until(|| daemon.metric("ninesd_recompute_timestamp_seconds") >= Some(now));
            refreshes.push(sent.elapsed().as_secs_f64());
            recomputes.extend(daemon.metric("ninesd_recompute_duration_seconds"));
        }
    }
    println!(
        "event to metric, with the scrape: median {:.3} s, 99th percentile {:.3} s",
        median(delays.clone()),
        quantile(delays, 0.99)
    );
    println!(
        "full recompute {:.2} s; event to new forecast {:.2} s",
        median(recomputes),
        median(refreshes)
    );
    for path in ["/metrics", "/", "/map", "/elements", "/service?id=s0"] {
        println!(
            "{path}: {:.3} s",
            median((0..5).map(|_| timed(|| get(daemon.address("http"), path)).1))
        );
    }
    let [journal, sealed] = ["journal", "sealed"].map(|name| {
        let path = daemon.folder.path(&format!("data/{name}.sqlite"));
        std::fs::metadata(path).unwrap().len() >> 20
    });
    println!(
        "peak memory {:.0} MB; journal {journal} MB; sealed {sealed} MB",
        megabytes(&daemon.process, "VmHWM")
    );
}
