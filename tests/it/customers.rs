//! SLA templates, and services from a spreadsheet.
//!
//! In November 2025 `ams-fra` is down for two hours, which leaves 99.72%. That earns 25% of the fee
//! under `gold`, and 5% under `silver`.

use serde_json::{Value, json};

use crate::history::{import, late_2025, list, reload, timeless};
use crate::support::{self, Daemon, Folder, by_id, number, project, refusal, text};

const NETWORK: &str = r#"
link = [
  { a = "ams", b = "fra" }, { a = "fra", b = "par" }, { a = "par", b = "ams" },
  { a = "clinic", b = "ams" }, { a = "clinic", b = "fra" },
]
ring = [{ id = "west", nodes = ["ams", "fra", "par"] }]
[[sla]]
id = "gold"
target = "99.99%"
currency = "EUR"
credits = [{ below = "99.99%", credit = "10%" }, { below = "99.9%", credit = "25%" }]
[[sla]]
id = "silver"
target = "99.9%"
credits = [{ below = "99.9%", credit = "5%" }]
"#;
const INVENTORY: &str = "[inventory]\nservices = \"customers.csv\"\n";
const EVENTS: &str = "time,element,state
2025-11-10T02:00Z,ams-fra,down
2025-11-10T03:00Z,par-ams,down
2025-11-10T03:10Z,clinic-ams,down
2025-11-10T03:20Z,clinic-fra,down
2025-11-10T03:25Z,clinic-fra,up
2025-11-10T03:30Z,clinic-ams,up
2025-11-10T03:40Z,par-ams,up
2025-11-10T04:00Z,ams-fra,up
";

/// Writes a config of the network, `toml` and `sheet`, and gives its path.
fn write(folder: &Folder, toml: &str, sheet: impl AsRef<[u8]>) -> String {
    folder.write("customers.csv", sheet);
    folder.write("ninesd.toml", format!("{NETWORK}{toml}\n{INVENTORY}"))
}

#[track_caller]
fn november(toml: &str, sheet: impl AsRef<[u8]>) -> Value {
    let folder = Folder::new();
    let config = write(&folder, toml, sheet);
    let events = folder.write("events.csv", EVENTS);
    let month = ["--from", "2025-11-01", "--until", "2025-12-01"];
    support::json(&[&["report", "--config", &config, &events], &month[..]].concat())
}

/// Each statement as its service, the day on which it starts, its downtime and its credit.
fn owed(report: &Value) -> Vec<String> {
    let line = |statement: &Value| {
        let period = &statement["period"];
        let service = statement["service"].as_str().unwrap();
        let day = &period["span"]["start"].as_str().unwrap()[5..10];
        let [seconds, credit] = ["spent_seconds", "credit"].map(|key| number(&period[key]));
        format!("{service} {day}: {seconds} s, {credit}")
    };
    list(&report["statements"]).iter().map(line).collect()
}

#[track_caller]
fn assert_refused(toml: &str, sheet: &str, parts: &[&str]) {
    let folder = Folder::new();
    let message = refusal(&["check", "--config", &write(&folder, toml, sheet)]);
    assert!(
        parts.iter().all(|part| message.contains(part)),
        "{toml}{sheet}\n{message}"
    );
}

fn service(id: &str, sla: &str) -> String {
    format!("[[service]]\nid = \"{id}\"\nup_when = \"ams-fra\"\nsla = {sla}\n")
}

#[test]
fn a_service_takes_a_templates_terms_and_overrides_some() {
    let toml = [
        "[[sla]]\nid = \"open\"\nmin_outage = \"3h\"\ncredits = [{ below = \"99.9%\", credit = 70 }]\n",
        &service("a", r#"{ template = "gold", fee = 840 }"#),
        &service("b", r#"{ template = "open", target = "99.9%" }"#),
        &service(
            "c",
            r#"{ template = "open", target = "99.9%", min_outage = "none" }"#,
        ),
        &service("d", r#""silver""#),
        "[[service.change]]\nfrom = \"2025-11-05\"\nsla = { template = \"Gold\", fee = 120 }",
    ];
    assert_eq!(
        owed(&november(&toml.concat(), "id\n")),
        [
            "a 11-01: 7200 s, 210",
            "b 11-01: 0 s, 0",
            "c 11-01: 7200 s, 70",
            "d 11-01: 0 s, 0",
            // A quarter of the fee for 26 of 30 days.
            "d 11-05: 7200 s, 26",
        ]
    );
}

#[test]
fn an_error_in_a_template_names_its_own_line_even_if_it_is_unused() {
    for (toml, parts) in [
        (
            "[[sla]]\nid = \"x\"\ntraget = 1".into(),
            ["toml:18", "did you mean \"target\""],
        ),
        (
            "[[sla]]\nid = \"x\"\nperiod = \"monht\"".into(),
            ["toml:18", "did you mean \"month\""],
        ),
        (
            "[[sla]]\nid = \"Gold\"".into(),
            ["toml:17", "already used at"],
        ),
        (
            service("a", "\"glod\""),
            ["toml:19", "did you mean \"gold\""],
        ),
        (
            format!("[[sla]]\nid = \"x\"\n{}", service("a", "\"x\"")),
            ["toml:21", "\"target\" is missing"],
        ),
    ] {
        assert_refused(&toml, "id\n", &parts);
    }
}

#[test]
fn each_way_to_say_where_a_service_runs_gives_its_downtime() {
    let sheet = r#"id,a,b,path,backup_path,ring,connect,up_when,sla
any-route,ams,fra,,,,,,100%
dual-homed,clinic,ams; fra,,,,,,100%
fixed,fra,ams,ams > fra,,,,,100%
protected,,,"ams, fra",ams -> par -> fra,,,,100%
on-ring,ams,fra,,,west,,,100%
whole-ring,,,,,west,,,100%
multipoint,,,,,,ams|par|clinic,,100%
one-link,,,,,,,par-ams,100%
inline,,,,,,,"{ all = [""clinic-ams"", ""clinic-fra""] }",100%
with-tail,fra,par,,,,,clinic-fra,100%
"#;
    let mut downtimes = owed(&november("", sheet));
    downtimes.sort();
    assert_eq!(
        downtimes,
        [
            "any-route 11-01: 1200 s, 0",
            "dual-homed 11-01: 300 s, 0",
            "fixed 11-01: 7200 s, 0",
            "inline 11-01: 1200 s, 0",
            "multipoint 11-01: 1200 s, 0",
            "on-ring 11-01: 2400 s, 0",
            "one-link 11-01: 2400 s, 0",
            "protected 11-01: 2400 s, 0",
            "whole-ring 11-01: 2400 s, 0",
            "with-tail 11-01: 300 s, 0",
        ]
    );
}

#[test]
fn a_sheet_from_any_locale_gives_the_statements_that_toml_does() {
    let toml = r#"
[[service]]
id = "bank"
up_when = "ams-fra"
start = "2025-11-03"
end = "2025-11-29"
labels = { customer = "Müller" }
[service.sla]
template = "silver"
target = "99.95%"
fee = 1200
currency = "EUR"
min_outage = "90s"
holidays = ["2025-11-05", "2025-11-06"]
"#;
    let expected = timeless(&november(toml, "id\n"));
    assert_eq!(expected.len(), 1);
    let sheets: [&[u8]; 3] = [
        b"Kunden 2025\r\n\r\nService ID;Customer;Link;SLA;Target (%);Monthly fee;Min outage (min);Holidays;Start date;Last day;Note: contact\r\n\
          bank;M\xfcller;ams-fra;Silver;99,95;\x80 1.200;1,5;\"05.11.2025; 06.11.2025\";03.11.2025;28.11.2025;x\r\n;;;;;\r\n",
        "id,customer,up_when,template,availability,MRC (EUR),min_outage,holidays,start,end,timezone\n\
         bank,Müller,ams-fra,silver,99.95,\"1,200.00\",90s,\"Nov 5, 2025; 11/6/2025\",11/3/2025,11/29/2025,n/a\n".as_bytes(),
        "id\tcustomer\tlink\tsla\ttarget\tFee (€)\tmin_outage\tholidays\tstart\tend\n\
         bank\tMüller\tams-fra\tsilver\t0.9995\t1 200\t00:01:30\t05/11/2025, 06/11/2025\t03/11/2025\t29/11/2025\n".as_bytes(),
    ];
    for sheet in sheets {
        assert_eq!(timeless(&november("", sheet)), expected);
    }
}

#[test]
fn a_cell_that_could_be_misread_is_refused_with_its_line() {
    for (columns, cells, cause) in [
        ("fee", "1.200", "ambiguous"),
        ("fee", "#N/A", "mend its formula"),
        ("fee", "1.2k", "not an amount"),
        ("fee", "$840", "says $, but the currency is \"EUR\""),
        ("Fee (USD)", "840", "says USD"),
        ("fee,currency", "€840,GBP", "says €"),
        ("mrc,period", "840,year", "monthly fees"),
        ("target", "4", "not a target"),
        ("target", "0.999%", "not a target"),
        ("credit_cap", "0.5", "a share or an amount"),
        ("min_outage", "5", "no unit"),
        ("start", "03/04/2026", "ambiguous"),
        ("holidays", "2026-01-01; 03/04/2026", "ambiguous"),
        ("start", "46105", "46105"),
        ("a", "ams", "other end is missing"),
        ("a,b", "ams,frs", "did you mean \"fra\""),
        ("a,b,path", "ams,par,ams>fra", "does not run from"),
        ("credits", "{ below = 1", "in `{ below = 1`"),
        ("from", "2026-01-01", "no earlier row"),
    ] {
        let sheet = format!("id,link,sla,{columns}\n\nx,ams-fra,gold,{cells}\n");
        assert_refused("", &sheet, &["customers.csv:3", cause]);
    }
    for (columns, cause) in [
        ("Fee (k€)", "unknown column"),
        ("fee,mrc", "two columns mean \"fee\""),
        ("custmer", "did you mean \"customer\""),
    ] {
        assert_refused("", &format!("id,{columns}\n"), &["customers.csv:1", cause]);
    }
    let taken = ["customers.csv:2", "already used at", "ninesd.toml:16"];
    assert_refused(&service("x", "\"gold\""), "id,link\nx,ams-fra\n", &taken);
}

#[test]
fn a_second_row_that_leaves_a_doubt_is_refused() {
    let first = "id,customer,link,sla,fee,start,end,from\nx,Acme,ams-fra,silver,400,2025-01-01,2026-01-01,\n";
    for (row, cause) in [
        ("x,Acme,ams-fra,gold,800,2025-06-01,,", "column `from`"),
        ("x,,,gold,,,,2025-06-01", "`fee` is empty here"),
        ("x,Bolt,,,800,,,2025-06-01", "belongs to \"Acme\""),
        ("x,,,,800,,,2026-06-01", "has ended by then"),
        ("x,,,,800,,,2024-06-01", "not after the service's start"),
        ("x,,,,,,,2025-06-01", "neither a route nor terms"),
    ] {
        assert_refused("", &format!("{first}{row}\n"), &["customers.csv:3", cause]);
    }
}

#[test]
fn only_a_dated_row_or_since_moves_a_past_statement() {
    let folder = Folder::new();
    let toml = service("tom", r#""silver""#)
        + "[[service.change]]\nfrom = \"2025-10-01\"\nsla = { template = \"gold\", fee = 40 }\n";
    let config = format!("{NETWORK}{toml}{INVENTORY}");
    let header = "id,link,sla,fee,from\n";
    let first = "acme,ams-fra,silver,400,\n";
    folder.write("customers.csv", format!("{header}{first}"));
    Daemon::write_config(&folder, &config);
    let mut daemon = Daemon::start_in(folder);
    import(
        &daemon,
        &[("ams-fra", "2025-11-10T02:00Z", "2025-11-10T04:00Z")],
    );
    let edit = |daemon: &Daemon, config: &str, rows: &str, flags: &[&str]| {
        daemon
            .folder
            .write("customers.csv", format!("{header}{rows}"));
        reload(daemon, config, flags)
    };
    let credits = |daemon: &Daemon| {
        let mut lines = owed(&late_2025(daemon));
        lines.retain(|line| line.contains(" 11-"));
        lines.sort();
        lines
    };
    let with = |acme: u32, tom: u32| {
        [
            format!("acme 11-01: 7200 s, {acme}"),
            format!("tom 11-01: 7200 s, {tom}"),
        ]
    };
    assert_eq!(credits(&daemon), with(20, 10));

    let upgraded = format!("acme,,gold,800,2025-10-01\n{first}");
    let answer = edit(&daemon, &config, &upgraded, &[]);
    assert!(!list(&answer["statements"]).is_empty(), "{answer}");
    assert_eq!(credits(&daemon), with(200, 10));

    // The template is edited, and then the price and the route are typed over.
    let generous = config.replace("25%", "50%");
    edit(&daemon, &generous, &upgraded, &[]);
    assert_eq!(credits(&daemon), with(200, 10));
    let typed_over = format!("{first}acme,fra-par,gold,1000,2025-10-01\n");
    edit(&daemon, &generous, &typed_over, &[]);
    assert_eq!(credits(&daemon), with(200, 10));
    let running = daemon.json(&["report", "--service", "acme"]);
    let latest = list(&running["statements"]).last().unwrap();
    assert!(latest["terms"].to_string().contains("50%"), "{latest}");

    // The journal has the rows, though the sheet no longer does.
    edit(&daemon, &generous, "", &[]);
    daemon.restart();
    assert_eq!(credits(&daemon), with(200, 10));

    let mended = format!("{first}acme,,gold,1000,2025-10-01\n");
    edit(&daemon, &generous, &mended, &["--since", "2025-10-01"]);
    assert_eq!(credits(&daemon), with(500, 20));
}

#[test]
fn discovery_finds_the_ports_that_a_sheet_names() {
    let folder = Folder::new();
    folder.write("customers.csv", "id,link,sla\nacme,pe1:xe-0/0/1,99.9\n");
    let config = folder.write("ninesd.toml", INVENTORY);
    let summary = support::json(&["check", "--config", &config]);
    assert!(summary["warnings"][0].to_string().contains("pe1:xe-0/0/1"));
}

#[test]
fn check_lists_what_it_read_from_the_example() {
    let config = project("config/examples/customers/ninesd.toml");
    let summary = support::json(&["check", "--config", text(&config)]);
    assert_eq!(
        summary["sla_templates"],
        json!([{ "id": "gold", "services": 3 }, { "id": "silver", "services": 2 }])
    );
    let bank = by_id(&summary["slas"], "bank-1");
    assert_eq!(bank["customer"], "Example Bank");
    assert_eq!(
        ["target", "fee"].map(|key| number(&bank[key])),
        [0.99995, 1200.0]
    );
    let sheet = std::fs::read_to_string(project("config/examples/customers/customers.csv"));
    let manual = std::fs::read_to_string(project("docs/customers.md")).unwrap();
    assert!(manual.contains(&sheet.unwrap()));
}

#[test]
fn check_warns_of_likely_mistakes_in_the_terms() {
    let sheet = "id,customer,up_when,sla,fee,holidays,supplier,end
best-effort,,ams-fra,None,99,,,
sound,Acme,ams-fra,gold,1,2020-12-25; 2999-12-25,,2999-01-01
lease,,ams-fra,gold,1,,Example Fibre,
no-fee,,ams-fra,gold,,,,
ended,,ams-fra,gold,1,2020-12-25,,2021-01-01
stale,,ams-fra,gold,1,2020-12-25,,
no-link,,ams,gold,1,,Example Fibre,
both,Acme,ams-fra,gold,1,,Example Fibre,
short,,ams-fra,gold,1,,,2998-12-31
";
    let folder = Folder::new();
    let summary = support::json(&["check", "--config", &write(&folder, "", sheet)]);
    for (cause, id) in [
        ("no `fee`", "no-fee"),
        ("holidays", "stale"),
        ("no link", "no-link"),
        ("and a customer", "both"),
        ("last day of a month", "short"),
    ] {
        let mut warnings = list(&summary["warnings"]).iter().filter_map(Value::as_str);
        let warning = warnings.find(|warning| warning.contains(cause));
        assert!(
            warning.is_some_and(|text| text.ends_with(&format!(": {id}"))),
            "{summary}"
        );
    }
}

#[test]
fn a_sheet_may_have_a_contracts_word_for_a_period_and_an_accountants_zero() {
    let sheet = "id,link,sla,period,mrc\na,ams-fra,gold,Monthly,840\nb,ams-fra,gold,MONTH, € - \n";
    assert_eq!(
        owed(&november("", sheet)),
        ["a 11-01: 7200 s, 210", "b 11-01: 7200 s, 0"]
    );
    for (period, error) in [
        ("Quarterly", "the period is \"quarter\""),
        ("monthy", "did you mean"),
    ] {
        assert_refused(
            "",
            &sheet.replace("Monthly", period),
            &["customers.csv:2", error],
        );
    }
}

#[test]
fn an_id_that_a_spreadsheet_has_rounded_is_refused() {
    for row in [
        "1.23457E+11;ams-fra;",
        "1,23457E+11;ams-fra;",
        "a;ams-fra;1E+12",
    ] {
        let sheet = format!("id;link;aliases\n12E4;ams-fra;\n{row}\n");
        assert_refused("", &sheet, &["customers.csv:3", "rounded"]);
    }
}
