//! Syslog lines that no rule reads, and lines that name no host.

use serde_json::json;

use crate::support::{Daemon, Folder, by_id, get, json, refusal, run_with_input, stamp, stdout};

const LINK: &str = "link = [{ id = \"hop\", a = \"mw1\", a_interface = \"rf1\", b = \"mw2\" }]\n";

fn radio(seconds_ago: i64, state: &str) -> String {
    let time = stamp(seconds_ago);
    format!("<13>{time} mw1 odu[3]: Radio port rf1 went {state} <b>\u{1b}[2J\n")
}

/// The part of a command's output that is meant to be pasted into a config.
fn rules_in(output: &str) -> &str {
    let rules = &output[output.find("# Lines: ").expect(output)..];
    rules.split("\n\n").next().unwrap()
}

#[test]
fn a_daemon_shows_unrecognised_lines_until_their_rule_is_pasted() {
    let daemon = Daemon::start(LINK);
    assert_eq!(daemon.metric("ninesd_syslog_unrecognised_total"), Some(0.0));
    daemon.tcp(radio(9, "DOWN") + &radio(8, "UP") + "<13>mw1 odu[3]: all is well\n");
    daemon.await_metric("ninesd_syslog_unrecognised_total", 2.0);
    let listed = &daemon.json(&["status"])["unrecognised_syslog"];
    assert_eq!(listed.as_array().unwrap().len(), 1);
    assert_eq!(listed[0]["lines"], 2);
    assert_eq!(listed[0]["last_host"], "mw1");
    let (_, page) = get(daemon.address("http"), "/sources").unwrap();
    assert!(page.contains("went UP &lt;b&gt;") && page.contains("[[syslog_rule]]"));
    assert_eq!(daemon.process.log().matches("Radio port rf1").count(), 1);

    daemon.json(&["reload"]);
    let status = daemon.with_remote(&["status"], stdout);
    assert!(!status.contains('\u{1b}'));
    Daemon::write_config(&daemon.folder, &format!("{LINK}{}", rules_in(&status)));
    daemon.json(&["reload"]);
    assert_eq!(daemon.json(&["status"])["unrecognised_syslog"], json!([]));
    daemon.tcp(radio(1, "DOWN"));
    daemon.await_state("hop", "down");
    assert_eq!(daemon.metric("ninesd_syslog_unrecognised_total"), Some(2.0));
}

#[test]
fn the_commands_that_read_files_give_a_rule_that_finds_the_outage() {
    let folder = Folder::new();
    let known = format!("{} mw1 kernel: Linux version 6.1\n", stamp(9000));
    let lines = known + &radio(700, "DOWN") + &radio(100, "UP");
    let (log, config) = (folder.write("log", &lines), folder.write("c.toml", LINK));
    let (from, until) = (stamp(3600).to_string(), stamp(0).to_string());
    let replay = [
        "replay", "--config", &config, "--from", &from, "--until", &until, &log,
    ];
    let parsed = String::from_utf8(run_with_input(&["parse"], lines.as_bytes()).stderr).unwrap();
    let rules = rules_in(&parsed).trim_end();
    let imported = Daemon::start(LINK).with_remote(&["import", &log], stdout);
    assert_eq!(rules_in(&imported).trim_end(), rules);
    assert_eq!(rules_in(&stdout(&replay)), rules);

    folder.write("c.toml", format!("{LINK}{rules}"));
    let report = json(&replay);
    assert_eq!(report["unrecognised_syslog"], json!([]));
    let hop = by_id(&report["elements"], "hop");
    assert_eq!(hop["downtime_seconds"], 600.0);
}

#[test]
fn a_saved_show_log_is_replayed_once_its_host_is_given() {
    let folder = Folder::new();
    let log = folder.write(
        "log",
        "06/01/2025 12:10:00.00 <Info:vlan.msgs.portLinkStateUp> Port rf1 link UP at speed 1 Gbps\n\
         06/01/2025 12:00:00.00 <Info:vlan.msgs.portLinkStateDown> Port rf1 link down\n",
    );
    let config = folder.write("c.toml", LINK);
    let replay = [
        "replay",
        "--config",
        &config,
        "--from",
        "2025-06-01",
        "--until",
        "2025-06-02",
        &log,
    ];
    assert!(refusal(&replay).contains("--host"));
    let report = json(&[&replay[..], &["--host", "mw1"]].concat());
    assert_eq!(by_id(&report["elements"], "hop")["downtime_seconds"], 600.0);
}
