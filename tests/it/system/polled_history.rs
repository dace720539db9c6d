//! A real Prometheus holds a past whose truth is known, and the daemon imports it.

use std::fmt::Write;
use std::process::Command;

use jiff::civil::Date;
use jiff::{Timestamp, ToSpan};
use serde_json::{Value, json};

use super::prometheus::Prometheus;
use super::succeed;
use crate::support::netbox::{NetBox, TOKEN};
use crate::support::{Daemon, Folder, command, eventually, free_address, get, number, project};

const DAY: i64 = 86_400;

/// Series in the form that `promtool` makes blocks of.
struct Past {
    start: i64,
    end: i64,
    interval: usize,
    text: String,
}

impl Past {
    /// `value` takes the seconds since the start, and gives `None` where a scrape failed.
    fn add(&mut self, series: &str, phase: i64, value: impl Fn(i64) -> Option<i64>) {
        for time in (self.start - 600 + phase..self.end).step_by(self.interval) {
            if let Some(value) = value(time - self.start) {
                writeln!(self.text, "{series} {value} {time}").unwrap();
            }
        }
    }

    fn serve(self, folder: &Folder) -> Prometheus {
        let input = folder.write("past.txt", self.text + "# EOF\n");
        let mut promtool = Command::new("promtool");
        promtool.args([
            "tsdb",
            "create-blocks-from",
            "--max-block-duration=2000h",
            "openmetrics",
        ]);
        succeed(promtool.args([input, folder.path("tsdb")]));
        let prometheus = Prometheus::start(folder, &json!({}));
        eventually("Prometheus", || prometheus.value("vector(1)"));
        prometheus
    }
}

fn oper_status(time: i64, outages: &[[i64; 2]]) -> Option<i64> {
    let is_down = outages
        .iter()
        .any(|&[start, end]| (start..end).contains(&time));
    Some(if is_down { 2 } else { 1 })
}

#[track_caller]
fn assert_bounds(figures: &Value, names: [&str; 3], truth: i64, widest: i64) {
    let [least, likeliest, most] = names.map(|name| number(&figures[name]) as i64);
    assert!(
        least <= truth && truth <= most && (least..=most).contains(&likeliest),
        "{figures}"
    );
    assert!(most - least <= widest, "{figures}");
}

const DOWNTIME: [&str; 3] = [
    "downtime_low_seconds",
    "downtime_seconds",
    "downtime_high_seconds",
];

/// Runs each command of the manual's page, with last month in place of its March.
#[test]
#[ignore = "needs Debian's prometheus"]
fn the_manual_leads_from_prometheus_and_netbox_to_a_statement() {
    let today: Date = Timestamp::now().to_string()[..10].parse().unwrap();
    let this_month = today.first_of_month();
    let last_month = this_month.checked_sub(1.month()).unwrap();
    let start: Timestamp = format!("{last_month}T00:00Z").parse().unwrap();
    let mut past = Past {
        start: start.as_second(),
        end: Timestamp::now().as_second(),
        interval: 120,
        text: String::new(),
    };
    let mut netbox = NetBox::default();
    let routers = [
        ("ams1", "Amsterdam"),
        ("fra1", "Frankfurt"),
        ("par1", "Paris"),
    ];
    let routers = routers.map(|(name, site)| netbox.device(name, site));
    let cut = 9 * DAY + 8 * 3600;
    let outages = [
        vec![[cut, cut + 3 * 3600]],
        vec![[cut + 3000, cut + 4200]],
        vec![],
    ];
    for (near, outages) in outages.iter().enumerate() {
        let ends = [(near, "et-0/0/0"), ((near + 1) % 3, "et-0/0/1")];
        let ports = ends.map(|(router, name)| {
            netbox.address(routers[router], &format!("192.0.2.{router}"));
            let series = format!(r#"ifOperStatus{{instance="192.0.2.{router}",ifName="{name}"}}"#);
            past.add(&series, 7 + 37 * router as i64, |time| {
                oper_status(time, outages)
            });
            netbox.interface(routers[router], name)
        });
        netbox.circuit(&format!("WL-{near}"), "Example Fibre", ports);
    }
    let folder = Folder::new();
    let (prometheus, netbox) = (past.serve(&folder), netbox.serve());

    let page = std::fs::read_to_string(project("docs/first-statement.md")).unwrap();
    let page = page
        .replace("https://netbox.example.net", &netbox.url)
        .replace("http://prometheus.example.net:9090", &prometheus.url())
        .replace("2026-04-01", &this_month.to_string())
        .replace("--from 2026-03-01", &format!("--from {}", last_month));
    let (grpc, http) = (free_address(), free_address());
    let (mut daemon, mut printed) = (None, String::new());
    for block in page.split("```").skip(1).step_by(2) {
        if let Some(config) = block.strip_prefix("toml") {
            folder.write(
                "ninesd.toml",
                format!("{config}[listen]\ngrpc = '{grpc}'\nhttp = '{http}'"),
            );
            continue;
        }
        for line in block.lines().skip(1) {
            let Some(arguments) = line.strip_prefix("$ ninesd ") else {
                assert!(printed.contains(line), "{line}\n{printed}");
                continue;
            };
            let mut ninesd = command();
            ninesd
                .current_dir(folder.path(""))
                .env("NETBOX_TOKEN", TOKEN)
                .env("NINESD_GRPC", grpc.to_string());
            ninesd.args(
                arguments
                    .split(' ')
                    .take_while(|word| !["&", ">"].contains(word)),
            );
            if arguments.ends_with('&') {
                daemon = Some(crate::support::Process::start(
                    &mut ninesd,
                    folder.path("log"),
                ));
                eventually("the daemon", || {
                    get(http, "/-/ready").filter(|&(status, _)| status == 200)
                });
            } else {
                printed = succeed(&mut ninesd);
            }
        }
    }
    assert!(daemon.is_some() && printed.contains("<html"));
    let [from, until] = [last_month, this_month].map(|month| month.to_string());
    let report = crate::support::json(&[
        "report",
        "--grpc",
        &grpc.to_string(),
        "--from",
        &from,
        "--until",
        &until,
    ]);
    let statement = &report["statements"][0];
    let period = &statement["period"];
    assert_bounds(
        period,
        ["spent_low_seconds", "spent_seconds", "spent_high_seconds"],
        1200,
        240,
    );
    assert_eq!(
        (&period["settled"], number(&period["credit"])),
        (&json!(true), 500.0)
    );
    assert_eq!(statement["outages"].as_array().unwrap().len(), 1);
}

#[test]
#[ignore = "needs Debian's prometheus"]
fn history_gives_outages_shutdowns_and_gaps_and_ends_an_outage_whose_up_was_lost() {
    let start = Timestamp::now().as_second() - 10 * DAY;
    let mut past = Past {
        start,
        end: start + 9 * DAY,
        interval: 60,
        text: String::new(),
    };
    let port =
        |metric: &str, name: &str| format!(r#"{metric}{{instance="ams:161",ifName="{name}"}}"#);
    let seam = 4 * DAY;
    let cut = [[seam - 1000, seam + 1000]];
    past.add(&port("ifOperStatus", "cut"), 0, |time| {
        oper_status(time, &cut)
    });
    past.add(&port("ifOperStatus", "eth0"), 0, |_| Some(1));
    past.add(&port("ifOperStatus", "Ethernet0"), 0, |time| {
        oper_status(time, &cut)
    });
    past.add(&port("ifOperStatus", "shut"), 0, |time| {
        oper_status(time, &cut)
    });
    past.add(&port("ifAdminStatus", "shut"), 0, |time| {
        oper_status(time, &cut)
    });
    past.add(&port("ifOperStatus", "gap"), 0, |time| {
        (time / DAY != 2).then_some(1)
    });
    past.add(&port("ifOperStatus", "lost (up)"), 0, |_| Some(1));
    past.add(&port("ifOperStatus", "flap"), 0, |_| Some(1));
    past.add(r#"sysUpTime{instance="ams:161"}"#, 0, |time| {
        Some(900_000 + time * 100)
    });
    let last_change = |time| {
        Some(if time < 5000 {
            77
        } else {
            900_000 + 5000 * 100
        })
    };
    past.add(&port("ifLastChange", "flap"), 0, last_change);
    for (status, value) in [("up", 1), ("down", 2)] {
        let series =
            format!(r#"ifOperStatus{{instance="ams:161",ifName="set",ifOperStatus="{status}"}}"#);
        past.add(&series, 0, |time| {
            Some(i64::from(oper_status(time, &cut) == Some(value)))
        });
    }
    let probe = |time| Some(2 - oper_status(time, &cut)?);
    past.add(
        r#"probe_success{instance="https://portal.example.net/health"}"#,
        0,
        probe,
    );
    past.add(r#"optic_dbm{circuit="wave"}"#, 0, |time| {
        Some(37 * probe(time)? - 40)
    });
    let folder = Folder::new();
    let prometheus = past.serve(&folder);

    let link = |name| {
        format!(r#"{{ id = "{name}", a = "ams", b = "far {name}", a_interface = "{name}" }},"#)
    };
    let links: String = [
        "cut",
        "shut",
        "gap",
        "lost (up)",
        "flap",
        "set",
        "absent",
        "Ethernet0",
    ]
    .map(link)
    .concat();
    let url = prometheus.url();
    let daemon = Daemon::start(&format!(
        r#"node = [{{ id = "portal" }}]
           component = [{{ id = "wave" }}]
           link = [{links}]
           poll.prometheus = [
               {{ url = "{url}" }},
               {{ url = "{url}", query = "probe_success" }},
               {{ url = "{url}", query = "optic_dbm > bool -30", element_labels = "circuit", every = "1m", up = 1, down = 0 }},
           ]"#
    ));
    let lost = daemon.folder.write(
        "lost.csv",
        format!(
            "time,host,interface,state\n{},ams,lost (up),down\n",
            start + 7000
        ),
    );
    daemon.json(&["import", "--partial", &lost]);
    let [from, until] = [start, start + 8 * DAY].map(|time| time.to_string());
    let import = || daemon.json(&["import", "--prometheus", "--from", &from, "--until", &until]);
    assert_eq!(import()["unseen"], json!(["absent"]));
    assert_eq!(import()["stored"], 0);

    for id in ["cut", "set", "portal", "Ethernet0"] {
        assert_bounds(&daemon.element(id), DOWNTIME, 2000, 120);
    }
    // A query is evaluated on the latest samples, which can be one scrape old.
    assert_bounds(&daemon.element("wave"), DOWNTIME, 2000, 240);
    assert_bounds(&daemon.element("lost (up)"), DOWNTIME, 10, 75);
    assert_bounds(&daemon.element("flap"), DOWNTIME, 10, 60);
    let shut = daemon.element("shut");
    assert_eq!(shut["failures"], 0);
    assert!((number(&shut["planned_downtime_seconds"]) - 2000.0).abs() <= 60.0);
    for (id, days) in [("cut", 8.0), ("gap", 7.0), ("absent", 0.0)] {
        let coverage = number(&daemon.element(id)["coverage"]);
        assert!((coverage - days / 10.0).abs() < 0.001, "{id}: {coverage}");
    }
}
