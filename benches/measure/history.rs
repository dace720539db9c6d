//! What the past costs: at a start, in a statement, and with each new event.

use std::fmt::Write;
use std::time::Duration;

use crate::ingest::submit;
use crate::proto::{Event, State};
use crate::scale::{await_figures, await_ready, load_history, write_network};
use crate::support::{Daemon, Folder, event, stamp};
use crate::tools::{cpu_seconds, median, megabytes, timed};

const DAY: i64 = 86_400;
const RINGS: usize = 100;
const OUTAGES_PER_YEAR: usize = 52;

/// What a restarted daemon needs.
struct Cost {
    cpu_seconds: f64,
    megabytes: f64,
}

/// One network, with one year of history and with ten.
pub fn years() {
    let [one, ten] = [1, 10].map(cost_of_years);
    println!(
        "ten times the years: {:.2} times the CPU until ready, {:.2} times the memory",
        ten.cpu_seconds / one.cpu_seconds,
        ten.megabytes / one.megabytes
    );
}

fn cost_of_years(years: usize) -> Cost {
    let folder = Folder::new();
    let elements = write_network(&folder, RINGS);
    let mut daemon = Daemon::start_in(folder);
    load_history(&daemon, elements, years, years * OUTAGES_PER_YEAR);

    daemon.process.kill();
    std::fs::remove_file(daemon.folder.path("data/sealed.sqlite")).unwrap();
    let unsealed = restart(&mut daemon);
    let restarts = [(); 5].map(|()| restart(&mut daemon));
    let cost = Cost {
        cpu_seconds: median(restarts.iter().map(|cost| cost.cpu_seconds)),
        megabytes: median(restarts.iter().map(|cost| cost.megabytes)),
    };
    println!(
        "{years} years: a restart takes {:.2} CPU s and {:.0} MB; sealing it all again {:.1} CPU s and {:.0} MB",
        cost.cpu_seconds, cost.megabytes, unsealed.cpu_seconds, unsealed.megabytes
    );
    for days_ago in [180, 365 * years as i64 - 60] {
        println!(
            "  all statements for the month of {days_ago} days ago: {:.3} s",
            statement_seconds(&daemon, days_ago)
        );
    }
    println!(
        "  a late report of 180 days ago: {:.2} CPU s",
        cpu_for(&daemon, vec![event("c1", State::Up, 180 * DAY)])
    );
    println!(
        "  peak memory after those: {:.0} MB",
        megabytes(&daemon.process, "VmHWM")
    );
    cost
}

fn restart(daemon: &mut Daemon) -> Cost {
    daemon.restart();
    await_ready(daemon);
    Cost {
        cpu_seconds: cpu_seconds(&daemon.process),
        megabytes: megabytes(&daemon.process, "VmHWM"),
    }
}

/// For the period that held this many days ago.
fn statement_seconds(daemon: &Daemon, days_ago: i64) -> f64 {
    let [from, until] = [0, 1].map(|after| stamp(days_ago * DAY - after).to_string());
    await_rest(daemon);
    let once = || timed(|| daemon.json(&["report", "--from", &from, "--until", &until])).1;
    median([(); 5].map(|()| once()))
}

/// Until the daemon has no more forecasts to refine.
fn await_rest(daemon: &Daemon) {
    loop {
        let before = cpu_seconds(&daemon.process);
        std::thread::sleep(Duration::from_millis(500));
        if cpu_seconds(&daemon.process) - before < 0.015 {
            return;
        }
    }
}

/// The daemon's CPU seconds from these events until its figures have them.
fn cpu_for(daemon: &Daemon, events: Vec<Event>) -> f64 {
    await_rest(daemon);
    let before = cpu_seconds(&daemon.process);
    submit(daemon, true, events.into_iter());
    await_figures(daemon);
    cpu_seconds(&daemon.process) - before
}

fn outage(element: &str, seconds_ago: i64, seconds: i64) -> [Event; 2] {
    [
        event(element, State::Down, seconds_ago),
        event(element, State::Up, seconds_ago - seconds),
    ]
}

/// A statement with very many outages.
pub fn statement() {
    for count in [10_000, 40_000] {
        let daemon = Daemon::start(
            "link = [{ a = \"a\", b = \"b\" }]\n\
             service = [{ id = \"s\", up_when = \"a-b\", sla = { target = 0.999, period = \"rolling 365d\" } }]",
        );
        let every = 300 * DAY / count;
        let outages = (1..=count).flat_map(move |number| outage("a-b", number * every, 10));
        submit(&daemon, true, outages);
        let listed = &daemon.json(&["report"])["statements"][0]["outages"];
        assert_eq!(listed.as_array().unwrap().len() as i64, count);
        println!("{count} outages: {:.2} s", statement_seconds(&daemon, 0));
    }
}

/// An event at a node with many links, each of which went down with it once a week.
pub fn hub() {
    for (links, past_outages) in [(250, 50), (500, 50), (500, 500)] {
        let mut config = String::new();
        for link in 0..links {
            writeln!(config, "[[link]]\na = \"hub\"\nb = \"n{link}\"").unwrap();
        }
        let daemon = Daemon::start(&config);
        let past = (1..=past_outages).flat_map(move |week| {
            let elements = (0..links).map(|link| format!("hub-n{link}"));
            elements
                .chain(["hub".to_owned()])
                .flat_map(move |element| outage(&element, week * 7 * DAY, 600))
        });
        submit(&daemon, true, past);
        await_figures(&daemon);
        let rounds = (0..20).map(|round| {
            let state = [State::Down, State::Up][round % 2];
            let seconds_ago = 3600 - 100 * round as i64;
            cpu_for(&daemon, vec![event("hub", state, seconds_ago)])
        });
        println!(
            "{links} links, {past_outages} past outages: {:.3} CPU s for an event",
            rounds.sum::<f64>() / 20.0
        );
    }
}
