//! `replay` and `parse`, which need no daemon.

use std::io::Write;

use serde_json::{Value, json};

use crate::support::{Folder, RING, by_id, number, refusal, run_with_input};

const MARCH: [&str; 4] = [
    "--from",
    "2026-03-01T00:00:00Z",
    "--until",
    "2026-03-21T00:00:00Z",
];
const EVENTS: &str = "time,element,state,cause
2026-03-02T10:00:00Z,ams-ber,down,digging
2026-03-02T11:00:00Z,fra-par,down,
2026-03-02T11:02:00Z,fra-par,up,
2026-03-02T14:00:00Z,ams-ber,up,
2026-03-20T23:00:00Z,ams-ber,down,digging
2026-03-21T09:00:00Z,ams-ber,up,
";

fn with_args<T>(name: &str, content: impl AsRef<[u8]>, run: impl FnOnce(&[&str]) -> T) -> T {
    let folder = Folder::new();
    run(&[
        &[
            "replay",
            "--config",
            &folder.write("c.toml", RING),
            &folder.write(name, content),
        ],
        &MARCH[..],
    ]
    .concat())
}

fn replay(name: &str, content: impl AsRef<[u8]>) -> Value {
    with_args(name, content, crate::support::json)
}

fn figures(report: &Value) -> Value {
    let element = |id| {
        ["failures", "downtime_seconds", "mttr_seconds"]
            .map(|field| by_id(&report["elements"], id)[field].clone())
    };
    json!([
        element("ams-ber"),
        element("fra-par"),
        element("par-ams"),
        report["services"][0]["downtime_seconds"]
    ])
}

fn expected() -> Value {
    json!([
        [2, 18000.0, 9000.0],
        [1, 120.0, 120.0],
        [0, 0.0, null],
        120.0
    ])
}

#[test]
fn a_file_gives_the_whole_report_as_it_stood_at_the_end() {
    let report = replay("events.csv", EVENTS);
    assert_eq!(figures(&report), expected());
    assert_eq!(
        report["causes"][0],
        json!({ "cause": "digging", "failures": 2, "downtime_seconds": 18000.0 })
    );
    assert_eq!(report["input"]["used"], 5);
    let without_the_future = EVENTS.rsplit_once("2026-03-21").unwrap().0;
    assert_eq!(
        replay("events.csv", without_the_future)["services"],
        report["services"]
    );
}

#[test]
fn the_risk_rises_when_one_side_of_a_ring_drops_and_the_service_stays_up() {
    let [calm, exposed] = ["", "2026-03-20T23:00:00Z,ams-ber,down\n"]
        .map(|row| replay("e.csv", format!("time,element,state\n{row}")));
    let [calm, exposed] = [&calm["services"][0], &exposed["services"][0]];
    assert_eq!(
        (&exposed["up"], &exposed["downtime_seconds"]),
        (&json!(true), &json!(0.0))
    );
    assert!(
        number(&exposed["breach_probability"]) > 3.0 * number(&calm["breach_probability"]),
        "{calm} {exposed}"
    );
    assert_eq!(exposed["exposed_to"], json!(["fra-par", "par-ams", "par"]));
}

#[test]
fn the_same_events_in_other_forms_give_the_same_figures() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    gzip.write_all(EVENTS.as_bytes()).unwrap();
    let spreadsheet = "\u{feff}Outages\r\n\r\nTime;Element;State\r\n02/03/2026 10:00;ams-ber;DOWN\r\n02/03/2026 11:00;fra-par;Down\r\n\
        02/03/2026 11:02;fra-par;Up\r\n;;\r\n02/03/2026 14:00;ams-ber;UP\r\n20/03/2026 23:00;ams-ber;offline\r\n";
    let utf16: Vec<u8> = spreadsheet
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let (header, rows) = EVENTS.split_once('\n').unwrap();
    let doubled_and_reversed = [header]
        .into_iter()
        .chain(rows.lines().rev())
        .chain(rows.lines())
        .collect::<Vec<_>>()
        .join("\n");
    let syslog = "Mar  2 10:00:00 AMS1 1: %LINK-3-UPDOWN: Interface Te0/1, changed state to down
Mar  2 10:30:00 ams1 sshd[1]: Accepted publickey for noc
Mar  2 11:00:00 par mib2d[1]: SNMP_TRAP_LINK_DOWN: ifIndex 5, ifAdminStatus up(1), ifOperStatus down(2), ifName xe-0/0/1
Mar  2 11:02:00 par mib2d[1]: SNMP_TRAP_LINK_UP: ifIndex 5, ifAdminStatus up(1), ifOperStatus up(1), ifName xe-0/0/1
Mar  2 14:00:00 re0.ber mib2d[1]: SNMP_TRAP_LINK_UP: ifIndex 5, ifAdminStatus up(1), ifOperStatus up(1), ifName xe-0/0/1
Mar 20 23:00:00 ams1.example.net 2: %LINK-3-UPDOWN: Interface TenGigE0/1, changed state to down";
    for (name, content) in [
        ("events.gz", gzip.finish().unwrap()),
        ("events.csv", spreadsheet.into()),
        ("events.txt", utf16),
        ("events", doubled_and_reversed.into()),
        ("messages", syslog.into()),
        ("messages.cr", syslog.replace('\n', "\r").into()),
    ] {
        assert_eq!(figures(&replay(name, content)), expected(), "{name}");
    }
}

#[test]
fn lines_that_cannot_be_used_are_counted_by_reason() {
    let report = replay(
        "e.csv",
        format!(
            "{EVENTS}soon,ams-ber,down\n2026-03-03,ams-ber,dwon\n2026-03-03,x,down\n2026-03-04,x,up\n"
        ),
    );
    assert_eq!(figures(&report), expected());
    let skipped = report["input"]["skipped"]
        .as_array()
        .unwrap()
        .iter()
        .map(|skip| json!([skip["reason"], skip["lines"]]));
    let expected = json!([
        ["a bad time", 1],
        ["a bad state", 1],
        ["a time at or after --until", 1],
        ["no matching element", 2]
    ]);
    assert_eq!(Value::from_iter(skipped), expected);
}

#[test]
fn a_file_that_could_be_misread_is_refused() {
    for (content, expected) in [
        (
            "time,element,state\n03/04/2026 10:00,ams-ber,down\n",
            "e.csv:2: \"03/04/2026 10:00\" is ambiguous",
        ),
        (
            "time,element,state,cause\n2026-03-03,ams-ber,down,\"dig\n2026-03-04,ams-ber,up,\n",
            "e.csv:2: a quote is not closed",
        ),
        ("time,element,sate\n", "no column \"state\""),
        (
            "time,element,state\n46085.5,ams-ber,down\n",
            "none of the lines could be used",
        ),
    ] {
        let message = with_args("e.csv", content, refusal);
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn parse_shows_the_event_the_rule_and_the_element() {
    let folder = Folder::new();
    let args = [
        "parse",
        "--json",
        "--received-at",
        "2026-03-02T10:00:01Z",
        "--config",
        &folder.write("c.toml", RING),
    ];
    let input = "<187>5: ams1: Mar  2 10:00:00: %LINK-3-UPDOWN: Interface Te0/1, changed state to down\n\n\
                 <187>5: ams1: %LINK-3-UPDOWN: Interface Te0/9, changed state to up\n";
    let output = String::from_utf8(run_with_input(&args, input.as_bytes()).stdout).unwrap();
    let lines: Vec<Value> = output
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert_eq!(
        lines[0]["event"],
        json!({ "host": "ams1", "interface": "Te0/1", "state": "down", "time": "2026-03-02T10:00:00Z" })
    );
    assert_eq!(
        [&lines[0]["rule"], &lines[0]["element"]],
        ["cisco-link", "ams-ber"]
    );
    assert!(lines[1]["event"].is_null());
    assert_eq!(
        lines[2]["unmatched_because"],
        "no link of node \"ams\" has this interface"
    );
}
