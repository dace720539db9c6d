//! Month's end: the summary, the files, issuing and revising. Expected figures are worked out by hand.

mod files;
mod ids;
mod restore;

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::{self, Daemon, Folder, number, refusal, rows, run_with_input, stdout};

/// In June, 99.9% allows 2,592 s and 99% allows 25,920 s.
const SLA: &str = "target = 0.999, period = \"month\", credits = [{ below = 0.999, credit = 100 }, { below = 0.99, credit = 500 }]";
const LINKS: &str = "issuer = [\"Example Networks\", \"1 Quay Street\"]
link = [{ a = \"a\", b = \"b\" }, { a = \"c\", b = \"d\" }]\n";
/// An hour on acme's link, and ten minutes on bolt's.
pub const JUNE: &str = "2026-06-10T08:00:00Z,a-b,down\n2026-06-10T09:00:00Z,a-b,up
2026-06-12T08:00:00Z,c-d,down\n2026-06-12T08:10:00Z,c-d,up\n";
const LATE: &str = "2026-06-20T00:00:00Z,a-b,down\n2026-06-20T07:00:00Z,a-b,up\n";

pub fn service(id: &str, link: &str, more: &str) -> String {
    format!("[[service]]\nid = {id:?}\nup_when = {link:?}\nsla = {{ {SLA} }}\n{more}\n")
}

pub fn config(services: &str) -> String {
    format!("{LINKS}{services}")
}

fn two_customers() -> String {
    let labels = "labels = { customer = \"Acme & Sons\", margin = \"thin\" }";
    config(&(service("acme", "a-b", labels) + &service("bolt", "c-d", "")))
}

/// Imports events as all there were from May to September.
pub fn import(daemon: &Daemon, events: &str) {
    let file = daemon
        .folder
        .write("events.csv", format!("time,element,state\n{events}"));
    daemon.json(&[
        "import",
        "--from",
        "2026-05-01",
        "--until",
        "2026-09-02",
        &file,
    ]);
}

fn started(config: &str, events: &str) -> Daemon {
    let daemon = Daemon::start(config);
    import(&daemon, events);
    daemon
}

fn reload_for_all_time(daemon: &Daemon, config: &str) {
    Daemon::write_config(&daemon.folder, config);
    daemon.json(&["reload", "--since", "2026-01-01"]);
}

fn month_end(daemon: &Daemon, args: &[&str]) -> Value {
    daemon.json(&[&["month-end"], args].concat())
}

/// Each line as its service, first day, state, number and what is due on it.
pub fn lines(month_end: &Value) -> Vec<String> {
    let describe = |line: &Value| {
        let (document, statement) = (&line["document"], &line["document"]["statement"]);
        let word = |value: &Value| value.as_str().unwrap().to_owned();
        let mut words = vec![
            word(&statement["service"]),
            word(&statement["period"]["span"]["start"])[5..10].to_owned(),
            word(&line["state"]),
        ];
        words.extend(
            document["issue"]["number"]
                .as_u64()
                .map(|number| format!("#{number}")),
        );
        let due = document["due"].as_array().unwrap().iter();
        words.extend(due.map(|credit| number(&credit["amount"]).to_string()));
        words.join(" ")
    };
    month_end["lines"]
        .as_array()
        .unwrap()
        .iter()
        .map(describe)
        .collect()
}

/// The differences or the causes of the first revision that is proposed.
fn proposed(month_end: &Value, field: &str) -> String {
    let mut lines = month_end["lines"].as_array().unwrap().iter();
    let line = lines
        .find(|line| line["state"] == "revision_proposed")
        .unwrap();
    line["document"]["revision"][field].to_string()
}

#[track_caller]
fn assert_has(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no {phrase:?} in {text}");
    }
}

fn written(daemon: &Daemon, args: &[&str]) -> BTreeMap<String, String> {
    let out = Folder::new();
    month_end(daemon, &[args, &["--out", &out.path("")]].concat());
    files_in(&out.path(""))
}

fn files_in(folder: &str) -> BTreeMap<String, String> {
    let read = |entry: std::io::Result<std::fs::DirEntry>| {
        let entry = entry.unwrap();
        (
            entry.file_name().into_string().unwrap(),
            std::fs::read_to_string(entry.path()).unwrap(),
        )
    };
    std::fs::read_dir(folder).unwrap().map(read).collect()
}

#[test]
fn a_statement_is_issued_once_and_printed_again_as_it_was() {
    let mut daemon = started(&two_customers(), JUNE);
    assert_eq!(
        lines(&month_end(&daemon, &["2026-06"])),
        ["acme 06-01 draft 100", "bolt 06-01 draft"]
    );
    assert_has(
        &written(&daemon, &["2026-06"])["acme-2026-06-01.html"],
        &[">Draft<"],
    );

    let address = daemon.address("grpc").to_string();
    let issue = || {
        support::json(&[
            "month-end",
            "2026-06",
            "--issue",
            "--author",
            "billing-desk",
            "--grpc",
            &address,
        ])
    };
    let answers = std::thread::scope(|scope| {
        [(); 3]
            .map(|()| scope.spawn(issue))
            .map(|run| run.join().unwrap())
    });
    for answer in &answers {
        assert_eq!(
            lines(answer),
            ["acme 06-01 issued #1 100", "bolt 06-01 issued #2"]
        );
    }
    let issued_now = answers
        .iter()
        .map(|answer| number(&answer["totals"][0]["issued_now"]));
    assert_eq!(issued_now.sum::<f64>(), 100.0);
    assert_eq!(
        answers[0]["lines"][0]["document"]["issue"]["author"],
        "billing-desk"
    );

    let sent = written(&daemon, &["2026-06"])
        .remove("acme-2026-06-01.html")
        .unwrap();
    assert_has(
        &sent,
        &["No. 1", "Example Networks", "Acme &amp; Sons", "99.861%"],
    );
    for internal in [">Draft<", "billing-desk", "thin", "ninesd"] {
        assert!(!sent.replace("within", "").contains(internal), "{internal}");
    }

    daemon.restart();
    reload_for_all_time(
        &daemon,
        &config(&service("bolt", "c-d", "")).replace("Example", "Other"),
    );
    let files = written(&daemon, &["2026-06", "--service", "acme"]);
    assert_eq!(files["acme-2026-06-01.html"], sent);
    assert_has(
        &files["acme-2026-06-01-revision-1.html"],
        &["cancels statement no. 1", "Credited too much"],
    );
    assert_eq!(
        lines(&month_end(&daemon, &["2026-07", "--issue", "--revise"])),
        ["acme 06-01 issued #3 -100", "bolt 07-01 issued #4"]
    );
    assert_eq!(
        lines(&month_end(&daemon, &["2026-08"])),
        ["bolt 08-01 draft"]
    );
}

#[test]
fn a_late_report_is_a_revision_whose_difference_is_due_once() {
    let daemon = started(&two_customers(), JUNE);
    month_end(&daemon, &["2026-06", "--issue"]);
    let report = |field: &str| {
        daemon.json(&["report", "--from", "2026-06-01", "--until", "2026-07-01"])["statements"][0]
            [field]
            .take()
    };
    assert_eq!(
        [report("issued_as"), report("differs_from_issued")],
        [json!([1]), json!(false)]
    );
    import(&daemon, LATE);
    assert_eq!(
        [report("issued_as"), report("differs_from_issued")],
        [json!([1]), json!(true)]
    );

    let july = month_end(&daemon, &["2026-07", "--issue"]);
    assert_eq!(
        lines(&july),
        [
            "acme 06-01 revision_proposed 400",
            "acme 07-01 issued #3",
            "bolt 07-01 issued #4"
        ]
    );
    assert_has(
        &proposed(&july, "differences"),
        &[
            "was 60.00 min, now 480.00 min",
            "Credit: was 100, now 500",
            "Outage added: 7 h from 2026-06-20 00:00:00",
        ],
    );
    let causes = proposed(&july, "causes");
    assert_has(
        &causes,
        &["2 late reports", "a-b down at 2026-06-20T00:00:00Z"],
    );
    assert!(
        !causes.contains("Correction") && !causes.contains("config"),
        "{causes}"
    );

    let files = written(&daemon, &["2026-07", "--revise"]);
    assert_has(
        &files["acme-2026-06-01-revision-1.html"],
        &["No. 5", "supersedes statement no. 1", "<td>400</td>"],
    );
    assert_eq!(
        lines(&month_end(&daemon, &["2026-06", "--issue", "--revise"])),
        [
            "acme 06-01 superseded #1 100",
            "acme 06-01 issued #5 400",
            "bolt 06-01 issued #2"
        ]
    );
    assert_eq!(
        [report("issued_as"), report("differs_from_issued")],
        [json!([5]), json!(false)]
    );
    for (month, due) in [("2026-06", 100.0), ("2026-07", 400.0)] {
        let out = Folder::new();
        let summary = month_end(&daemon, &[month, "--out", &out.path("")]);
        let rows = rows(Path::new(&out.path("summary.csv")));
        let in_csv: f64 = rows
            .iter()
            .filter_map(|row| row["due"].parse::<f64>().ok())
            .sum();
        assert_eq!(
            [number(&summary["totals"][0]["issued_earlier"]), in_csv],
            [due; 2]
        );
    }
}

#[test]
fn a_correction_is_named_and_so_is_taking_it_back() {
    let daemon = started(&two_customers(), JUNE);
    month_end(&daemon, &["2026-06", "--issue"]);
    let correct = |args: &[&str], reason| {
        daemon.json(&[args, &["--author", "noc", "--reason", reason]].concat())
    };
    correct(
        &[
            "outage",
            "annotate",
            "c-d",
            "--at",
            "2026-06-12T08:05:00Z",
            "--ticket",
            "T-9",
        ],
        "only wording",
    );
    assert_eq!(lines(&month_end(&daemon, &["2026-06"])).len(), 2);

    let void = correct(
        &["outage", "void", "a-b", "--at", "2026-06-10T08:30:00Z"],
        "a test of the alarm",
    );
    let summary = month_end(&daemon, &["2026-06"]);
    assert_eq!(lines(&summary)[1], "acme 06-01 revision_proposed -100");
    assert_has(
        &proposed(&summary, "differences"),
        &["Result: was missed, now met", "Outage removed"],
    );
    let causes = proposed(&summary, "causes");
    assert_has(
        &causes,
        &[
            void["id"].as_str().unwrap(),
            "by noc",
            "a test of the alarm",
        ],
    );
    assert!(!causes.contains("only wording"));
    let files = written(&daemon, &["2026-06", "--revise"]);
    assert!(!files["acme-2026-06-01-revision-1.html"].contains("noc"));

    correct(
        &["correction", "revoke", void["id"].as_str().unwrap()],
        "it was real",
    );
    let summary = month_end(&daemon, &["2026-06"]);
    assert_eq!(lines(&summary)[2], "acme 06-01 revision_proposed 100");
    assert_has(
        &proposed(&summary, "causes"),
        &["takes back", "which voids", "it was real"],
    );

    let window = [
        "maintenance",
        "add",
        "a",
        "--start",
        "2026-06-10T07:00:00Z",
        "--end",
        "2026-06-10T08:50:00Z",
    ];
    correct(&window, "CHG-7");
    let summary = month_end(&daemon, &["2026-06"]);
    assert_eq!(lines(&summary)[2], "acme 06-01 revision_proposed");
    assert_has(&proposed(&summary, "causes"), &["CHG-7"]);
}

#[test]
fn what_is_not_settled_is_held_back_unless_forced() {
    let daemon = Daemon::start(&two_customers());
    let file = daemon
        .folder
        .write("half.csv", format!("time,element,state\n{JUNE}"));
    daemon.json(&[
        "import",
        "--from",
        "2026-06-01",
        "--until",
        "2026-06-16",
        &file,
    ]);
    let message = daemon.with_remote(&["month-end", "2026-06", "--issue"], refusal);
    assert_has(&message, &["2 statements not issued", "not settled"]);
    assert_eq!(
        lines(&month_end(&daemon, &["2026-06"])),
        ["acme 06-01 held_back 100", "bolt 06-01 held_back"]
    );

    let files = written(
        &daemon,
        &["2026-06", "--issue", "--force", "--service", "bolt"],
    );
    assert_has(&files["bolt-2026-06-01.html"], &["No. 1", "Not settled."]);
    assert!(!files["bolt-2026-06-01.html"].contains("ninesd"));

    import(&daemon, JUNE);
    let july = month_end(&daemon, &["2026-07"]);
    assert_has(
        &proposed(&july, "differences"),
        &["(not settled), now met."],
    );
    assert_has(&proposed(&july, "causes"), &["as observed"]);
    assert_has(
        &july["notes"].to_string(),
        &["2026-06 that have not been issued: acme."],
    );

    let running = jiff::Timestamp::now().strftime("%Y-%m").to_string();
    let message = daemon.with_remote(&["month-end", &running, "--issue", "--force"], refusal);
    assert_has(&message, &["2 statements not issued", "the period ends at"]);
}

#[test]
fn periods_that_are_cut_anew_are_set_off_against_what_was_issued() {
    let daemon = started(&config(&service("acme", "a-b", "")), JUNE);
    month_end(&daemon, &["2026-06", "--issue"]);
    let renamed = config(&service(
        "acme-1",
        "a-b",
        "aliases = [\"acme\"]\nlabels = { customer = \"Acme\" }",
    ));
    reload_for_all_time(&daemon, &renamed);
    assert_eq!(
        lines(&month_end(&daemon, &["2026-06", "--issue"])),
        ["acme 06-01 issued #1 100"]
    );

    // An hour is within 99% of a week, which allows 6,048 s.
    reload_for_all_time(&daemon, &renamed.replace("\"month\"", "\"week\""));
    assert_has(
        &proposed(&month_end(&daemon, &["2026-06"]), "causes"),
        &["The config was changed"],
    );
    assert_eq!(
        lines(&month_end(&daemon, &["2026-06", "--issue", "--revise"])),
        [
            "acme-1 06-01 issued #2 -100",
            "acme-1 06-08 issued #3 100",
            "acme-1 06-15 issued #4",
            "acme-1 06-22 issued #5",
            "acme-1 06-29 issued #6",
            "acme 06-01 superseded #1 100",
        ]
    );
    let files = written(&daemon, &["2026-06"]);
    assert_has(
        &files["acme-1-2026-06-08-revision-1.html"],
        &["part of the time of statement no. 1"],
    );
    assert!(!files["acme-1-2026-06-01-revision-1.html"].contains("part of the time"));
    let july = month_end(&daemon, &["2026-07"]);
    assert_eq!(
        lines(&july)[..2],
        ["acme-1 06-29 issued #6", "acme-1 07-06 draft"]
    );
}

#[test]
fn each_period_is_in_one_months_end() {
    let periods = ["week", "month", "quarter", "rolling 30d", "rolling 7d"];
    let dates = "start = \"2026-05-05T12:00:00Z\"\nend = \"2026-08-20T00:00:00Z\"";
    let services = periods.map(|period| {
        let calendar = format!("{period:?}, timezone = \"Pacific/Auckland\"");
        service(period, "a-b", dates).replace("period = \"month\"", &format!("period = {calendar}"))
    });
    let daemon = started(&config(&services.concat()), JUNE);
    let months = [
        "2026-04", "2026-05", "2026-06", "2026-07", "2026-08", "2026-09",
    ];
    let summaries = months.map(|month| month_end(&daemon, &[month, "--issue"]));
    for period in periods {
        let (mut end, mut downtime) = (json!("2026-05-05T12:00:00Z"), 0.0);
        for line in summaries
            .iter()
            .flat_map(|summary| summary["lines"].as_array().unwrap())
        {
            let statement = &line["document"]["statement"];
            if statement["service"] == period {
                assert_eq!(
                    (&statement["period"]["span"]["start"], &line["state"]),
                    (&end, &json!("issued"))
                );
                end = statement["period"]["span"]["end"].clone();
                downtime += number(&statement["period"]["spent_seconds"]);
            }
        }
        assert_eq!(
            (end, downtime),
            (json!("2026-08-20T00:00:00Z"), 3600.0),
            "{period}"
        );
    }
}

#[test]
fn months_before_the_first_that_was_issued_share_a_note() {
    let daemon = started(&two_customers(), JUNE);
    let notes = |args| month_end(&daemon, args)["notes"].to_string();
    assert!(!notes(&["2026-08"]).contains("2026-05"));
    assert_has(
        &notes(&["2026-07", "--issue"]),
        &["periods of 2026-05 to 2026-06, before the first"],
    );
}

#[test]
fn issuing_needs_a_write_token_whose_name_no_customer_sees() {
    let folder = Folder::new();
    let [reader, writer] = ["wallboard", "accounts"]
        .map(|name| folder.write(name, format!("{name} {name}-0123456789abcdef\n")));
    let auth = "auth = { read_tokens = \"wallboard\", write_tokens = \"accounts\" }";
    Daemon::write_config(&folder, &format!("{auth}\n{}", two_customers()));
    let daemon = Daemon::start_in(folder);
    let file = daemon
        .folder
        .write("events.csv", format!("time,element,state\n{JUNE}"));
    daemon.json(&[
        "import",
        "--from",
        "2026-06-01",
        "--until",
        "2026-07-02",
        &file,
        "--token-file",
        &writer,
    ]);
    let refused = daemon.with_remote(
        &["month-end", "2026-06", "--issue", "--token-file", &reader],
        refusal,
    );
    assert_has(&refused, &["may only read"]);
    let files = written(
        &daemon,
        &[
            "2026-06",
            "--issue",
            "--author",
            "desk",
            "--token-file",
            &writer,
        ],
    );
    assert!(files.values().all(|text| !text.contains("accounts")));
    let summary = month_end(&daemon, &["2026-06", "--token-file", &reader]);
    assert_eq!(
        summary["lines"][0]["document"]["issue"]["author"],
        "desk (token of accounts)"
    );
}

#[test]
fn without_a_daemon_any_id_gets_a_file_of_its_own() {
    let ids = ["../up", "a/b", "a:b", "ACME", "acme", "=1+1", "<b>"];
    let folder = Folder::new();
    let config = folder.write(
        "ninesd.toml",
        config(&ids.map(|id| service(id, "a-b", "")).concat()),
    );
    let events = folder.write("events.csv", format!("time,element,state\n{JUNE}"));
    let args = [
        "month-end",
        "2026-06",
        "--config",
        &config,
        &events,
        "--out",
        &folder.path("out"),
    ];
    assert_eq!(support::json(&args)["totals"][0]["draft"], 700.0);
    let files = files_in(&folder.path("out"));
    assert_eq!(files.len(), ids.len() + 1);
    assert!(
        files
            .values()
            .all(|text| !text.contains("<b>") || text.starts_with("month,"))
    );
    for row in rows(Path::new(&folder.path("out/summary.csv"))) {
        assert!(files.contains_key(&row["file"]) && !row["service"].starts_with('='));
        assert_eq!((&*row["due"], &*row["pending"]), ("", "100"));
    }
    assert!(
        !run_with_input(&[&args[..], &["--issue"]].concat(), b"")
            .status
            .success()
    );
    assert_has(&refusal(&["month-end", "2026-13"]), &["is not a month"]);
}

#[test]
fn totals_keep_currencies_shares_and_suppliers_apart() {
    let tenth = |id: &str, terms: &str| {
        let sla =
            format!("target = 0.999, credits = [{{ below = 0.999, credit = \"10%\" }}], {terms}");
        service(id, "a-b", "labels = { customer = \"Acme\" }").replace(SLA, &sla)
    };
    let priced = [
        tenth("eur-1", "fee = 840.10, currency = \"EUR\""),
        tenth(
            "eur-2",
            "fee = 1000, currency = \"EUR\", credit_cap = 70, repair_within = \"30m\"",
        ),
        tenth("yen", "fee = 12345, currency = \"JPY\""),
        tenth(
            "lease",
            "fee = 300, currency = \"EUR\", supplier = \"Example Fibre\"",
        ),
    ]
    .concat();
    let daemon = started(
        &config(&(priced.clone() + &tenth("share", "period = \"month\""))),
        JUNE,
    );
    let files = written(&daemon, &["2026-06", "--issue"]);
    assert_has(&files["share-2026-06-01.html"], &["10% of the fee"]);
    assert_has(
        &files["eur-2-2026-06-01.html"],
        &["100.00 EUR", "70.00 EUR", "availability, repair time"],
    );
    assert!(
        files["suppliers.csv"].contains("Example Fibre")
            && !files.contains_key("lease-2026-06-01.html")
    );
    let june = month_end(&daemon, &["2026-06"]);
    let totals = june["totals"].as_array().unwrap().iter();
    let totals = totals.map(|total| {
        format!(
            "{} {}",
            total["issued_earlier"],
            total["currency"].as_str().unwrap()
        )
    });
    assert_eq!(totals.collect::<Vec<_>>(), ["154.01 EUR", "1235.0 JPY"]);
    assert_eq!(june["supplier_totals"][0]["credit"]["amount"], 30.0);

    // The share was in no total, so the money takes its place.
    reload_for_all_time(
        &daemon,
        &config(&(priced + &tenth("share", "fee = 50, currency = \"EUR\""))),
    );
    let stop = [
        "clock",
        "stop",
        "eur-1",
        "--from",
        "2026-06-10T08:10:00Z",
        "--reason",
        "no access to the site",
    ];
    daemon.json(&stop);
    let july = month_end(
        &daemon,
        &["2026-07", "--service", "share", "--service", "eur-1"],
    );
    assert_eq!(
        lines(&july),
        [
            "eur-1 06-01 revision_proposed -84.01",
            "eur-1 07-01 draft",
            "share 06-01 revision_proposed 5 -0.1",
            "share 07-01 draft"
        ]
    );
    assert_has(&proposed(&july, "causes"), &["no access to the site"]);
    assert_has(&july["notes"].to_string(), &["If you have paid the share"]);
    assert_eq!(july["totals"][0]["revision_proposed"], -79.01);
    let files = written(&daemon, &["2026-06"]);
    assert_has(
        &files["share-2026-06-01-revision-1.html"],
        &[
            "still due</th><td>5.00 EUR",
            "if it has been credited</th><td>10%",
        ],
    );
    assert_has(
        &files["eur-1-2026-06-01-revision-1.html"],
        &["50 min not counted", "no access to the site"],
    );
}
