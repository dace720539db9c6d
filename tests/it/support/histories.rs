//! Scores the forecast on a public outage history, with `ninesd backtest`.
//!
//! Every element is a component of one class with no figure. Its first row starts its observation
//! and its last row ends it. The services are the single elements, or the protected pairs of
//! neighbours in name order, each with a tight monthly target and a loose one.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};
use serde_json::Value;

use super::{Folder, by_id, json, number, rows, text};

const TARGETS: [f64; 9] = [0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999, 0.9995, 0.9999];
/// The tight target is the one that is breached in nearest to this share of months, and the loose
/// one in nearest to this share of the tight one's.
const TIGHT_BREACHES: f64 = 0.35;
const LOOSE_BREACHES: f64 = 0.4;
const YEAR: i64 = 365 * 86_400;

/// A start and an end, in seconds.
type Span = [i64; 2];

/// An element, or a pair that is down while both are.
#[derive(Clone)]
struct Subject {
    elements: Vec<String>,
    observed: Span,
    outages: Vec<Span>,
}

#[derive(Clone, Copy, Debug)]
pub enum Grouping {
    Singles,
    Pairs,
}

pub struct OutageHistory<'a> {
    path: &'a Path,
    elements: Vec<Subject>,
}

fn overlap(a: Span, b: Span) -> Option<Span> {
    Some([a[0].max(b[0]), a[1].min(b[1])]).filter(|[start, end]| start < end)
}

fn stamp(seconds: i64) -> Timestamp {
    Timestamp::from_second(seconds).unwrap()
}

impl Subject {
    fn service(&self, name: &str) -> String {
        let (first, all) = (&self.elements[0], &self.elements);
        format!("[[service]]\nid = \"{name}-{first}\"\nup_when = {{ any = {all:?} }}\n")
    }

    fn with(&self, other: &Self) -> Option<Self> {
        let both = |&own: &Span| {
            other
                .outages
                .iter()
                .filter_map(move |&its| overlap(own, its))
        };
        Some(Self {
            elements: [&self.elements[..], &other.elements].concat(),
            observed: overlap(self.observed, other.observed)?,
            outages: self.outages.iter().flat_map(both).collect(),
        })
    }

    /// The whole calendar months in which it was observed.
    fn months(&self) -> Vec<Span> {
        let first = TimeZone::UTC.to_datetime(stamp(self.observed[0])).date();
        let starts = first.first_of_month().series(1.month());
        let starts =
            starts.map(|date| TimeZone::UTC.to_timestamp(date.into()).unwrap().as_second());
        let starts: Vec<i64> = starts
            .skip_while(|&start| start < self.observed[0])
            .take_while(|&start| start <= self.observed[1])
            .collect();
        starts.windows(2).map(|pair| [pair[0], pair[1]]).collect()
    }

    fn availability(&self, month: Span) -> f64 {
        let outages = self
            .outages
            .iter()
            .filter_map(|&outage| overlap(outage, month));
        let down: i64 = outages.map(|[start, end]| end - start).sum();
        1.0 - down as f64 / (month[1] - month[0]) as f64
    }
}

fn targets(subjects: &[Subject]) -> [f64; 2] {
    let mut months = Vec::new();
    for subject in subjects {
        months.extend(
            subject
                .months()
                .into_iter()
                .map(|month| subject.availability(month)),
        );
    }
    let breached = |target: f64| {
        months.iter().filter(|&&month| month < target).count() as f64 / months.len() as f64
    };
    let nearest = |share: f64| {
        let miss = |target: &f64| (breached(*target) - share).abs();
        TARGETS
            .into_iter()
            .min_by(|a, b| miss(a).total_cmp(&miss(b)))
            .unwrap()
    };
    let tight = nearest(TIGHT_BREACHES);
    [tight, nearest(LOOSE_BREACHES * breached(tight))]
}

/// Two services for each subject, which run for its whole months.
fn contracts(subjects: &[Subject]) -> String {
    let (targets, mut config) = (targets(subjects), String::new());
    for subject in subjects {
        let months = subject.months();
        let (Some(&[start, _]), Some(&[_, end])) = (months.first(), months.last()) else {
            continue;
        };
        let [start, end] = [start, end].map(stamp);
        for (name, target) in ["tight", "loose"].into_iter().zip(targets) {
            config += &subject.service(name);
            writeln!(
                config,
                "sla = {{ target = {target} }}\nstart = \"{start}\"\nend = \"{end}\""
            )
            .unwrap();
        }
    }
    config
}

impl<'a> OutageHistory<'a> {
    pub fn read(path: &'a Path) -> Self {
        let mut events: BTreeMap<String, Vec<(i64, bool)>> = BTreeMap::new();
        for row in rows(path) {
            let time = row["time"].parse::<Timestamp>().unwrap().as_second();
            let own = events.entry(row["element"].clone()).or_default();
            own.push((time, row["state"] == "down"));
        }
        let element = |(id, events): (String, Vec<(i64, bool)>)| Subject {
            elements: vec![id],
            observed: [events[0].0, events[events.len() - 1].0],
            outages: (events.windows(2))
                .filter(|pair| pair[0].1)
                .map(|pair| [pair[0].0, pair[1].0])
                .collect(),
        };
        let elements = events.into_iter().map(element).collect();
        Self { path, elements }
    }

    fn subjects(&self, group: Grouping) -> Vec<Subject> {
        let pairs = self.elements.windows(2);
        match group {
            Grouping::Singles => self.elements.clone(),
            Grouping::Pairs => pairs.filter_map(|pair| pair[0].with(&pair[1])).collect(),
        }
    }

    pub fn backtest(&self, group: Grouping) -> Value {
        self.ask("backtest", &contracts(&self.subjects(group)), self.span())
    }

    pub fn shared_risks(&self) -> Value {
        self.ask("shared-risks", "", self.span())
    }

    /// Cuts the history into windows of about a year. For each service and each two successive
    /// windows, says whether their credible intervals overlap.
    pub fn intervals_overlap(&self, group: Grouping) -> Vec<bool> {
        let ([first, last], subjects) = (self.span(), self.subjects(group));
        let count = ((last - first + YEAR / 2) / YEAR).max(2);
        let edges: Vec<i64> = (0..=count)
            .map(|at| first + (last - first) * at / count)
            .collect();
        let mut overlaps = Vec::new();
        for edges in edges.windows(3) {
            let is_in_both = |subject: &&Subject| {
                subject.observed[0] < edges[1] - YEAR / 4 && edges[2] <= subject.observed[1]
            };
            let services: String = subjects
                .iter()
                .filter(is_in_both)
                .map(|subject| subject.service("s"))
                .collect();
            if services.is_empty() {
                continue;
            }
            let [before, after] =
                [0, 1].map(|at| self.ask("replay", &services, [edges[at], edges[at + 1]]));
            for earlier in before["services"].as_array().unwrap() {
                let later = by_id(&after["services"], earlier["id"].as_str().unwrap());
                let [a, b] = [earlier, later]
                    .map(|service| ["lower", "upper"].map(|end| number(&service["credible"][end])));
                overlaps.push(a[0] <= b[1] && b[0] <= a[1]);
            }
        }
        overlaps
    }

    fn span(&self) -> Span {
        let ends = || self.elements.iter().flat_map(|element| element.observed);
        [ends().min(), ends().max()].map(Option::unwrap)
    }

    fn ask(&self, command: &str, services: &str, span: Span) -> Value {
        let folder = Folder::new();
        let config = folder.write("ninesd.toml", self.inventory() + services);
        let [from, until] = span.map(|time| stamp(time).to_string());
        let range = ["--from", &from, "--until", &until];
        json(&[&[command, "--config", &config, text(self.path)], &range[..]].concat())
    }

    fn inventory(&self) -> String {
        let [_, last] = self.span();
        let mut config = String::from("[[class]]\nid = \"all\"\n");
        for element in &self.elements {
            let (id, [added, retired]) = (&element.elements[0], element.observed.map(stamp));
            writeln!(
                config,
                "[[component]]\nid = {id:?}\nclass = \"all\"\nadded = \"{added}\""
            )
            .unwrap();
            if element.observed[1] < last {
                writeln!(config, "retired = \"{retired}\"").unwrap();
            }
        }
        config
    }
}
