//! Kills, a full disk, a damaged journal, a clock that is set, and a client that stalls.

use std::collections::BTreeMap;
use std::io::Write;
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use serde_json::Value;
use tokio_stream::StreamExt;

use super::succeed;
use crate::daemon::cisco;
use crate::proto::events_client::EventsClient;
use crate::support::{
    Daemon, Folder, Process, RING, command, eventually, get, numbered_outage, refusal, stdout,
};

fn await_health(daemon: &Daemon, status: u16) -> String {
    eventually("the health check", || {
        get(daemon.address("http"), "/-/healthy").filter(|(found, _)| *found == status)
    })
    .1
}

/// How many reports the journal has of each numbered outage.
pub fn stored_outages(daemon: &Daemon) -> BTreeMap<u64, u32> {
    let mut counts = BTreeMap::new();
    for line in stdout(&["export", "--config", &daemon.folder.path("ninesd.toml")]).lines() {
        if let Some(number) =
            serde_json::from_str::<Value>(line).unwrap()["report"]["sequence"].as_u64()
        {
            *counts.entry(number).or_default() += 1;
        }
    }
    counts
}

#[tokio::test]
#[ignore = "slow"]
async fn after_a_hundred_kills_every_acknowledged_event_is_there_once() {
    let (mut daemon, mut rng, mut acknowledged) =
        (Daemon::start(RING), rand_pcg::Pcg64Mcg::seed_from_u64(1), 0);
    for _ in 0..100 {
        // What was not acknowledged is sent again, as a real sender would.
        let requests =
            tokio_stream::iter((acknowledged..).map(|number| numbered_outage("ams-ber", number)));
        let mut responses = EventsClient::new(daemon.channel().await)
            .submit_stream(requests)
            .await
            .unwrap()
            .into_inner();
        let moment = tokio::time::sleep(Duration::from_micros(rng.random_range(0..40_000)));
        let count = async {
            while let Some(Ok(response)) = responses.next().await {
                assert_eq!(response.stored + response.duplicates, 2);
                acknowledged += 1;
            }
        };
        tokio::join!(count, async {
            moment.await;
            daemon.restart();
        });
    }
    let stored = stored_outages(&daemon);
    assert!(acknowledged > 100 && (0..acknowledged).all(|number| stored.get(&number) == Some(&2)));
    assert_eq!(daemon.element("ams-ber")["failures"], stored.len());
}

#[tokio::test]
#[ignore = "needs prlimit"]
async fn a_full_disk_is_never_acknowledged_and_is_recovered_from() {
    let folder = Folder::new();
    // With the signal ignored, a write past the limit fails as it would on a full disk.
    let mut run = Command::new("sh");
    run.args([
        "-c",
        "trap '' XFSZ; exec \"$0\" run --config \"$1\"",
        env!("CARGO_BIN_EXE_ninesd"),
        &Daemon::write_config(&folder, RING),
    ]);
    let mut daemon = Daemon {
        process: Process::start(&mut run, folder.path("log")),
        folder,
    };
    let mut events = EventsClient::new(daemon.channel().await);
    let limit = |bytes: &str| {
        succeed(
            Command::new("prlimit")
                .arg(format!("--fsize={bytes}:"))
                .arg(format!("--pid={}", daemon.process.id())),
        )
    };
    limit("500000");
    let mut acknowledged = 0;
    let error = loop {
        match events
            .submit(numbered_outage("ams-ber", acknowledged))
            .await
        {
            Ok(_) => acknowledged += 1,
            Err(error) => break error,
        }
    };
    assert!(error.message().contains("nothing was stored"), "{error}");
    daemon.udp(cisco("ams", "Te0/2", "down"));
    assert!(await_health(&daemon, 503).contains("cannot be written"));
    limit("unlimited");
    daemon.await_state("par-ams", "down");
    await_health(&daemon, 200);
    daemon.restart();
    assert_eq!(daemon.element("ams-ber")["failures"], acknowledged);
}

#[test]
fn a_restore_on_a_full_disk_changes_nothing() {
    let mut daemon = Daemon::start(RING);
    let (config, backup) = (
        daemon.folder.path("ninesd.toml"),
        daemon.folder.path("backup"),
    );
    daemon.json(&["send", "ams-ber", "down"]);
    stdout(&["backup", "--config", &config, &backup]);
    daemon.json(&["send", "ber-fra", "down"]);
    daemon.process.kill();
    let cache = ["sealed.sqlite", "sealed.sqlite-wal", "sealed.sqlite-shm"];
    for name in cache {
        daemon.folder.write(&format!("data/{name}"), "");
    }
    let data_dir = daemon.folder.path("data");
    let files = || -> BTreeMap<String, u64> {
        let entries = std::fs::read_dir(&data_dir).unwrap().map(Result::unwrap);
        entries
            .map(|entry| {
                (
                    entry.file_name().into_string().unwrap(),
                    entry.metadata().unwrap().len(),
                )
            })
            .collect()
    };
    let before = files();

    // With the signal ignored, a write past the limit fails as it would on a full disk.
    let restore = ["restore", "--force", "--config", &config, &backup];
    let output = Command::new("sh")
        .args(["-c", "trap '' XFSZ; ulimit -f 8; exec \"$0\" \"$@\""])
        .arg(env!("CARGO_BIN_EXE_ninesd"))
        .args(restore)
        .output()
        .unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{message}");
    assert_eq!(files(), before);
    assert!(message.contains("data/journal.sqlite"), "{message}");
    daemon.restart();
    assert_eq!(daemon.element("ber-fra")["state"], "down");

    daemon.process.kill();
    stdout(&restore);
    assert!(cache.iter().all(|&name| !files().contains_key(name)));
    daemon.restart();
    assert_eq!(daemon.element("ams-ber")["state"], "down");
    assert_eq!(daemon.element("ber-fra")["state"], "up");
}

#[tokio::test]
#[ignore = "slow"]
async fn a_damaged_page_stops_whatever_reads_it_with_the_reason() {
    let mut daemon = Daemon::start(RING);
    let requests = tokio_stream::iter((0..3000).map(|number| numbered_outage("ams-ber", number)));
    let responses = EventsClient::new(daemon.channel().await)
        .submit_stream(requests)
        .await
        .unwrap()
        .into_inner();
    assert_eq!(
        responses
            .filter_map(Result::ok)
            .collect::<Vec<_>>()
            .await
            .len(),
        3000
    );
    let (config, backup) = (
        daemon.folder.path("ninesd.toml"),
        daemon.folder.path("backup"),
    );
    stdout(&["backup", "--config", &config, &backup]);
    let restart_with_damage_in = |daemon: &mut Daemon, table: &str| {
        daemon.process.kill();
        stdout(&["restore", "--force", "--config", &config, &backup]);
        let mut bytes = std::fs::read(&backup).unwrap();
        bytes[middle_page(&backup, table)].fill(0xff);
        daemon.folder.write("data/journal.sqlite", bytes);
        daemon.restart();
    };

    // The figures come from the index of the reports by time, and not from the reports' own table.
    restart_with_damage_in(&mut daemon, "reports");
    assert_eq!(daemon.element("ams-ber")["failures"], 3000);
    let message = refusal(&["backup", "--config", &config, &daemon.folder.path("later")]);
    assert!(message.contains("the journal is damaged"), "{message}");

    restart_with_damage_in(&mut daemon, "bins");
    assert_eq!(daemon.process.wait().code(), Some(1));
    assert!(daemon.process.log().contains("the journal is damaged"));
}

/// Where in a database's file the middle page of a table's rows is.
fn middle_page(database: &str, table: &str) -> std::ops::Range<usize> {
    let connection = rusqlite::Connection::open(database).unwrap();
    let select = "SELECT pgoffset, pgsize FROM dbstat WHERE name = ? AND pagetype = 'leaf'";
    let mut query = connection.prepare(select).unwrap();
    let pages = query.query_map([table], |row| <(u32, u32)>::try_from(row));
    let pages: Vec<_> = pages.unwrap().map(Result::unwrap).collect();
    let (offset, size) = pages[pages.len() / 2];
    offset as usize..(offset + size) as usize
}

#[test]
#[ignore = "needs Debian's libfaketime"]
fn time_that_the_clock_skips_is_unobserved_and_fails_the_health_check() {
    let folder = Folder::new();
    let files = succeed(Command::new("dpkg").args(["--listfiles", "libfaketime"]));
    let mut run = command();
    run.args(["run", "--config", &Daemon::write_config(&folder, RING)]);
    run.env(
        "LD_PRELOAD",
        files
            .lines()
            .find(|file| file.ends_with("/libfaketimeMT.so.1"))
            .unwrap(),
    );
    run.env("FAKETIME_TIMESTAMP_FILE", folder.write("clock", "+0"))
        .env("FAKETIME_NO_CACHE", "1")
        .env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
    let daemon = Daemon {
        process: Process::start(&mut run, folder.path("log")),
        folder,
    };
    daemon.json(&["send", "ams-ber", "up"]);
    std::fs::rename(
        daemon.folder.write("later", "+1d"),
        daemon.folder.path("clock"),
    )
    .unwrap();
    assert!(await_health(&daemon, 503).contains("the clock has moved by"));
    assert!(daemon.service("bank")["coverage"].as_f64().unwrap() < 0.01);
}

#[test]
#[ignore = "slow"]
fn clients_that_stall_hold_up_neither_others_nor_the_shutdown() {
    let mut daemon = Daemon::start(RING);
    let openings = [
        ("grpc", "PRI * HTTP/2.0\r\n".to_owned()),
        (
            "http",
            "POST /api/v1/events HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n{".to_owned(),
        ),
        (
            "http",
            "GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n".repeat(1000),
        ),
        ("syslog_tcp", cisco("ams", "Te0/2", "down")),
    ];
    let _stalled = openings.map(|(listener, text)| {
        let mut stream = TcpStream::connect(daemon.address(listener)).unwrap();
        stream.write_all(text.as_bytes()).unwrap();
        stream
    });
    daemon.json(&["send", "ams-ber", "down"]);
    daemon.await_metric("ninesd_events_stored_total", 1.0);
    daemon.process.signal("TERM");
    assert!(daemon.process.wait().success());
}
