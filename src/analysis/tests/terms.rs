//! For each contract term: does the forecast agree with how often the statement is missed?
//!
//! Many like circuits live through weeks that are drawn here, with no code of the forecast. Each
//! week is forecast on its Wednesday from the reports up to then, and judged once it is over.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::analysis::assessor::Assessor;
use crate::model::{Action, ConditionIx, Entry, Report, Span, State};
use crate::testing::{Analyser, at, correction, observed, report};

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;
const WEEK: i64 = 7 * DAY;
const CIRCUITS: usize = 250;
/// The weeks that are judged. Week 0 begins on Monday 2 March 2026.
const WEEKS: std::ops::Range<i64> = 4..10;
const EFFORT: usize = 3000;

/// Each kind of circuit: its name, the keys of its window on Fridays, and the minutes down in that.
const KINDS: [(&str, &str, i64); 4] = [
    ("plain", "", 0),
    ("worked", "", 60),
    ("urgent", "counts = true", 60),
    ("brief", "max_impact = \"30m\"", 30),
];

/// Each SLA: its name, its kind of circuit and its terms. A week allows 101 minutes at 99%.
const SLAS: [(&str, &str, &str); 16] = [
    ("none", "plain", r#"target = "99%""#),
    (
        "hours",
        "plain",
        r#"target = "99%", hours = [{ days = ["mon", "tue", "wed", "thu"], from = "08:00", until = "18:00" }, { days = "sat", from = "09:00", until = "13:00" }]"#,
    ),
    (
        "holidays",
        "plain",
        r#"target = "99%", holidays = ["2026-04-03", "2026-04-04", "2026-04-09", "2026-04-10", "2026-04-17", "2026-04-18", "2026-04-23", "2026-04-24", "2026-04-30", "2026-05-01", "2026-05-08", "2026-05-09"]"#,
    ),
    ("minimum", "plain", r#"target = "99%", min_outage = "3h""#),
    (
        "causes",
        "plain",
        r#"target = "99%", excused_causes = ["flood"]"#,
    ),
    (
        "anniversary",
        "plain",
        r#"target = "99%", starts = "2026-01-02""#,
    ),
    ("repair", "plain", r#"target = "50%", repair_within = "3h""#),
    (
        "chronic",
        "plain",
        r#"target = "50%", chronic = { outages = 5, within = "9d" }"#,
    ),
    (
        "supplier",
        "plain",
        r#"target = "99%", supplier = "Example Fibre""#,
    ),
    ("stopped", "plain", r#"target = "99%""#),
    ("excused work", "worked", r#"target = "99%""#),
    (
        "capped work",
        "worked",
        r#"target = "99%", maintenance_cap = "10m""#,
    ),
    (
        "divisor",
        "plain",
        r#"target = "99%", divisor = "less_excused", excused_causes = ["flood"]"#,
    ),
    ("counted work", "urgent", r#"target = "99%""#),
    (
        "announced impact",
        "brief",
        r#"target = "99%", maintenance = "counted""#,
    ),
    (
        "credit",
        "plain",
        r#"target = "99%", fee = 1000, credit_cap = "30%", credits = [{ below = "99%", credit = "10%" }, { below = "97%", credit = "25%" }, { repair_over = "3h", credit = "15%" }]"#,
    ),
];

fn monday(week: i64) -> i64 {
    DAY + week * WEEK
}

fn config() -> String {
    let mut toml = String::from(
        "[[class]]\nid = \"line\"\nmtbf = \"100h\"\nmttr = \"90m\"\n\
         [[class]]\nid = \"router\"\nmtbf = \"400h\"\nmttr = \"90m\"\n\
         [[class]]\nid = \"sound\"\nmtbf = \"1000y\"\n\
         [[node]]\nid = \"core\"\nclass = \"sound\"\n",
    );
    for (kind, keys, minutes) in KINDS {
        let links: Vec<String> = (0..CIRCUITS)
            .map(|number| format!("{kind}{number}"))
            .collect();
        for link in &links {
            writeln!(toml, "[[node]]\nid = \"{link}-end\"\nclass = \"router\"").unwrap();
            writeln!(
                toml,
                "[[link]]\nid = \"{link}\"\na = \"core\"\nb = \"{link}-end\"\nclass = \"line\""
            )
            .unwrap();
        }
        if minutes > 0 {
            let times =
                "start = \"2026-03-06 02:00\"\nend = \"2026-03-06 03:00\"\nrepeat = \"weekly\"";
            writeln!(
                toml,
                "[[maintenance]]\nelements = {links:?}\n{times}\n{keys}"
            )
            .unwrap();
        }
    }
    for (name, kind, terms) in SLAS {
        for number in 0..CIRCUITS {
            let sla = format!("sla = {{ period = \"week\", {terms} }}");
            writeln!(
                toml,
                "[[service]]\nid = \"{name} {number}\"\nup_when = \"{kind}{number}\"\n{sla}"
            )
            .unwrap();
        }
    }
    toml
}

/// Outages of one element, with exponential times up and lognormal times down. Long ones are more
/// often floods.
fn faults(rng: &mut Pcg64Mcg, id: &str, mean_hours_up: f64) -> Vec<Report> {
    let (mut time, mut reports) = (0.0, Vec::new());
    while time < monday(WEEKS.end + 1) as f64 {
        time += -rng.random::<f64>().ln() * mean_hours_up * 3600.0;
        let radius = (-2.0 * rng.random::<f64>().ln()).sqrt();
        let normal = radius * (std::f64::consts::TAU * rng.random::<f64>()).cos();
        let hours = 1.5 * (normal - 0.5).exp();
        let is_flood = rng.random::<f64>() < if hours > 2.0 { 0.7 } else { 0.1 };
        reports.push(Report {
            cause: is_flood.then(|| "Flood".into()),
            ..report(time as i64, id, State::Down)
        });
        time += hours * 3600.0 + 1.0;
        reports.push(report(time as i64, id, State::Up));
    }
    reports
}

fn entries() -> Vec<Entry> {
    let (mut rng, mut reports) = (Pcg64Mcg::seed_from_u64(16), Vec::new());
    let mut entries = vec![observed(0, monday(WEEKS.end + 1))];
    for number in 0..CIRCUITS {
        for (kind, _, minutes) in KINDS {
            let link = format!("{kind}{number}");
            reports.extend(faults(&mut rng, &link, 100.0));
            reports.extend(faults(&mut rng, &format!("{link}-end"), 400.0));
            for week in (0..=WEEKS.end).filter(|_| minutes > 0) {
                let start = monday(week) + 4 * DAY + 2 * HOUR;
                for (time, state) in [(start, State::Down), (start + 60 * minutes, State::Up)] {
                    reports.push(Report {
                        fault: Some("work".into()),
                        ..report(time, &link, state)
                    });
                }
            }
        }
        entries.extend(WEEKS.map(|week| {
            let stop = Action::StopClock {
                service: format!("stopped {number}").into(),
                from: at(monday(week) + 3 * DAY),
                until: Some(at(monday(week) + 6 * DAY)),
            };
            correction(0, stop)
        }));
    }
    entries.extend(reports.into_iter().map(Entry::Report));
    entries
}

/// The sum of the errors of one SLA's forecasts, and of their squares.
#[derive(Clone, Copy, Default)]
struct Errors {
    forecast: f64,
    seen: f64,
    squares: f64,
}

impl Errors {
    fn add(&mut self, forecast: f64, seen: f64) {
        self.forecast += forecast;
        self.seen += seen;
        self.squares += (forecast - seen).powi(2);
    }

    fn standard_errors(&self) -> f64 {
        (self.forecast - self.seen) / self.squares.sqrt()
    }
}

#[test]
fn the_forecast_agrees_with_the_statements_under_each_term() {
    let mut analyser = Analyser::new(&config());
    analyser.add(&entries());
    let services: Vec<ConditionIx> = ConditionIx::all(SLAS.len() * CIRCUITS).collect();
    let mut forecasts = Vec::new();
    for wednesday in WEEKS.map(|week| monday(week) + 2 * DAY + 12 * HOUR) {
        let then = analyser.observe(wednesday);
        let assessment = Assessor::default().assess(&then, None);
        let inputs = assessment.forecast_inputs();
        let made = assessment.forecasts_with_effort(&then.model, &inputs, &services, EFFORT);
        forecasts.push((wednesday, made));
    }

    let history = &analyser.observe(monday(WEEKS.end + 1)).history;
    let history = history
        .look_back_at_services(Span::ALWAYS, &services)
        .unwrap();
    let (mut misses, mut credits) = ([Errors::default(); SLAS.len()], Errors::default());
    for (wednesday, made) in forecasts {
        for (&service, forecast) in services.iter().zip(made) {
            let period = history.periods(service, Span::instant(at(wednesday)))[0];
            let (verdict, forecast) = (
                history.sla_status(service, period).verdict,
                forecast.unwrap(),
            );
            let seen = f64::from(u8::from(verdict.is_missed()));
            misses[service.index() / CIRCUITS].add(forecast.breach_probability, seen);
            credits.add(forecast.expected_credit, verdict.credit);
        }
    }

    let weeks = (CIRCUITS * WEEKS.count()) as f64;
    for ((name, ..), errors) in SLAS.iter().zip(misses) {
        let [forecast, seen] = [errors.forecast, errors.seen].map(|sum| 100.0 * sum / weeks);
        let off = errors.standard_errors();
        println!("{name}: forecast {forecast:.1}%, missed {seen:.1}%, {off:+.1} standard errors");
    }
    println!(
        "credit: forecast {:.1}, paid {:.1}",
        credits.forecast / weeks,
        credits.seen / weeks
    );
    for ((name, ..), errors) in SLAS.iter().zip(misses) {
        assert!(errors.standard_errors().abs() < 3.0, "{name}");
        assert!(
            (0.05..0.95).contains(&(errors.seen / weeks)),
            "{name} decides nothing"
        );
    }
    assert!(credits.standard_errors().abs() < 3.0);
}
