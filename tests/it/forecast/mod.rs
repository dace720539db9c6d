//! What ninesd learns from a history: shared risks, wear, plans, and its own score.

mod backtest;
mod joint_outages;
mod plan;
mod shared_risks;

use std::fmt::Write;

use jiff::Timestamp;
use rand::RngExt;
use rand_distr::{Exp1, LogNormal};
use rand_pcg::Pcg64Mcg;
use serde_json::Value;

use crate::support::{Folder, json};

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;
const YEAR: i64 = 365 * DAY;
/// Times are in seconds from 2023-01-01.
const EPOCH: i64 = 1_672_531_200;

fn time(seconds: i64) -> String {
    Timestamp::from_second(EPOCH + seconds).unwrap().to_string()
}

#[derive(Clone)]
struct Outage {
    element: String,
    start: i64,
    end: i64,
    cause: &'static str,
}

#[derive(Clone, Default)]
struct History(Vec<Outage>);

impl History {
    /// Adds an outage, in place of any of that element which is near it.
    fn add(&mut self, element: &str, start: i64, seconds: i64, cause: &'static str) {
        let end = start + seconds;
        self.0.retain(|other| {
            other.element != element || other.end < start - 60 || other.start > end + 60
        });
        self.0.push(Outage {
            element: element.to_owned(),
            start,
            end,
            cause,
        });
    }

    /// Adds failures at random, with lognormal repairs of about four hours.
    fn add_random(&mut self, element: &str, mean_gap: i64, until: i64, rng: &mut Pcg64Mcg) {
        let mut now = 0;
        loop {
            now += 120 + (rng.sample::<f64, _>(Exp1) * mean_gap as f64) as i64;
            let seconds = rng.sample(LogNormal::new(9.3, 0.75).unwrap()) as i64;
            if now + seconds >= until {
                return;
            }
            self.add(element, now, seconds, "");
            now += seconds;
        }
    }

    fn csv(&self) -> String {
        let mut text = String::from("time,element,state,cause\n");
        for outage in &self.0 {
            let Outage { element, cause, .. } = outage;
            writeln!(text, "{},{element},down,{cause}", time(outage.start)).unwrap();
            writeln!(text, "{},{element},up,", time(outage.end)).unwrap();
        }
        text
    }

    /// Runs a command on this history as it stood at `until`.
    #[track_caller]
    fn ask(&self, command: &[&str], config: &str, until: i64) -> Value {
        let folder = Folder::new();
        let config = folder.write("ninesd.toml", config);
        let events = folder.write("events.csv", self.csv());
        let (from, until) = (time(0), time(until));
        let source = ["--config", &config, "--from", &from, "--until", &until];
        json(&[command, &source, &[&events]].concat())
    }
}

#[track_caller]
fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}
