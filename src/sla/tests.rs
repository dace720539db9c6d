use super::*;
use crate::engine::{Checker, Engine};
use crate::estimate::{Behaviour, Hardware, Outages, Process, Repairs, Wear};
use crate::model::{
    Agreement, Budget, Condition, ConditionIx, Dated, ElementIx, Entry, Life, Network, Probability,
    Repair, Span, Spans, State, TimeDelta,
};
use crate::testing::{assert_close, at, config, data, ledger_at, report, span, time};

fn agreement(terms: &str) -> Agreement {
    let toml = format!(
        "component = [{{ id = \"x\" }}]\nservice = [{{ id = \"s\", up_when = \"x\", sla = {{ {terms} }} }}]"
    );
    config(&toml).network.services[0].sla.clone().unwrap()
}

#[test]
fn periods_follow_the_wall_clock_through_clock_changes_and_leap_years() {
    for (period, zone, now, start, end) in [
        (
            "month",
            "Europe/Amsterdam",
            "2026-03-31T21:59Z",
            "2026-02-28T23:00Z",
            "2026-03-31T22:00Z",
        ),
        (
            "month",
            "Europe/Amsterdam",
            "2026-03-31T22:00Z",
            "2026-03-31T22:00Z",
            "2026-04-30T22:00Z",
        ),
        (
            "month",
            "UTC",
            "2028-02-29T12:00Z",
            "2028-02-01T00:00Z",
            "2028-03-01T00:00Z",
        ),
        (
            "week",
            "America/New_York",
            "2026-11-02T04:59Z",
            "2026-10-26T04:00Z",
            "2026-11-02T05:00Z",
        ),
        (
            "quarter",
            "Australia/Sydney",
            "2026-12-31T12:00Z",
            "2026-09-30T14:00Z",
            "2026-12-31T13:00Z",
        ),
        (
            "year",
            "Asia/Tokyo",
            "2027-12-31T15:00Z",
            "2027-12-31T15:00Z",
            "2028-12-31T15:00Z",
        ),
        (
            "rolling 30d",
            "UTC",
            "2026-03-31T06:00Z",
            "2026-03-01T06:00Z",
            "2026-03-31T06:00Z",
        ),
    ] {
        let sla = agreement(&format!(
            "target = 0.999, period = {period:?}, timezone = {zone:?}"
        ));
        assert_eq!(
            sla.period_at(time(now)),
            span(start, end),
            "{period} at {now}"
        );
    }
}

#[test]
fn only_unplanned_downtime_in_service_hours_is_spent() {
    let terms = r#"target = "99%", period = "week", hours = { days = ["mon", "sun"], from = "22:00", until = "06:00" },
                   credits = [{ below = "90%", credit = 50 }, { below = "99%", credit = 5 }]"#;
    let down = [
        span("2026-03-02T05:00Z", "2026-03-02T07:00Z"),
        span("2026-03-02T23:00Z", "2026-03-03T01:00Z"),
    ];
    let record = ServiceHistory {
        down: down.into_iter().collect(),
        planned: span("2026-03-02T23:00Z", "2026-03-03T00:30Z").into(),
        ..ServiceHistory::default()
    };
    let sla_status = |sla: &Agreement| {
        let (history, observed) = (
            span("2026-03-01T00:00Z", "2026-03-04T00:00Z"),
            span("2026-03-02T02:00Z", "2026-03-04T00:00Z"),
        );
        SlaStatus::new(
            SlaPeriod {
                span: sla.period_at(history.end),
                sla,
                in_force: Span::ALWAYS,
                written: &Dated::always(None),
            },
            &record,
            Vec::new(),
            &observed.into(),
            history.end,
        )
    };
    let sla = agreement(terms);
    let found = sla_status(&sla);
    // Sunday's night runs six hours into this Monday; then Monday's night, and two hours of Sunday's.
    assert_eq!(
        [
            found.sums.hours,
            found.budget(),
            found.spent(),
            found.excused
        ]
        .map(TimeDelta::hours),
        [16.0, 0.16, 1.5, 2.5]
    );
    assert_eq!(
        (found.availability, found.coverage),
        (Some(14.5 / 16.0), Some(12.0 / 14.0))
    );
    assert_eq!(
        [found.budget(), found.spent(), TimeDelta::HOUR.times(2)]
            .map(|downtime| found.credit_at(&sla, downtime)),
        [0.0, 5.0, 50.0]
    );
    assert_eq!(
        sla_status(&agreement(&format!("{terms}, maintenance = \"counted\"")))
            .spent()
            .hours(),
        3.0
    );
}

/// One element that is the whole service, with `hours` to go and nothing spent.
fn forecast(behaviour: Behaviour, is_down: bool, hours: f64, budget_hours: f64) -> Forecast {
    let down: Vec<Entry> = is_down
        .then(|| Entry::Report(report(0, "x", State::Down)))
        .into_iter()
        .collect();
    let ledger = ledger_at("component = [{ id = \"x\" }]", &down, 0);
    let network: &Network = &ledger.network;
    let engine = Engine::compile(
        network,
        &[Condition::Element(ElementIx::new(0))],
        &|_| true,
        &[0.1],
        Budget::default(),
    );
    let period = Span::new(at(0), at(0) + TimeDelta::from_hours(hours));
    let sla = Agreement {
        allowance: Probability::clamped(budget_hours / hours),
        ..agreement("target = 0.5")
    };
    let sla_status = SlaStatus::new(
        SlaPeriod {
            span: period,
            sla: &sla,
            in_force: Span::ALWAYS,
            written: &Dated::always(None),
        },
        &ServiceHistory::default(),
        Vec::new(),
        &Spans::default(),
        at(0),
    );
    let forecast_inputs = ForecastInputs::new(&ledger, vec![behaviour], period.end);
    ForecastRequest {
        service: ConditionIx::new(0),
        sla: &sla,
        sla_status: &sla_status,
        supplier_plant: None,
        effort: 40_000_000,
    }
    .forecast(
        &mut Checker::new(&engine),
        &mut Simulation::new(&forecast_inputs),
    )
}

fn never_failing() -> Behaviour {
    let none = Process::default();
    Behaviour {
        ordinary: none,
        lemon: none,
        lemon_probability: 0.0,
        repairs: Repairs::configured(4.0),
        brief: none,
        brief_hours: 0.0,
        hardware: None,
    }
}

/// Takács's closed form, for exponential up and down times.
#[test]
fn the_simulator_agrees_with_the_closed_form() {
    let (mut squares, mut cases) = (0.0, 0.0);
    for row in csv::Reader::from_path(data("life/sla_risk.csv"))
        .unwrap()
        .records()
        .map(Result::unwrap)
    {
        let [mttf, mttr, hours, budget, expected] =
            [1, 2, 3, 4, 6].map(|column| row[column].parse::<f64>().unwrap());
        let known = Behaviour {
            brief: Process {
                failures: 1e12,
                hours: 1e12 * mttf,
            },
            brief_hours: mttr,
            ..never_failing()
        };
        let found = forecast(known, &row[5] == "down", hours, budget);
        let error = found.breach_probability - expected;
        println!(
            "{}: {} ± {} against {expected}",
            &row[0], found.breach_probability, found.standard_error
        );
        assert!(
            error.abs() <= 3.0 * found.standard_error,
            "{row:?} {found:?}"
        );
        squares += (error / found.standard_error.max(1e-12)).powi(2);
        cases += 1.0;
    }
    assert!(
        squares / cases < 1.8,
        "the errors are {} standard errors on average",
        (squares / cases).sqrt()
    );
}

#[test]
fn uncertain_rates_and_lognormal_repairs_follow_their_closed_forms() {
    let mixed = Behaviour {
        ordinary: Process {
            failures: 1.0,
            hours: 4000.0,
        },
        lemon: Process {
            failures: 3.0,
            hours: 500.0,
        },
        lemon_probability: 0.2,
        brief: Process {
            failures: 2.0,
            hours: 9000.0,
        },
        brief_hours: 0.01,
        ..never_failing()
    };
    let quiet = (0.8 * 4000.0 / 4720.0 + 0.2 * (500.0 / 1220.0_f64).powi(3))
        * (9000.0 / 9720.0_f64).powi(2);
    let found = forecast(mixed, false, 720.0, 0.0);
    assert!(
        (found.breach_probability - (1.0 - quiet)).abs() < 3.0 * found.standard_error,
        "{found:?}"
    );

    let found = forecast(never_failing(), true, 100_000.0, 6.0);
    assert!(
        (found.breach_probability - Repairs::configured(4.0).survival(6.0)).abs()
            < 3.0 * found.standard_error
    );
    assert_close(found.expected_downtime.hours(), 4.0, 0.02);
}

#[test]
fn a_units_age_sets_its_chance_of_failing() {
    let (scale, shape) = (40_000.0, 4.0);
    for age_hours in [10_000.0, 40_000.0, 70_000.0] {
        let hardware = Hardware {
            outages: Outages {
                process: Process::with_rate(1.0 / scale, 1.0),
                repairs: Repairs::configured(4.0),
            },
            wear: Some(Wear {
                life: Life::Weibull { scale, shape },
                age_hours,
                repair: Repair::Renews,
                factor: 1.0,
            }),
        };
        let unit = Behaviour {
            hardware: Some(Box::new(hardware)),
            ..never_failing()
        };
        let survival = |age: f64| (-(age / scale).powf(shape)).exp();
        let expected = 1.0 - survival(age_hours + 720.0) / survival(age_hours);
        let found = forecast(unit, false, 720.0, 0.0);
        assert!(
            (found.breach_probability - expected).abs() < 3.0 * found.standard_error,
            "{found:?} against {expected}"
        );
    }
}

#[test]
fn an_alert_that_comes_back_is_held_until_it_stays_clear() {
    let mut alerts = Alerts::default();
    let mut active = |seconds, holds: bool| {
        let alert = Alert {
            kind: AlertKind::ServiceDown,
            subject: "s".into(),
            reason: String::new(),
            since: at(seconds),
        };
        let active = alerts.update(
            holds.then_some(alert).into_iter().collect(),
            at(seconds),
            TimeDelta::MINUTE,
        );
        active.first().map(|alert| (alert.since - at(0)).seconds())
    };
    let timeline = [
        (0, true),
        (5, false),
        (10, true),
        (15, false),
        (20, true),
        (25, false),
        (84, false),
        (85, false),
        (90, true),
        (95, false),
    ];
    let expected = [
        Some(0.0),
        None,
        Some(10.0),
        Some(10.0),
        Some(10.0),
        Some(10.0),
        Some(10.0),
        None,
        Some(90.0),
        None,
    ];
    assert_eq!(
        timeline.map(|(seconds, holds)| active(seconds, holds)),
        expected
    );
}
