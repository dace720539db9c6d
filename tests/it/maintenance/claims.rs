//! What suppliers owe.

use serde_json::{Value, json};

use super::{ACME, WORK_THEN_FAULT, correct, june, start};
use crate::support::{Folder, json, refusal, stdout};

const LEASED: &str = r#"
timezone = "Europe/Amsterdam"
[[link]]
id = "L1"
a = "pop"
b = "cpe"
a_interface = "Te0/0/1"
mtbf = "1y"
labels = { circuit = "7;EF-1001", provider = "North Net;Example Fibre" }
[[service]]
id = "provider-sla"
up_when = "L1"
sla = { target = "99.9%", supplier = "Example Fibre", credits = [{ below = "99.9%", credit = 100 }] }
"#;

/// Our own router has no power for 6.5 h.
const POWER_CUT: &str = "\
Nov  3 14:00:00 pop 1: %LINK-3-UPDOWN: Interface TenGigabitEthernet0/0/1, changed state to down
Nov  3 20:29:40 cpe 1: %SYS-5-RESTART: System restarted --
Nov  3 20:30:00 pop 2: %LINK-3-UPDOWN: Interface TenGigabitEthernet0/0/1, changed state to up
";

/// The circuit itself is down for 2 h.
const FIBRE_CUT: &str = "\
Nov 12 09:00:00 pop 3: %LINK-3-UPDOWN: Interface TenGigabitEthernet0/0/1, changed state to down
Nov 12 11:00:00 pop 4: %LINK-3-UPDOWN: Interface TenGigabitEthernet0/0/1, changed state to up
";

fn november<T>(config: &str, events: &str, flags: &[&str], run: fn(&[&str]) -> T) -> T {
    let folder = Folder::new();
    let [config, events] = [
        folder.write("ninesd.toml", config),
        folder.write("events", events),
    ];
    let args = ["suppliers", "-c", &config, "--month", "2026-11", &events];
    run(&[&args, flags].concat())
}

fn counted_and_credit(claim: &Value) -> Value {
    let period = &claim["statement"]["period"];
    json!([period["spent_seconds"], period["credit"]])
}

#[test]
fn a_supplier_owes_for_its_own_fault_and_not_for_our_power_cut() {
    let owed = november(LEASED, POWER_CUT, &[], json);
    let claim = &owed["suppliers"][0]["claims"][0];
    assert_eq!(counted_and_credit(claim), json!([0.0, 0.0]));
    let excuse = &claim["statement"]["outages"][0]["excuses"][0];
    assert_eq!(excuse["kind"], "not_the_suppliers");

    let both = [POWER_CUT, FIBRE_CUT].concat();
    let owed = november(LEASED, &both, &[], json);
    let claim = &owed["suppliers"][0]["claims"][0];
    assert_eq!(counted_and_credit(claim), json!([7200.0, 100.0]));
    assert_eq!(claim["circuits"], json!(["EF-1001"]));
    let connected = LEASED.replace("when = \"L1\"", "when = { connect = [\"pop\", \"cpe\"] }");
    let owed = november(&connected, &both, &[], json);
    assert_eq!(
        owed["suppliers"][0]["claims"][0]["circuits"],
        claim["circuits"]
    );

    for format in ["table", "csv", "html"] {
        let text = november(LEASED, &both, &["--format", format], stdout);
        for expected in ["EF-1001", "11:00:00", "changed state to down"] {
            assert!(text.contains(expected), "{expected}: {text}");
        }
        let shows_our_router = text.contains("SYS-5-RESTART");
        assert_eq!(shows_our_router, format != "html", "{text}");
    }
}

#[test]
fn totals_keep_suppliers_currencies_and_shares_apart() {
    let mut config = "link = [{ a = \"a\", b = \"b\" }]\n".to_owned();
    for (number, (supplier, money, credit)) in [
        ("North Net", "currency = \"EUR\",", "100"),
        ("North Net", "currency = \"EUR\", fee = 840,", "\"15%\""),
        ("North Net", "currency = \"USD\",", "7"),
        ("North Net", "", "\"10%\""),
        ("South Net", "currency = \"EUR\",", "1"),
    ]
    .into_iter()
    .enumerate()
    {
        config += &format!(
            "[[service]]\nid = \"s{number}\"\nup_when = \"a-b\"\nsla = {{ target = \"99.9%\", \
             supplier = \"{supplier}\", {money} credits = [{{ below = \"99.9%\", credit = {credit} }}] }}\n"
        );
    }
    let events = "time,element,state\n2026-11-10T02:00Z,a-b,down\n2026-11-10T04:00Z,a-b,up\n";
    let totals = |flags: &[&str]| {
        let owed = november(&config, events, flags, json);
        let months = owed["suppliers"].as_array().unwrap().iter();
        let totals = months.flat_map(|month| month["totals"].as_array().unwrap());
        Value::from_iter(totals.map(|total| json!([total["currency"], total["credit"]])))
    };
    assert_eq!(
        totals(&[]),
        json!([["EUR", 226.0], ["USD", 7.0], ["EUR", 1.0]])
    );
    assert_eq!(totals(&["--supplier", "south net"]), json!([["EUR", 1.0]]));
    let message = november(&config, events, &["--supplier", "Nort Net"], refusal);
    assert!(message.contains("North Net"), "{message}");
}

#[test]
fn a_daemons_claim_leaves_out_planned_work_and_has_the_ticket() {
    let config = ACME.replace("sla = {", "sla = { supplier = \"Example Fibre\",");
    let daemon = start(&config, &WORK_THEN_FAULT);
    let [opens, closes, fault] = ["10T02:00", "10T03:00", "10T04:30"].map(june);
    let add = ["maintenance", "add", "elm-oak", "--start", &opens];
    correct(&daemon, &[&add[..], &["--end", &closes]].concat());
    let annotate = ["outage", "annotate", "elm-oak", "--at", &fault];
    correct(&daemon, &[&annotate[..], &["--ticket", "=T-55"]].concat());

    let range = ["suppliers", "--from", "2026-06-01", "--until", "2026-08-01"];
    let months = daemon.json(&range)["suppliers"].clone();
    assert_eq!(months.as_array().unwrap().len(), 2);
    let [june, july] = [0, 1].map(|at| counted_and_credit(&months[at]["claims"][0]));
    assert_eq!([june, july], [json!([5400.0, 100.0]), json!([0.0, 0.0])]);
    let as_csv = ["suppliers", "--month", "2026-06", "--format", "csv"];
    let sheet = daemon.with_remote(&as_csv, stdout);
    assert_eq!(sheet.matches(",report,").count(), 4, "{sheet}");
    assert!(sheet.contains(",'=T-55,"), "{sheet}");
}
