//! A year of Cisco syslog from 80 links, with a known truth and lost messages.
//!
//! The generator knows nothing of the ledger's rules: it logs what a port does, and loses some.

use std::fmt::Write;

use jiff::Timestamp;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp, LogNormal};
use rand_pcg::Pcg64Mcg;

use crate::support::{Folder, json, number};

const LINKS: usize = 80;
const YEAR_START: i64 = 1_735_689_600;
const YEAR: i64 = 365 * 86_400;
const MEAN_DAYS_UP: f64 = 25.0;

/// The share of state changes of which every message is lost, and the share of single messages
/// lost.
#[derive(Clone, Copy)]
struct Loss {
    transitions: f64,
    messages: f64,
}

#[derive(Clone, Copy)]
enum Message {
    Physical(&'static str),
    Protocol(&'static str),
    Shutdown,
}

const DROP: &[Message] = &[Message::Physical("down"), Message::Protocol("down")];
const RECOVERY: &[Message] = &[Message::Physical("up"), Message::Protocol("up")];

struct Year {
    /// Faults have a generator of their own, so that they are the same at every rate of loss.
    faults: Pcg64Mcg,
    losses: Pcg64Mcg,
    loss: Loss,
    /// The syslog lines, each with its time in seconds.
    lines: Vec<(i64, String)>,
    /// For each link: when it was down.
    truth: Vec<Vec<[i64; 2]>>,
}

impl Year {
    fn new(seed: u64, loss: Loss) -> Self {
        let [faults, losses] = [seed, !seed].map(Pcg64Mcg::seed_from_u64);
        let mut year = Self {
            faults,
            losses,
            loss,
            lines: Vec::new(),
            truth: Vec::new(),
        };
        let gaps = Exp::new(1.0 / (MEAN_DAYS_UP * 86_400.0)).unwrap();
        for link in 0..LINKS {
            let (mut outages, mut time) = (Vec::new(), 0);
            loop {
                let start = time + 60 + year.faults.sample(gaps) as i64;
                let length = 5 + year
                    .faults
                    .sample(LogNormal::new(1200_f64.ln(), 1.6).unwrap())
                    as i64;
                if start + length >= YEAR {
                    break;
                }
                year.outage(link, start, start + length);
                outages.push([start, start + length]);
                time = start + length;
            }
            year.truth.push(outages);
        }
        year.lines.sort_by_key(|&(time, _)| time);
        year
    }

    /// How many of a link's ends send syslog. For a third of the links, only one does.
    fn ends(link: usize) -> usize {
        if link.is_multiple_of(3) { 1 } else { 2 }
    }

    fn outage(&mut self, link: usize, start: i64, end: i64) {
        let near = self.faults.random_range(0..Self::ends(link));
        let far = 1 - near;
        let early = (start + self.faults.random_range(2..600)).min(end - 2);
        let kind = self.faults.random_range(0..100);
        let mut log =
            |end_of_link, time, messages: &[Message]| self.log(link, end_of_link, time, messages);
        match kind {
            // Only one end sees the fault.
            0..8 => {
                log(near, start, DROP);
                log(near, end, RECOVERY);
            }
            // The far end recovers first, as behind a carrier's box.
            8..18 => {
                log(near, start, DROP);
                log(far, start, DROP);
                log(far, early, RECOVERY);
                log(near, end, RECOVERY);
            }
            // The light is back long before the line protocol.
            18..28 => {
                for side in [near, far] {
                    log(side, start, DROP);
                    log(side, early, &RECOVERY[..1]);
                    log(side, end, &RECOVERY[1..]);
                }
            }
            28..36 => {
                log(near, start, &[Message::Shutdown, Message::Protocol("down")]);
                log(far, start, DROP);
                log(near, end - 3, &DROP[..1]);
                log(near, end, RECOVERY);
                log(far, end, RECOVERY);
            }
            _ => {
                for side in [near, far] {
                    log(side, start, DROP);
                    log(side, end, RECOVERY);
                }
                // Someone bounces the port, to no effect.
                if kind < 50 && end - start > 120 {
                    log(near, (start + end) / 2, &[Message::Shutdown]);
                    log(near, (start + end) / 2 + 10, &DROP[..1]);
                }
            }
        }
    }

    fn log(&mut self, link: usize, end: usize, time: i64, messages: &[Message]) {
        if end >= Self::ends(link) || self.losses.random_bool(self.loss.transitions) {
            return;
        }
        for message in messages {
            let port = "Interface GigabitEthernet0/1, changed state to";
            let text = match message {
                Message::Physical(state) => format!("%LINK-3-UPDOWN: {port} {state}"),
                Message::Protocol(state) => {
                    format!("%LINEPROTO-5-UPDOWN: Line protocol on {port} {state}")
                }
                Message::Shutdown => format!("%LINK-5-CHANGED: {port} administratively down"),
            };
            let stamp = Timestamp::from_second(YEAR_START + time).unwrap();
            if !self.losses.random_bool(self.loss.messages) {
                self.lines
                    .push((time, format!("{stamp} r{link}{} {text}", ["a", "b"][end])));
            }
        }
    }
}

/// The share of the monthly statements that has each flaw.
#[derive(Debug, Default)]
struct Score {
    wrong: f64,
    wrong_and_settled: f64,
    not_settled: f64,
    /// The downtime is not right to the second.
    inexact: f64,
}

fn score(year: &Year) -> Score {
    let mut config = String::new();
    for link in 0..LINKS {
        let far_port = if Year::ends(link) == 2 {
            "b_interface = \"Gi0/1\""
        } else {
            ""
        };
        let inventory = format!("id = \"l{link}\"\na = \"r{link}a\"\nb = \"r{link}b\"");
        writeln!(
            config,
            "[[link]]\n{inventory}\na_interface = \"Gi0/1\"\n{far_port}"
        )
        .unwrap();
        let terms = "sla = { target = \"99.9%\", credits = [{ below = \"99.9%\", credit = 100 }] }";
        writeln!(
            config,
            "[[service]]\nid = \"s{link}\"\nup_when = \"l{link}\"\n{terms}"
        )
        .unwrap();
    }
    let folder = Folder::new();
    let log: String = year
        .lines
        .iter()
        .map(|(_, line)| format!("{line}\n"))
        .collect();
    let (config, log) = (
        folder.write("ninesd.toml", config),
        folder.write("year.log", log),
    );
    let report = json(&[
        "report",
        "-c",
        &config,
        "--from",
        "2025-01-01",
        "--until",
        "2026-01-01",
        &log,
    ]);
    let statements = report["statements"].as_array().unwrap();
    assert_eq!(statements.len(), 12 * LINKS);

    let mut score = Score::default();
    for statement in statements {
        let period = &statement["period"];
        let link: usize = statement["service"].as_str().unwrap()[1..].parse().unwrap();
        let [start, end] = ["start", "end"].map(|key| {
            let time: Timestamp = period["span"][key].as_str().unwrap().parse().unwrap();
            time.as_second() - YEAR_START
        });
        let seconds = |outages: &[[i64; 2]]| -> i64 {
            outages
                .iter()
                .map(|outage| (outage[1].min(end) - outage[0].max(start)).max(0))
                .sum()
        };
        let is_missed = |seconds: i64| seconds * 1000 > end - start;
        let truth = seconds(&year.truth[link]);
        let is_wrong = period["breached"] != is_missed(truth);
        let share = |counts: bool| f64::from(u8::from(counts)) / statements.len() as f64;
        score.wrong += share(is_wrong);
        score.wrong_and_settled += share(is_wrong && period["settled"] == true);
        score.not_settled += share(period["settled"] != true);
        score.inexact += share(number(&period["spent_seconds"]) != truth as f64);
    }
    score
}

#[test]
fn with_lost_messages_few_verdicts_are_wrong_and_hardly_any_of_those_is_settled() {
    for seed in 1..=4 {
        let score = score(&Year::new(
            seed,
            Loss {
                transitions: 0.08,
                messages: 0.04,
            },
        ));
        println!("seed {seed}: {score:.4?}");
        assert!(score.inexact > 0.05, "the losses must matter: {score:?}");
        assert!(
            score.wrong <= 0.03 && score.wrong_and_settled <= 0.01,
            "{score:?}"
        );
        assert!(score.not_settled <= 0.12, "{score:?}");
    }
}

#[test]
fn with_no_loss_every_statement_is_right_to_the_second_and_settled() {
    for seed in 1..=4 {
        let score = score(&Year::new(
            seed,
            Loss {
                transitions: 0.0,
                messages: 0.0,
            },
        ));
        assert_eq!([score.inexact, score.wrong, score.not_settled], [0.0; 3]);
    }
}
