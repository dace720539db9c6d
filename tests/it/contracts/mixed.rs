//! Holds a daemon's statements, under random mixes of all the terms, against a count of every second.

use std::fmt::Write;
use std::ops::Range;

use jiff::ToSpan;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::figures;
use super::seconds::{
    Contract, FIRST_DAY, History, Hours, Limit, SECONDS, State, Statement, instant,
};
use crate::support::Daemon;

const SERVICES: u64 = 48;
const DAY: usize = 86_400;
/// Outages of one link are kept so far apart that they are no flap, and those of two links begin so
/// far apart that one came first.
const APART: usize = 900;

/// A length of which each power of ten is as likely as any other.
fn length(rng: &mut Pcg64Mcg, range: Range<f64>) -> usize {
    rng.random_range(range.start.ln()..range.end.ln()).exp() as usize
}

fn sometimes<T>(rng: &mut Pcg64Mcg, make: impl FnOnce(&mut Pcg64Mcg) -> T) -> Option<T> {
    rng.random_bool(0.5).then(|| make(rng))
}

fn contract(rng: &mut Pcg64Mcg) -> Contract {
    let day = |rng: &mut Pcg64Mcg| FIRST_DAY + rng.random_range(0..110).days();
    let hours = |rng: &mut Pcg64Mcg| Hours {
        days: rng.random_range(1..128),
        from_hour: rng.random_range(4..24),
        until_hour: rng.random_range(4..24),
    };
    let counts_maintenance = rng.random_bool(0.2);
    let repair_within = sometimes(rng, |rng| length(rng, 600.0..40_000.0));
    let allowed = length(rng, 5.0..300.0);
    Contract {
        zone: [
            "UTC",
            "Europe/Amsterdam",
            "America/Chicago",
            "Australia/Adelaide",
        ]
        .choose(rng)
        .unwrap(),
        months: *[0, 0, 1, 1, 1, 3].choose(rng).unwrap(),
        starts: sometimes(rng, day),
        hours: (0..*[0, 0, 1, 2].choose(rng).unwrap())
            .map(|_| hours(rng))
            .collect(),
        holidays: (0..*[0, 9].choose(rng).unwrap())
            .map(|_| day(rng))
            .collect(),
        counts_maintenance,
        maintenance_cap: sometimes(rng, |rng| length(rng, 600.0..40_000.0))
            .filter(|_| !counts_maintenance),
        min_outage: sometimes(rng, |rng| length(rng, 60.0..10_000.0)).unwrap_or(0),
        excuses_floods: rng.random_bool(0.5),
        is_suppliers: rng.random_bool(0.3),
        divides_by_less: rng.random_bool(0.5),
        repair_within,
        chronic: sometimes(rng, |rng| {
            [
                rng.random_range(2..6),
                rng.random_range(3..45) * DAY,
                *[0, 1800].choose(rng).unwrap(),
            ]
        }),
        tiers: [(allowed, 10), (allowed * 4, 25)],
        repair_percent: repair_within.map_or(0, |_| 8),
        cap_percent: *[20, 30, 100].choose(rng).unwrap(),
        fee: rng.random_range(100..5000),
    }
}

fn sla_table(contract: &Contract) -> String {
    let period = ["week", "month", "", "quarter"][contract.months as usize];
    let target = |allowed: usize| format!("\"{}%\"", (10_000 - allowed) as f64 / 100.0);
    let hours = contract.hours.iter().map(|hours| {
        let names = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
            .into_iter()
            .enumerate();
        let days: Vec<&str> = names
            .filter(|(bit, _)| hours.days >> bit & 1 == 1)
            .map(|(_, name)| name)
            .collect();
        format!(
            "{{ days = {days:?}, from = \"{:02}:00\", until = \"{:02}:00\" }}",
            hours.from_hour, hours.until_hour
        )
    });
    let hours: Vec<String> = hours.collect();
    let holidays: Vec<String> = contract.holidays.iter().map(ToString::to_string).collect();
    let tiers = contract.tiers.iter().map(|&(allowed, percent)| {
        format!("{{ below = {}, credit = \"{percent}%\" }}", target(allowed))
    });
    let repair_tier = contract.repair_within.map(|limit| {
        format!(
            "{{ repair_over = \"{limit}s\", credit = \"{}%\" }}",
            contract.repair_percent
        )
    });
    let tiers: Vec<String> = tiers.chain(repair_tier).collect();
    let lines = [
        Some(format!("target = {}\nperiod = {period:?}\ntimezone = {:?}", target(contract.tiers[0].0), contract.zone)),
        Some(format!("holidays = {holidays:?}\nmin_outage = \"{}s\"", contract.min_outage)),
        Some(format!("fee = {}\ncurrency = \"EUR\"\ncredit_cap = \"{}%\"", contract.fee, contract.cap_percent)),
        Some(format!("credits = [{}]", tiers.join(", "))),
        contract.starts.map(|day| format!("starts = {day}")),
        (!hours.is_empty()).then(|| format!("hours = [{}]", hours.join(", "))),
        contract.counts_maintenance.then(|| "maintenance = \"counted\"".to_owned()),
        contract.maintenance_cap.map(|cap| format!("maintenance_cap = \"{cap}s\"")),
        contract.excuses_floods.then(|| "excused_causes = [\"flood\"]".to_owned()),
        contract.is_suppliers.then(|| "supplier = \"Example Fibre\"".to_owned()),
        contract.divides_by_less.then(|| "divisor = \"less_excused\"".to_owned()),
        contract.chronic.map(|[outages, within, longer_than]| {
            format!("chronic = {{ outages = {outages}, within = \"{within}s\", longer_than = \"{longer_than}s\" }}")
        }),
    ];
    lines.into_iter().flatten().collect::<Vec<_>>().join("\n")
}

/// One service with its past, as files and commands for ninesd and as seconds for the count.
struct Story {
    id: String,
    contract: Contract,
    history: History,
    config: String,
    events: String,
    commands: Vec<String>,
}

impl Story {
    fn new(seed: u64) -> Self {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let (id, contract) = (format!("s{seed}"), contract(rng));
        let history = History {
            links: vec![vec![State::Up; SECONDS]; rng.random_range(1..=2)],
            needs_all: rng.random_bool(0.5),
            limits: Vec::new(),
            is_waived: vec![false; SECONDS],
        };
        let links: Vec<String> = (0..history.links.len())
            .map(|link| format!("{id}-{link}"))
            .collect();
        let mut config = String::new();
        for link in &links {
            writeln!(
                config,
                "[[link]]\nid = \"{link}\"\na = \"{link}a\"\nb = \"{link}b\""
            )
            .unwrap();
        }
        let needs = if history.needs_all { "all" } else { "any" };
        writeln!(
            config,
            "[[service]]\nid = \"{id}\"\nup_when = {{ {needs} = {links:?} }}\n[service.sla]\n{}",
            sla_table(&contract)
        )
        .unwrap();
        let mut story = Self {
            id,
            contract,
            history,
            config,
            events: String::new(),
            commands: Vec::new(),
        };
        story.add_outages(rng);
        story.add_waivers(rng);
        story
    }

    /// Outages are aimed at the ends of periods and at each other, where mistakes would show.
    fn add_outages(&mut self, rng: &mut Pcg64Mcg) {
        let (mut targets, mut edges) = (self.contract.calendar().1, Vec::new());
        for _ in 0..70 {
            let (link, length) = (
                rng.random_range(0..self.history.links.len()),
                length(rng, 20.0..200_000.0),
            );
            let aimed = targets
                .choose(rng)
                .filter(|_| rng.random_bool(0.6))
                .copied();
            let start = aimed
                .unwrap_or(rng.random_range(0..SECONDS))
                .saturating_sub(rng.random_range(0..length));
            let (span, around) = (
                start..start + length,
                start.saturating_sub(APART)..start + length + APART,
            );
            let window_end = start + rng.random_range(1..length + 600);
            let own_edges = [span.start, span.end, window_end];
            let is_near = |&edge: &usize| own_edges.iter().any(|own| own.abs_diff(edge) < 60);
            let is_free = |states: &[State]| states.iter().all(|&state| state == State::Up);
            if start < APART
                || !self.history.links[link].get(around).is_some_and(is_free)
                || edges.iter().any(is_near)
            {
                continue;
            }
            edges.extend(own_edges);
            targets.push(rng.random_range(span.clone()));
            self.add_outage(rng, link, span, window_end);
        }
    }

    fn add_outage(
        &mut self,
        rng: &mut Pcg64Mcg,
        link: usize,
        span: Range<usize>,
        window_end: usize,
    ) {
        let state = *[
            State::Fault,
            State::Fault,
            State::Flood,
            State::Ours,
            State::Work(None),
            State::Work(None),
        ]
        .choose(rng)
        .unwrap();
        let element = format!(
            "{}-{link}{}",
            self.id,
            if state == State::Ours { "b" } else { "" }
        );
        let cause = if state == State::Flood { "flood" } else { "" };
        writeln!(
            self.events,
            "{},{element},down,{cause}\n{},{element},up,",
            instant(span.start),
            instant(span.end)
        )
        .unwrap();
        if state != State::Work(None) {
            return self.history.links[link][span].fill(state);
        }
        let (opens, closes) = (instant(span.start - 60), instant(window_end));
        writeln!(
            self.config,
            "[[maintenance]]\nelements = [\"{element}\"]\nstart = {opens}\nend = {closes}"
        )
        .unwrap();
        let mut limited = None;
        if link == 0 && rng.random_bool(0.5) {
            let impact = sometimes(rng, |rng| length(rng, 60.0..20_000.0));
            let key = impact.map_or("counts = true".to_owned(), |impact| {
                format!("max_impact = \"{impact}s\"")
            });
            writeln!(self.config, "{key}").unwrap();
            limited = Some(self.history.limits.len() as u8);
            self.history.limits.push(Limit {
                excused: impact.unwrap_or(0),
            });
        }
        self.history.links[link][span.clone()].fill(State::Fault);
        self.history.links[link][span.start..span.end.min(window_end)].fill(State::Work(limited));
    }

    fn add_waivers(&mut self, rng: &mut Pcg64Mcg) {
        let down = self.history.down_if(|state| state != State::Up);
        for _ in 0..2 {
            let Some(start) =
                (rng.random_range(1..SECONDS)..SECONDS).find(|&at| down[at] && !down[at - 1])
            else {
                continue;
            };
            let end = (start..SECONDS).find(|&at| !down[at]).unwrap();
            let from = rng.random_range(start..end);
            let until = (from + length(rng, 60.0..200_000.0)).min(SECONDS);
            let (id, at) = (&self.id, instant(from));
            let (command, waived) = match rng.random_range(0..3) {
                0 => (format!("outage excuse {id} --at {at}"), start..end),
                1 => (format!("clock stop {id} --from {at}"), from..end),
                _ => (
                    format!("clock stop {id} --from {at} --until {}", instant(until)),
                    from..until,
                ),
            };
            self.commands.push(command);
            self.history.is_waived[waived].fill(true);
        }
    }
}

fn from_json(statement: &serde_json::Value) -> (usize, Statement) {
    let period = &statement["period"];
    let second = |time: &serde_json::Value| {
        let time: jiff::Timestamp = time.as_str()?.parse().unwrap();
        usize::try_from(time.as_second() - instant(0).as_second()).ok()
    };
    let [spent, divisor, slow_repairs, credit] = figures(
        statement,
        ["spent_seconds", "divisor_seconds", "slow_repairs", "credit"],
    );
    let found = Statement {
        spent: spent as usize,
        divisor: divisor as usize,
        slow_repairs: slow_repairs as usize,
        chronic_at: second(&period["chronic_at"]),
        is_missed: period["breached"] == true,
        credit,
    };
    (
        second(&period["span"]["start"]).unwrap_or(usize::MAX),
        found,
    )
}

#[test]
fn statements_agree_with_a_count_of_every_second() {
    let (mut config, mut events) = (String::new(), String::from("time,element,state,cause\n"));
    let (mut commands, mut expected) = (Vec::new(), Vec::new());
    for story in (0..SERVICES).map(Story::new) {
        config += &story.config;
        events += &story.events;
        commands.extend(story.commands);
        expected.push((
            story.contract.statements(&story.history),
            story.id,
            story.config,
        ));
    }
    let daemon = Daemon::start(&config);
    let [from, until] = [0, SECONDS].map(|second| instant(second).to_string());
    daemon.json(&[
        "import",
        "--from",
        &from,
        "--until",
        &until,
        &daemon.folder.write("events.csv", events),
    ]);
    // Each correction waits for a recompute, which those that come together share.
    std::thread::scope(|scope| {
        for command in &commands {
            let args: Vec<&str> = command.split(' ').chain(["--reason", "agreed"]).collect();
            let daemon = &daemon;
            scope.spawn(move || daemon.json(&args));
        }
    });
    let list = daemon.json(&["report", "--until", &until]);
    let all = list["statements"].as_array().unwrap();

    let (mut periods, mut missed) = (0, 0);
    for (statements, id, config) in expected {
        for (start, expected) in statements {
            let statement = all
                .iter()
                .find(|statement| statement["service"] == id && from_json(statement).0 == start);
            let statement =
                statement.unwrap_or_else(|| panic!("no period from {}\n{config}", instant(start)));
            assert_eq!(
                from_json(statement).1,
                expected,
                "{}\n{config}\n{statement:#}",
                instant(start)
            );
            assert_eq!(
                statement["period"]["settled"], true,
                "{config}\n{statement:#}"
            );
            periods += 1;
            missed += usize::from(expected.is_missed);
        }
    }
    println!("{periods} periods, of which {missed} are missed");
    assert!(missed > periods / 5 && missed < periods * 4 / 5);
}
