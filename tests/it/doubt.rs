//! From reports to statements and to the review, where the reports are in doubt or mislead.

use serde_json::{Value, json};

use crate::support::{Daemon, Folder, get, json, number, project, refusal, stamp, stdout, text};

const LINK: &str = r#"
link = [{ id = "elm-oak", a = "elm", b = "oak", a_interface = "Gi0/1", b_interface = "Gi0/2" }]
service = [{ id = "acme", up_when = { connect = ["elm", "oak"] }, sla = { target = "99.9%", credits = [{ below = "99.9%", credit = 100 }, { below = "99%", credit = 500 }] } }]
"#;
const JUNE: [&str; 4] = ["--from", "2026-06-01", "--until", "2026-07-01"];
const DAY: i64 = 86_400;

/// A CSV file of events in June. They are separated by `;`, each as `day clock subject state`; a
/// subject is an id, or `host:port`.
fn june(events: &str) -> String {
    let row = |event: &str| {
        let [day, clock, subject, state] = event.split_whitespace().collect::<Vec<_>>()[..] else {
            panic!("{event}")
        };
        let subject = subject
            .split_once(':')
            .map_or(format!("{subject},,"), |(host, port)| {
                format!(",{host},{port}")
            });
        format!("2026-06-{day}T{clock}Z,{subject},{state}\n")
    };
    "time,element,host,interface,state\n".to_owned()
        + &events.split(';').map(row).collect::<String>()
}

fn offline(command: &[&str], config: &str, name: &str, events: &str) -> String {
    let folder = Folder::new();
    let (config, events) = (
        folder.write("ninesd.toml", config),
        folder.write(name, events),
    );
    stdout(&[command, &["-c", &config, &events]].concat())
}

fn offline_json(command: &str, config: &str, events: &str) -> Value {
    let name = if events.starts_with("time,") {
        "events.csv"
    } else {
        "messages"
    };
    serde_json::from_str(&offline(
        &[&[command, "--json"], &JUNE[..]].concat(),
        config,
        name,
        events,
    ))
    .unwrap()
}

/// The least, the likeliest and the most downtime, and whether that is settled.
fn verdict(report: &Value) -> Value {
    let period = &report["statements"][0]["period"];
    let seconds = ["spent_low_seconds", "spent_seconds", "spent_high_seconds"]
        .map(|key| number(&period[key]) as i64);
    json!([seconds, period["settled"]])
}

fn certain(seconds: i64) -> Value {
    json!([[seconds, seconds, seconds], true])
}

#[test]
fn a_doubt_that_decides_whether_a_window_or_the_next_period_has_an_outage_unsettles() {
    let config = format!(
        r#"{LINK}maintenance = [{{ elements = ["elm-oak"], start = "2026-06-10 02:00", end = "2026-06-10 04:00" }}]"#
    );
    let ends = |day: u8, [a_down, a_up, b_down, b_up]: [&str; 4]| {
        format!(
            "{day} {a_down} elm:Gi0/1 down; {day} {a_up} elm:Gi0/1 up; {day} {b_down} oak:Gi0/2 down; {day} {b_up} oak:Gi0/2 up"
        )
    };
    let lost_up = "09 23:00 elm-oak down; 10 02:10 elm-oak down; 10 03:50 elm-oak up";
    for (events, expected) in [
        (
            ends(10, ["01:57", "03:27", "02:01", "03:31"]),
            json!([[0, 5400, 5400], false]),
        ),
        (
            ends(10, ["02:01", "03:31", "01:57", "03:27"]),
            json!([[0, 0, 5400], false]),
        ),
        (ends(10, ["02:11", "03:41", "02:07", "03:37"]), certain(0)),
        (
            ends(11, ["01:57", "03:27", "02:01", "03:31"]),
            certain(5400),
        ),
        (lost_up.to_owned(), json!([[0, 17_400, 17_400], false])),
    ] {
        let report = offline_json("report", &config, &june(&events));
        assert_eq!(verdict(&report), expected, "{events}");
        let review = offline_json("review", &config, &june(&events));
        let at_stake = review["doubts"][0]["credit_at_stake"]
            .as_f64()
            .unwrap_or_default();
        assert_eq!(at_stake > 0.0, expected[1] == false, "{events}");
    }
    let month_end = june("30 22:50 elm:Gi0/1 down; 30 23:50 elm:Gi0/1 up; 30 23:30 oak:Gi0/2 down")
        + "2026-07-01T00:30Z,,oak,Gi0/2,up\n";
    let report = offline_json("report", LINK, &month_end);
    assert_eq!(verdict(&report), json!([[1200, 3600, 4200], false]));
}

#[test]
fn the_forecast_does_not_excuse_a_fault_that_runs_into_a_window() {
    let link = LINK.replace("a = \"elm\"", "mtbf = \"1e7h\", mttr = \"2h\", a = \"elm\"");
    let window = r#"maintenance = [{ elements = ["elm-oak"], start = "2026-06-30 00:00", end = "2026-06-30 12:00" }]"#;
    let risk = |window: &str, cut: &str, until: &str| {
        let command = ["replay", "--json", "--from", "2026-06-01", "--until", until];
        let events = june(&format!("{cut} elm-oak down"));
        let printed = offline(&command, &format!("{link}{window}"), "events.csv", &events);
        number(
            &serde_json::from_str::<Value>(&printed).unwrap()["services"][0]["breach_probability"],
        )
    };
    // The window makes no difference to such a fault, whether it lies ahead or has opened.
    for until in ["2026-06-29T23:45Z", "2026-06-30T00:05Z"] {
        let [with, without] = [window, ""].map(|window| risk(window, "29 23:30", until));
        assert!(
            without > 0.5 && (with - without).abs() < 0.01,
            "{until}: {with}, {without}"
        );
    }
    let begun_inside = risk(window, "30 00:01", "2026-06-30T00:05Z");
    assert!(begun_inside < 0.05, "{begun_inside}");
}

#[test]
fn shutdowns_and_windows_excuse_only_what_was_agreed() {
    let window = |element: &str, times: &str| {
        format!("{LINK}maintenance = [{{ elements = [\"{element}\"], {times} }}]")
    };
    let once = window(
        "elm-oak",
        "start = \"2026-06-10 02:00\", end = \"2026-06-10 04:00\"",
    );
    let nightly = window(
        "elm",
        "start = \"2026-01-01 00:00\", end = \"2026-01-01 06:00\", repeat = \"daily\"",
    );
    let excusing = |config: &str| config.replace("sla = { ", "sla = { shutdowns = \"excused\", ");
    let wrong_port = "10 08:00 elm:Gi0/1 admin_down; 12 08:00 elm:Gi0/1 up";
    let bounced = "10 08:00 elm:Gi0/1 down; 10 08:20 elm:Gi0/1 admin_down; 10 08:20:10 elm:Gi0/1 down; 10 18:00 elm:Gi0/1 up";
    for (config, events, seconds) in [
        (LINK, wrong_port, 172_800),
        (&nightly, wrong_port, 172_800),
        (&excusing(LINK), wrong_port, 0),
        (LINK, bounced, 36_000),
        (&excusing(LINK), bounced, 36_000),
        (
            &excusing(LINK),
            "10 08:00 elm:Gi0/1 down; 10 08:10 elm:Gi0/1 admin_down; 10 18:00 elm:Gi0/1 up",
            36_000,
        ),
        (
            &once,
            "10 01:59 elm:Gi0/1 admin_down; 10 14:00 elm:Gi0/1 up",
            36_060,
        ),
        (
            &once,
            "10 02:01 elm:Gi0/1 admin_down; 10 14:00 elm:Gi0/1 up",
            36_000,
        ),
        (
            &excusing(&once),
            "10 02:01 elm:Gi0/1 admin_down; 10 14:00 elm:Gi0/1 up",
            36_000,
        ),
        (
            &nightly,
            "10 23:30 elm-oak down; 11 06:10 elm-oak up",
            24_000,
        ),
        (
            &nightly,
            "10 05:00 elm-oak down; 11 01:00 elm-oak up",
            68_400,
        ),
    ] {
        assert_eq!(
            verdict(&offline_json("report", config, &june(events))),
            certain(seconds),
            "{config}{events}"
        );
    }
}

#[test]
fn work_on_one_side_of_a_ring_counts_while_the_other_is_broken() {
    let ring = LINK.replace(
        "}]\nservice",
        r#"}, { a = "oak", b = "yew" }, { a = "yew", b = "elm" }]
        maintenance = [{ elements = ["elm"], start = "2026-06-10 02:00", end = "2026-06-10 04:00" }]
        service"#,
    );
    let events =
        "09 02:00 yew-elm down; 10 02:30 elm-oak down; 10 03:30 elm-oak up; 11 03:50 yew-elm up";
    assert_eq!(
        verdict(&offline_json("report", &ring, &june(events))),
        certain(3600)
    );
}

#[test]
fn a_months_statement_takes_later_events_as_evidence() {
    let with_july = |june_events, july: &str| {
        verdict(&offline_json("report", LINK, &(june(june_events) + july)))
    };
    let up = "2026-07-02T00:00Z,elm-oak,,,up\n";
    assert_eq!(with_july("29 00:00 elm-oak down", up), certain(2 * DAY));
    let next = "2026-07-03T00:00Z,elm-oak,,,down\n2026-07-03T00:01Z,elm-oak,,,up\n";
    assert_eq!(
        with_july("30 12:00 elm-oak down", next),
        json!([[0, 60, 43_200], false])
    );
}

#[test]
fn a_service_that_hangs_on_an_unmonitored_backup_is_in_doubt() {
    let backup = LINK.replace(
        "}]\nservice",
        "}, { id = \"spare\", a = \"elm\", b = \"oak\", monitored = false }]\nservice",
    );
    let events = june("10 08:00 elm-oak down; 10 12:00 elm-oak up");
    assert_eq!(
        verdict(&offline_json("report", &backup, &events)),
        json!([[0, 0, 14_400], false])
    );
    assert_eq!(
        offline_json("review", &backup, &events)["doubts"][0]["element"],
        "spare"
    );
}

#[test]
fn a_lost_up_shows_in_every_format() {
    let events = june("03 08:00 elm-oak down; 20 08:00 elm-oak down; 20 08:05 elm-oak up");
    let report = offline_json("report", LINK, &events);
    assert_eq!(verdict(&report), json!([[300, 600, 17 * DAY + 300], false]));
    let statement = &report["statements"][0];
    assert!(number(&statement["period"]["coverage"]) < 0.5);
    assert_eq!(
        [
            &statement["outages"][0]["uncertain"],
            &statement["outages"][1]["uncertain"]
        ],
        [true, false]
    );
    assert_eq!(statement["doubts"][0]["element"], "elm-oak");
    let printed = |format| {
        offline(
            &[&["report", "--format", format], &JUNE[..]].concat(),
            LINK,
            "events.csv",
            &events,
        )
    };
    for format in ["table", "html"] {
        for words in [
            "not settled",
            "Downtime at most",
            "24485.00 min",
            "(from 0 to 500)",
            "never came",
        ] {
            assert!(
                printed(format).contains(words),
                "{words}: {}",
                printed(format)
            );
        }
    }
    assert!(
        printed("csv")
            .lines()
            .nth(1)
            .unwrap()
            .contains(",300,1469100,false,")
    );
}

#[test]
fn time_that_nobody_saw_is_not_observed_and_no_availability_contradicts_its_verdict() {
    let unmonitored = LINK.replace("a = \"elm\"", "monitored = false, a = \"elm\"");
    let report = offline_json("report", &unmonitored, &june("10 08:00 elm restart"));
    let period = &report["statements"][0]["period"];
    assert_eq!(
        json!([
            period["availability"],
            period["coverage"],
            period["settled"]
        ]),
        json!([null, 0.0, false])
    );

    let late_start = [
        "report",
        "--json",
        "--from",
        "2026-06-21",
        "--until",
        "2026-07-01",
    ];
    let events = june("25 08:00 elm-oak down; 25 08:40 elm-oak up");
    let report: Value =
        serde_json::from_str(&offline(&late_start, LINK, "events.csv", &events)).unwrap();
    let period = &report["statements"][0]["period"];
    assert_eq!(number(&period["availability"]), 1.0 - 2400.0 / 2_592_000.0);
    assert_eq!(
        json!([period["breached"], period["settled"], period["coverage"]]),
        json!([false, false, 1.0 / 3.0])
    );

    let daemon = Daemon::start(LINK);
    let import = |range: &[&str], events: &str| {
        daemon.json(
            &[
                &["import", &daemon.folder.write("part.csv", june(events))],
                range,
            ]
            .concat(),
        )
    };
    import(&["--partial"], "02 02:00 elm-oak down; 02 02:10 elm-oak up");
    let period = daemon.json(&[&["report"], &JUNE[..]].concat())["statements"][0]["period"].clone();
    assert!(number(&period["availability"]) > 0.999 && number(&period["coverage"]) < 0.001);
    import(
        &["--from", "2026-06-01", "--until", "2026-06-10 02:05"],
        "10 02:00 elm-oak down",
    );
    import(
        &["--from", "2026-06-13", "--until", "2026-07-01"],
        "13 00:00 elm-oak up",
    );
    let report = daemon.json(&[&["report"], &JUNE[..]].concat());
    assert_eq!(verdict(&report), json!([[900, 252_600, 252_600], false]));
    assert_eq!(
        number(&report["statements"][0]["period"]["coverage"]),
        2_340_300.0 / 2_592_000.0
    );
}

#[test]
fn the_repeated_hour_is_read_by_the_order_of_the_lines_also_in_an_import() {
    let config = format!("timezone = \"Europe/Amsterdam\"\n{LINK}");
    let line = |clock, state| {
        format!("Oct 25 {clock} elm %LINK-3-UPDOWN: Interface Gi0/1, changed state to {state}\n")
    };
    let log = line("02:50:00", "down") + &line("02:10:00", "up");
    let october = ["--from", "2026-10-01", "--until", "2026-11-01"];
    let report = offline(
        &[&["report", "--json"], &october[..]].concat(),
        &config,
        "messages",
        &log,
    );
    assert_eq!(
        verdict(&serde_json::from_str(&report).unwrap()),
        certain(1200)
    );
    for zone in [&[][..], &["--timezone", "Europe/Amsterdam"]] {
        let daemon = Daemon::start(&config);
        daemon.json(
            &[
                &["import", &daemon.folder.write("messages", &log)],
                &october[..],
                zone,
            ]
            .concat(),
        );
        assert_eq!(daemon.element("elm-oak")["downtime_seconds"], 1200.0);
    }
}

#[test]
fn a_backlog_keeps_its_stamps_and_a_wrong_clock_does_not() {
    let daemon = Daemon::start(LINK);
    let line = |time: String, host: &str, port: &str, state: &str| {
        daemon.udp(format!(
            "<187>{time} {host} %LINK-3-UPDOWN: Interface {port}, changed state to {state}"
        ));
    };
    for (age, state) in [(3 * 3600, "down"), (3600, "up")] {
        line(
            stamp(age).strftime("%b %e %T").to_string(),
            "elm",
            "Gi0/1",
            state,
        );
    }
    daemon.await_metric(
        "ninesd_element_downtime_seconds{element=\"elm-oak\"}",
        7200.0,
    );
    line(stamp(48 * DAY).to_string(), "oak", "Gi0/2", "down");
    daemon.await_state("elm-oak", "down");
    line(jiff::Timestamp::now().to_string(), "oak", "Gi0/2", "up");
    daemon.await_state("elm-oak", "up");
    assert!(number(&daemon.element("elm-oak")["downtime_high_seconds"]) < 7260.0);
    let review = daemon.json(&["review"]);
    let clock = review["doubts"]
        .as_array()
        .unwrap()
        .iter()
        .find(|doubt| doubt["kind"] == "bad_clock")
        .unwrap();
    assert_eq!(
        json!([clock["element"], clock["reports"][0]["state"]]),
        json!(["oak", "down"])
    );
}

#[test]
fn two_alerts_with_one_name_are_two_faults_and_one_that_never_resolves_is_a_doubt() {
    let daemon = Daemon::start(LINK);
    daemon.json(
        &[
            &[
                "import",
                &daemon.folder.write("none.csv", "time,element,state\n"),
            ],
            &JUNE[..],
        ]
        .concat(),
    );
    let alert = |probe: &str, start: &str, end: Option<&str>| {
        let alert = json!({
            "status": if end.is_some() { "resolved" } else { "firing" },
            "labels": { "alertname": "LinkDown", "element": "elm-oak", "probe": probe },
            "startsAt": format!("2026-06-{start}:00Z"),
            "endsAt": format!("2026-06-{}:00Z", end.unwrap_or(start)),
        });
        assert_eq!(
            daemon
                .post(
                    "/api/v1/alertmanager",
                    &[],
                    &json!({ "alerts": [alert] }).to_string()
                )
                .0,
            200
        );
        verdict(&daemon.json(&[&["report"], &JUNE[..]].concat()))
    };
    alert("east", "10T08:00", None);
    assert_eq!(
        alert("west", "10T08:00", Some("10T08:05")),
        json!([[300, 1_785_600, 1_785_600], false])
    );
    assert_eq!(alert("east", "10T08:00", Some("10T18:00")), certain(36_000));
}

#[test]
fn the_log_of_a_real_flap_on_frr_is_one_outage() {
    let config = LINK.replace("\"elm\"", "\"lab\"").replace("Gi0/1", "e1");
    let log = project("tests/data/frr-8.4.4.log");
    let folder = Folder::new();
    let config = folder.write("ninesd.toml", config);
    let replay = json(&[
        "replay",
        "-c",
        &config,
        "--from",
        "2026-12-01",
        "--until",
        "2027-01-01",
        "--outages",
        text(&log),
    ]);
    let outages = replay["outages"].as_array().unwrap();
    assert_eq!(
        outages
            .iter()
            .map(|outage| json!([outage["element"], outage["downtime_seconds"]]))
            .collect::<Vec<_>>(),
        [json!(["elm-oak", 4.0])]
    );
}

#[test]
fn the_review_puts_a_typo_before_access_port_noise() {
    let config = LINK.replace("\"Gi0/1\"", "\"Te0/0/11\"");
    let mut events = vec!["03 14:00 elm:Te0/0/1 down; 03 20:30 elm:Te0/0/1 up".to_owned()];
    events.extend(
        (1..=48)
            .map(|port| format!("02 08:00 elm:Gi1/0/{port} down; 09 08:00 elm:Gi1/0/{port} down")),
    );
    for discovery in ["", "discovery = { enabled = true }"] {
        let (config, events) = (format!("{config}{discovery}"), june(&events.join(";")));
        assert_eq!(
            verdict(&offline_json("report", &config, &events)),
            json!([[0, 0, 23_400], false])
        );
        let first = &offline_json("review", &config, &events)["doubts"][0];
        assert_eq!(
            json!([first["kind"], first["element"], first["credit_at_stake"]]),
            json!(["never_heard", "elm-oak", 100.0])
        );
        assert!(
            first["advice"]
                .as_str()
                .unwrap()
                .starts_with("Te0/0/11 is likely a typo for Te0/0/1.")
        );
        assert_eq!(first["reports"].as_array().unwrap().len(), 2);
    }
}

#[test]
fn each_command_of_the_review_closes_its_doubt() {
    let daemon = Daemon::start(LINK);
    let events = "02 08:00 elm:Gi0/1 down; 05 08:00 elm:Gi0/1 down; 05 08:05 elm:Gi0/1 up; \
                  12 08:00 elm:Gi0/1 up; 14 08:00 elm:Gi0/1 down; 14 08:01 elm:Gi0/1 up; \
                  20 08:00 elm:Gi0/1 down; 20 08:00 oak:Gi0/2 down; 20 08:02 elm:Gi0/1 up";
    let events = daemon.folder.write("events.csv", june(events));
    daemon.json(&["import", "--from", "2026-06-01", "--until", "now", &events]);
    let doubts = daemon.json(&["review"])["doubts"]
        .as_array()
        .unwrap()
        .clone();
    let listed: Vec<Value> = doubts
        .iter()
        .map(|doubt| json!([doubt["kind"], doubt["credit_at_stake"]]))
        .collect();
    assert_eq!(
        json!(listed),
        json!([
            ["uncertain_length", 500.0],
            ["uncertain_length", 500.0],
            ["disputed", 0.0]
        ])
    );
    assert_eq!(daemon.metric("ninesd_element_disputed"), Some(1.0));
    assert!(
        get(daemon.address("http"), "/review")
            .unwrap()
            .1
            .contains("ninesd outage retime elm-oak")
    );

    for doubt in &doubts {
        assert!(!doubt["reports"].as_array().unwrap().is_empty());
        let command = doubt["command"]
            .as_str()
            .unwrap()
            .replace("TIME", "2026-06-02T08:10:00Z");
        daemon.json(&command.split(' ').skip(1).collect::<Vec<_>>());
    }
    assert_eq!(daemon.json(&["review"])["total"], 0);
    assert_eq!(
        verdict(&daemon.json(&[&["report"], &JUNE[..]].concat())),
        certain(600 + 300 + 60 + 120)
    );

    let split = [
        "--up",
        "2026-06-02 08:04",
        "--down",
        "2026-06-02 08:05",
        "--reason",
        "two cuts",
    ];
    daemon.json(&[&["outage", "split", "elm-oak"], &split[..]].concat());
    assert_eq!(daemon.element("elm-oak")["failures"], 5);
    let corrections = daemon.json(&["correction", "list"])["corrections"]
        .as_array()
        .unwrap()
        .clone();
    let retime = corrections
        .iter()
        .find(|correction| {
            correction["summary"]
                .as_str()
                .unwrap()
                .contains("T08:10:00Z")
        })
        .unwrap();
    let revoke = [
        "correction",
        "revoke",
        retime["id"].as_str().unwrap(),
        "--reason",
        "wrong",
    ];
    assert!(
        daemon
            .with_remote(&revoke, refusal)
            .contains("take that back first")
    );
    assert_eq!(
        verdict(&daemon.json(&[&["report"], &JUNE[..]].concat())),
        certain(1020)
    );
}

#[test]
fn the_metrics_and_the_page_carry_the_doubt_of_the_running_period() {
    let daemon = Daemon::start(&LINK.replace("sla = { ", "sla = { period = \"rolling 30d\", "));
    let rows = [(9 * DAY, "down"), (2 * DAY, "down"), (2 * DAY - 60, "up")];
    let rows: String = rows
        .iter()
        .map(|&(age, state)| format!("{},elm-oak,{state}\n", stamp(age)))
        .collect();
    let events = daemon
        .folder
        .write("events.csv", format!("time,element,state\n{rows}"));
    daemon.json(&[
        "import",
        "--from",
        &stamp(40 * DAY).to_string(),
        "--until",
        "now",
        &events,
    ]);
    daemon.await_metric("ninesd_sla_spent_high_seconds", (7 * DAY + 60) as f64);
    let values = ["spent_low_seconds", "spent_seconds", "settled"]
        .map(|name| daemon.metric(&format!("ninesd_sla_{name}")));
    assert_eq!(values, [60.0, 120.0, 0.0].map(Some));
    assert_eq!(daemon.element("elm-oak")["mttr_seconds"], 60.0);
    for page in ["/", "/service?id=acme"] {
        assert!(
            get(daemon.address("http"), page)
                .unwrap()
                .1
                .contains("not settled"),
            "{page}"
        );
    }
}
