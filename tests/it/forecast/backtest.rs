//! `ninesd backtest` scores what ninesd would really have said.

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::{DAY, HOUR, History, YEAR, list, time};
use crate::support::{Daemon, Folder, assert_close, by_id, json, number, refusal};

const LINKS: usize = 6;
const MARCH: i64 = 59 * DAY;
const APRIL: i64 = 90 * DAY;
const MAY: i64 = 120 * DAY;

/// A service on each link, whose budget is about three and a half hours a month.
fn config() -> String {
    let service = |link| {
        format!("{{ id = \"s{link}\", up_when = \"e-{link}\", sla = {{ target = 0.995 }} }},")
    };
    format!(
        "class = [{{ id = \"c\", mtbf = \"30d\", mttr = \"4h\" }}]\n\
         component = [{{ id = \"e\", class = \"c\", count = {LINKS} }}]\nservice = [{}]\n",
        (1..=LINKS).map(service).collect::<String>()
    )
}

fn history(until: i64) -> History {
    let (mut history, rng) = (History::default(), &mut Pcg64Mcg::seed_from_u64(1));
    for link in 1..=LINKS {
        history.add_random(&format!("e-{link}"), 8 * link as i64 * DAY, until, rng);
    }
    history
}

#[test]
fn the_scores_are_those_of_the_forecasts_that_replay_gives() {
    // March begins too early to be scored, which leaves April.
    let history = history(MAY);
    let scored = history.ask(&["backtest"], &config(), MAY);
    let forecasts =
        [APRIL + 1, APRIL + 10 * DAY].map(|now| history.ask(&["replay"], &config(), now));
    let (mut cases, mut breaches, mut expected, mut loss) = (0_u32, 0, 0.0, 0.0);
    for link in 1..=LINKS {
        let is_breached_by = |until: i64| {
            let own = history
                .0
                .iter()
                .filter(|outage| outage.element == format!("e-{link}"));
            let down = own.map(|outage| (outage.end.min(until) - outage.start.max(APRIL)).max(0));
            down.sum::<i64>() > 30 * DAY / 200
        };
        for (status, now) in forecasts.iter().zip([APRIL, APRIL + 10 * DAY]) {
            if is_breached_by(now) {
                continue;
            }
            let said =
                number(&by_id(&status["services"], &format!("s{link}"))["breach_probability"]);
            cases += 1;
            breaches += u32::from(is_breached_by(MAY));
            expected += said;
            loss -= if is_breached_by(MAY) {
                said
            } else {
                1.0 - said
            }
            .ln();
        }
    }
    let scores = &scored["scores"];
    assert_eq!(
        [&scores["forecasts"], &scores["breaches"]],
        [cases, breaches]
    );
    assert_close(
        number(&scores["ninesd"]["expected_breaches"]),
        expected,
        0.02,
    );
    assert_close(
        number(&scores["ninesd"]["log_loss"]),
        loss / f64::from(cases),
        0.03,
    );
    assert_eq!(scored["verdict"], "too_few");
}

#[test]
fn no_forecast_knows_what_came_after_it() {
    let mut calm = history(APRIL);
    // An outage that is going on at the second forecast must not show how it ends.
    calm.add("e-1", APRIL + 10 * DAY - HOUR, HOUR + 60, "");
    let mut stormy = calm.clone();
    stormy.add("e-1", APRIL + 10 * DAY - HOUR, 5 * DAY, "");
    for (link, day) in (2..=LINKS).flat_map(|link| (11..20).map(move |day| (link, day))) {
        stormy.add(&format!("e-{link}"), APRIL + day * DAY, 5 * HOUR, "");
    }
    let [calm, stormy] =
        [calm, stormy].map(|history| history.ask(&["backtest"], &config(), MAY)["scores"].take());
    assert_eq!([&calm["breaches"], &stormy["breaches"]], [0, 2 * LINKS]);
    for forecaster in ["ninesd", "baseline"] {
        let expected =
            |scores: &serde_json::Value| number(&scores[forecaster]["expected_breaches"]);
        assert_eq!(expected(&calm), expected(&stormy), "{forecaster}");
    }
}

#[test]
fn a_daemons_journal_scores_as_its_files_do() {
    let history = history(YEAR);
    let of_files = history.ask(&["backtest"], &config(), YEAR);
    let (seen, scores) = (number(&of_files["scores"]["breaches"]), &of_files["scores"]);
    assert_close(number(&scores["ninesd"]["expected_breaches"]), seen, 0.3);
    let bands = list(&of_files["calibration"]).iter();
    let banded: f64 = bands.map(|band| number(&band["scores"]["forecasts"])).sum();
    assert_eq!(banded, number(&scores["forecasts"]));

    let daemon = Daemon::start(&config());
    let events = daemon.folder.write("events.csv", history.csv());
    daemon.json(&[
        "import",
        &events,
        "--from",
        &time(0),
        "--until",
        &time(YEAR),
    ]);
    // The time since the files' end was unobserved, and so has no verdict to score.
    let of_journal = json(&["backtest", "--config", &daemon.folder.path("ninesd.toml")]);
    assert_eq!(&of_journal["scores"], scores);
}

#[test]
fn too_short_a_history_is_refused_with_the_reason() {
    let folder = Folder::new();
    let config = folder.write("ninesd.toml", config());
    let events = folder.write("events.csv", history(MARCH).csv());
    let range = ["--from", &time(0), "--until", &time(MARCH)];
    let message = refusal(&[&["backtest", "--config", &config, &events], &range[..]].concat());
    assert!(message.contains("nothing to score"), "{message}");
    let message = refusal(&["backtest", "--config", &config]);
    assert!(message.contains("no journal"), "{message}");
}
