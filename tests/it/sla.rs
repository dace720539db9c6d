//! Statements and decisions.

use serde_json::{Value, json};

use crate::support::{Daemon, Folder, RING, assert_close, json, number, refusal, stdout};

const CONFIG: &str = r#"
risk_group = [{ id = "duct" }]
link = [{ id = "x", a = "a", b = "z", depends_on = ["duct"] }, { id = "y", a = "a", b = "z", depends_on = ["duct"] }]
service = [{ id = "=1+1 <b>", up_when = { connect = ["a", "z"] }, sla = { target = 0.999, timezone = "Europe/Berlin", credits = [{ below = 0.999, credit = 500 }] } }]
"#;
/// Two hours, of which one falls in March in Berlin.
const EVENTS: &str = "time,element,state,cause
2026-03-31T21:00:00Z,x,down,@digger <script>
2026-03-31T21:00:05Z,y,down,
2026-03-31T23:00:00Z,x,up,
2026-03-31T23:00:00Z,y,up,
";

#[test]
fn a_statement_splits_an_outage_at_midnight_and_keeps_text_as_text() {
    let folder = Folder::new();
    let (config, events) = (
        folder.write("ninesd.toml", CONFIG),
        folder.write("events.csv", EVENTS),
    );
    let args = [
        "report",
        "--config",
        &config,
        "--timezone",
        "Europe/Berlin",
        "--from",
        "2026-03-01",
        "--until",
        "2026-05-01",
        &events,
    ];
    let statements = &json(&args)["statements"];
    assert_eq!(statements.as_array().unwrap().len(), 2);
    // March loses an hour to summer time.
    for (month, hours) in [(&statements[0], 743.0), (&statements[1], 720.0)] {
        assert_close(
            number(&month["period"]["budget_seconds"]),
            hours * 3.6,
            1e-9,
        );
        assert_eq!(
            (
                &month["period"]["spent_seconds"],
                &month["period"]["credit"]
            ),
            (&json!(3600.0), &json!(500.0))
        );
        assert_eq!(
            (
                &month["closed"],
                &month["outages"][0]["root_causes"][0]["element"]
            ),
            (&json!(true), &json!("duct"))
        );
    }
    let [table, csv, html] =
        ["table", "csv", "html"].map(|format| stdout(&[&args[..], &["--format", format]].concat()));
    assert!(table.contains("@digger") && csv.contains("'=1+1") && html.contains("&lt;script&gt;"));
    assert!(!html.contains("<script") && !html.contains("<b>"));
    let rows = csv::Reader::from_reader(csv.as_bytes())
        .into_records()
        .map(Result::unwrap);
    assert!(
        rows.flat_map(|row| row.iter().map(str::to_owned).collect::<Vec<_>>())
            .all(|cell| !cell.starts_with(['=', '@']))
    );
}

#[test]
fn work_is_judged_against_what_is_down() {
    let daemon = Daemon::start(RING);
    let effect = |start, end| {
        daemon.json(&["check-work", "ams-ber", "--start", start, "--end", end])["services"][0]
            .take()
    };
    let tuesday = effect("Tuesday 02:00", "04:00");
    assert_eq!(
        (&tuesday["drops"], &tuesday["exposed_to"]),
        (&json!(false), &json!(["fra-par", "par-ams", "par"]))
    );
    daemon.json(&["send", "fra-par", "down"]);
    assert_eq!(effect("now", "04:00")["drops"], true);
    assert!(
        daemon
            .with_remote(
                &["check-work", "ams-bre", "--start", "now", "--end", "04:00"],
                refusal
            )
            .contains("did you mean")
    );
}

#[test]
fn a_candidate_link_saves_what_the_what_if_says() {
    let folder = Folder::new();
    let config = folder.write(
        "ninesd.toml",
        RING.replace("ring = \"west\", between", "connect"),
    );
    let ask = |args: &[&str]| json(&[args, &["--config", &config]].concat());
    let change = &ask(&["what-if", "--add-link", "a=ams,b=fra,availability=0.99"])["services"][0];
    let minutes = |side: &Value| number(&side["minutes_down_per_year"]);
    assert_close(
        minutes(&change["after"]),
        minutes(&change["before"]) * 0.01,
        1e-9,
    );
    let candidates = folder.write(
        "candidates.csv",
        "Name;Cost;Action;A;B;Availability\r\nchord;2;add link;ams;fra;0,99\r\n",
    );
    let ranking = ask(&["upgrades", "--candidates", &candidates, "--budget", "2"]);
    assert_close(
        number(&ranking["chosen"][0]["minutes_saved_per_year"]),
        minutes(&change["before"]) * 0.99,
        1e-9,
    );
    assert_eq!(ask(&["failure-modes"])["modes"][0]["takes_down"], json!([]));
}
