//! Reload, backup, retention and readiness.

use std::os::unix::net::UnixDatagram;

use serde_json::{Value, json};

use crate::support::{
    Daemon, Folder, PATIENCE, Process, RING, command, eventually, refusal, stamp, stdout,
};

const DAY: i64 = 86_400;
const ONE_LINK: &str = r#"service = [{ id = "s", up_when = { connect = ["a", "z"] }, sla = { target = 0.9999, period = "week" } }]
inventory = { links = "links.csv" }"#;

fn import(daemon: &Daemon, outages: &[(&str, i64)]) {
    let rows = outages
        .iter()
        .map(|(id, ago)| format!("{},{id},down\n{},{id},up\n", stamp(ago + 600), stamp(*ago)));
    daemon.json(&[
        "import",
        &daemon.folder.write(
            "events.csv",
            format!("time,element,state\n{}", rows.collect::<String>()),
        ),
    ]);
}

#[test]
fn a_reload_is_whole_or_not_at_all() {
    let daemon = Daemon::start(RING);
    import(&daemon, &[("ams-ber", DAY)]);
    let renamed = RING.replace(
        "{ a = \"ams\",",
        "{ id = \"north\", aliases = [\"ams-ber\"], a = \"ams\",",
    );
    for (change, reason) in [
        ("data_dir = \"elsewhere\"", "needs a restart"),
        ("flap_windw = \"1m\"", "did you mean"),
    ] {
        Daemon::write_config(&daemon.folder, &format!("{renamed}{change}"));
        assert!(daemon.with_remote(&["reload"], refusal).contains(reason));
        assert_eq!(
            daemon.metric("ninesd_config_last_reload_successful"),
            Some(0.0)
        );
        assert_eq!(daemon.element("ams-ber")["failures"], 1);
    }
    Daemon::write_config(
        &daemon.folder,
        &format!(
            "{renamed}component = [{{ id = \"new\" }}, {{ id = \"old\", retired = \"2020-01-01\" }}]"
        ),
    );
    daemon.process.signal("HUP");
    daemon.await_metric("ninesd_config_last_reload_successful", 1.0);
    let series = ["north", "ams-ber", "new", "old"]
        .map(|id| daemon.metric(&format!("ninesd_element_failures{{element=\"{id}\"")));
    assert_eq!(series, [Some(1.0), None, Some(0.0), None]);
}

#[test]
fn no_event_is_lost_to_a_reload() {
    let daemon = Daemon::start(RING);
    std::thread::scope(|scope| {
        let sender =
            scope.spawn(|| (1..=40).for_each(|n| import(&daemon, &[("ams-ber", n * 3600)])));
        while !sender.is_finished() {
            assert_eq!(daemon.json(&["reload"])["services"], 1);
        }
    });
    assert_eq!(daemon.element("ams-ber")["failures"], 40);
}

#[test]
fn a_closed_period_keeps_its_topology_but_takes_corrections() {
    let folder = Folder::new();
    folder.write("links.csv", "id;a;b;length_km\nx;a;z;1,5\n");
    Daemon::write_config(&folder, ONE_LINK);
    let mut daemon = Daemon::start_in(folder);
    import(&daemon, &[("x", 20 * DAY)]);
    let spent = |daemon: &Daemon, flags: &[&str]| {
        let statements = daemon.json(&[&["report"], flags].concat())["statements"].take();
        let all = statements.as_array().unwrap();
        (
            all.len(),
            all.iter()
                .map(|statement| statement["period"]["spent_seconds"].as_f64().unwrap())
                .sum::<f64>(),
        )
    };
    let (weeks, before) = spent(&daemon, &[]);
    daemon
        .folder
        .write("links.csv", "id,a,b,aliases\nrenamed,a,z,x\ny,a,z,\n");
    daemon.json(&["reload"]);
    daemon.restart();
    assert_eq!(
        (
            before,
            spent(&daemon, &[]),
            spent(&daemon, &["--current-topology"])
        ),
        (600.0, (weeks, 600.0), (weeks, 0.0))
    );
    daemon.json(&[
        "outage",
        "void",
        "x",
        "--at",
        &stamp(20 * DAY + 1).to_string(),
        "--author",
        "noc",
        "--reason",
        "test",
    ]);
    assert_eq!(spent(&daemon, &[]).1, 0.0);
}

#[test]
fn a_backup_of_a_running_daemon_restores_to_the_same_journal() {
    let mut daemon = Daemon::start(RING);
    import(&daemon, &[("ams-ber", DAY)]);
    let (config, backup) = (
        daemon.folder.path("ninesd.toml"),
        daemon.folder.path("backup"),
    );
    let with_config = |args: &[&'static str]| [args, &["--config", &config, &backup]].concat();
    stdout(&with_config(&["backup"]));
    assert!(refusal(&with_config(&["backup"])).contains("exists"));
    assert!(refusal(&with_config(&["restore", "--force"])).contains("another ninesd"));
    import(&daemon, &[("ams-ber", 2 * DAY)]);
    daemon.process.kill();
    assert!(refusal(&with_config(&["restore"])).contains("--force"));
    assert!(refusal(&["restore", "--force", "--config", &config, &config]).contains("damaged"));
    stdout(&with_config(&["restore", "--force"]));
    daemon.restart();
    assert_eq!(daemon.element("ams-ber")["failures"], 1);
    let lines: Vec<Value> = stdout(&["export", "--config", &config])
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let reports: Vec<&Value> = lines.iter().filter_map(|line| line.get("report")).collect();
    assert!(lines[0].get("topology").is_some() && reports.len() == 2);
    assert_eq!(
        reports[1]["stamp"],
        json!({ "exact": stamp(DAY).as_microsecond() })
    );
}

#[test]
fn retention_drops_old_text_and_keeps_the_figures() {
    let daemon = Daemon::start(RING);
    let event = |state, ago| json!({ "element": "ams-ber", "state": state, "time": stamp(ago).to_string(), "text": "recent words" });
    daemon.post(
        "/api/v1/events",
        &[],
        &json!([event("down", 90), event("up", 30)]).to_string(),
    );
    let line = |state, ago| {
        format!(
            "{} ams %LINK-3-UPDOWN: Interface Te0/1, changed state to {state}\n",
            stamp(ago)
        )
    };
    let old: String = (0..1500)
        .flat_map(|n| {
            [
                line("down", 200 * DAY - n * 3600),
                line("up", 200 * DAY - n * 3600 - 60),
            ]
        })
        .collect();
    daemon.json(&["import", &daemon.folder.write("old.log", old)]);
    let export = || stdout(&["export", "--config", &daemon.folder.path("ninesd.toml")]);
    assert_eq!(export().matches("UPDOWN").count(), 3000);
    Daemon::write_config(
        &daemon.folder,
        &format!("{RING}retention = {{ text = \"90d\" }}"),
    );
    daemon.json(&["reload"]);
    daemon
        .process
        .logged("dropped the text of reports from before ");
    assert_eq!(
        ["UPDOWN", "recent words"].map(|text| export().matches(text).count()),
        [0, 2]
    );
    daemon.json(&["reload"]);
    let link = daemon.element("ams-ber");
    assert_eq!(
        (&link["failures"], &link["mttr_seconds"]),
        (&json!(1501), &json!(60.0))
    );
}

#[test]
fn systemd_is_told_of_readiness_life_and_stopping() {
    let folder = Folder::new();
    let socket = UnixDatagram::bind(folder.path("notify")).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut run = command();
    run.args(["run", "--config", &Daemon::write_config(&folder, RING)])
        .env("NOTIFY_SOCKET", folder.path("notify"));
    let process = Process::start(run.env("WATCHDOG_USEC", "200000"), folder.path("log"));
    let next = || {
        let mut message = [0; 64];
        let length = socket.recv(&mut message).unwrap();
        String::from_utf8_lossy(&message[..length])
            .trim()
            .to_owned()
    };
    assert_eq!(
        [next(), next(), next()],
        ["READY=1", "WATCHDOG=1", "WATCHDOG=1"]
    );
    process.signal("TERM");
    eventually("the notice of stopping", || {
        (next() == "STOPPING=1").then_some(())
    });
}
