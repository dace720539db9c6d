//! Servers with small messages, few permissions or the wrong stream, and slow lines to them.

use std::net::SocketAddr;
use std::time::Duration;

use async_nats::jetstream::stream::{Config, RetentionPolicy};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;

use super::NO_FEEDS;
use crate::feeds::traps::Trap;
use crate::support::{
    Daemon, Folder, Process, RING, eventually, free_address, nats_server, nats_table, project,
    stamp, stdout,
};

const STORED: &str = "ninesd_events_stored_total";

pub fn server(folder: &Folder, address: SocketAddr, settings: &str) -> Process {
    let server = nats_server(
        folder,
        "only",
        &format!("listen: \"{address}\"\n{settings}"),
    );
    server.logged("Server is ");
    server
}

fn create_stream(address: SocketAddr, config: Config) {
    Runtime::new().unwrap().block_on(async {
        let client = async_nats::connect(address.to_string()).await.unwrap();
        let config = Config {
            name: "NINESD".to_owned(),
            subjects: vec!["NINESD.entries.*".to_owned()],
            ..config
        };
        let context = async_nats::jetstream::new(client);
        context.create_stream(config).await.unwrap();
    });
}

/// Gives `daemon` one event for each of `texts`, in one request.
fn submit(daemon: &Daemon, texts: &[String]) {
    let event = |(text, ago): (&String, i64)| {
        let time = stamp(ago).to_string();
        json!({ "host": "ams", "state": "up", "time": time, "text": text })
    };
    let events: Vec<Value> = texts.iter().zip(0..).map(event).collect();
    let answer = daemon.post("/api/v1/events", &[], &json!(events).to_string());
    assert_eq!(answer.0, 200, "{answer:?}");
}

/// Waits until `analyser` has exactly the events with these `texts`, each of them whole.
fn await_texts(analyser: &Daemon, texts: &[String]) {
    analyser.await_metric(STORED, texts.len() as f64);
    let export = stdout(&["export", "--config", &analyser.folder.path("ninesd.toml")]);
    let text = |line| {
        let entry: Value = serde_json::from_str(line).unwrap();
        Some(entry["report"]["text"].as_str()?.to_owned())
    };
    let mut stored: Vec<String> = export.lines().filter_map(text).collect();
    let mut texts = texts.to_vec();
    stored.sort();
    texts.sort();
    assert!(stored == texts);
    assert_eq!(analyser.metric("ninesd_nats_missed_messages"), Some(0.0));
}

/// Many short texts, and one of the longest, which JSON makes twice as long.
fn texts(count: usize) -> Vec<String> {
    let mut texts: Vec<String> = (0..count).map(|number| format!("event {number}")).collect();
    texts.insert(count / 2, "\"".repeat(64 << 10));
    texts
}

fn analyser(address: SocketAddr, more: &str) -> Daemon {
    Daemon::start(&format!("{NO_FEEDS}{RING}{}", nats_table(&[address], more)))
}

#[test]
#[ignore = "needs Debian's nats-server"]
fn entries_of_any_size_pass_a_small_limit_on_messages() {
    for (max_payload, max_message_size) in [(64 << 10, -1), (4 << 10, -1), (1 << 20, 2000)] {
        let (folder, address) = (Folder::new(), free_address());
        let _server = server(&folder, address, &format!("max_payload: {max_payload}"));
        let limited = Config {
            max_message_size,
            ..Config::default()
        };
        create_stream(address, limited);
        let collector = Daemon::collector(&nats_table(&[address], "name = \"north\""));
        let texts = texts(2000);
        submit(&collector, &texts);

        await_texts(&analyser(address, "name = \"one\""), &texts);

        // Names that do not compress make a config of several parts. The event follows them.
        let component = |number: u64| {
            let id = number.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_pow(3);
            format!("{{ id = \"c{id:x}\" }},")
        };
        let components: String = (0..4000).map(component).collect();
        let table = nats_table(&[address], "name = \"two\"");
        let first = Daemon::start(&format!("{NO_FEEDS}component = [{components}]\n{table}"));
        first.json(&["send", "c0", "down"]);
        let second = analyser(address, "name = \"three\"");
        second.await_metric(STORED, texts.len() as f64 + 1.0);
        assert_eq!(second.metric("ninesd_nats_missed_messages"), Some(0.0));
    }
}

/// Copies 128 kbit/s.
async fn trickle(mut from: OwnedReadHalf, mut to: OwnedWriteHalf) -> std::io::Result<()> {
    let mut buffer = [0; 1600];
    while let length @ 1.. = from.read(&mut buffer).await? {
        tokio::time::sleep(Duration::from_micros(length as u64 * 1_000_000 / 16_000)).await;
        to.write_all(&buffer[..length]).await?;
    }
    Ok(())
}

fn slow_line_to(runtime: &Runtime, server: SocketAddr) -> SocketAddr {
    let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let address = listener.local_addr().unwrap();
    runtime.spawn(async move {
        while let Ok((near, _)) = listener.accept().await {
            let (near_in, near_out) = near.into_split();
            let (far_in, far_out) = TcpStream::connect(server).await.unwrap().into_split();
            tokio::spawn(trickle(near_in, far_out));
            tokio::spawn(trickle(far_in, near_out));
        }
    });
    address
}

#[test]
#[ignore = "needs Debian's nats-server"]
fn a_backlog_drains_over_128_kbit_a_second_from_a_collector_and_to_an_analyser() {
    let (runtime, folder, address) = (Runtime::new().unwrap(), Folder::new(), free_address());
    let _server = server(&folder, address, "");
    let slow = slow_line_to(&runtime, address);
    let collector = Daemon::collector(&nats_table(&[slow], "name = \"north\""));
    let texts = texts(400);
    submit(&collector, &texts);
    await_texts(&analyser(address, "name = \"near\""), &texts);
    assert!(!collector.process.log().contains("disconnected"));
    await_texts(&analyser(slow, "name = \"far\""), &texts);
}

#[test]
#[ignore = "needs Debian's nats-server"]
fn a_stream_that_drops_what_was_read_is_refused_and_gets_nothing() {
    for (retention, name) in [
        (RetentionPolicy::Interest, "interest retention"),
        (RetentionPolicy::WorkQueue, "work-queue retention"),
    ] {
        let (folder, address) = (Folder::new(), free_address());
        let mut first = server(&folder, address, "");
        let config = Config {
            retention,
            ..Config::default()
        };
        create_stream(address, config);
        let table = nats_table(&[address], "name = \"north\"");
        for mut daemon in [
            Daemon::collector(&table),
            analyser(address, "name = \"one\""),
        ] {
            assert!(!daemon.process.wait().success());
            assert!(daemon.process.log().contains(name));
        }

        // With no server at its start, a collector can only hold its entries back.
        first.signal("TERM");
        first.wait();
        let collector = Daemon::collector(&table);
        let texts = texts(10);
        submit(&collector, &texts);
        let mut again = server(&folder, address, "");
        eventually("the refusal", || {
            collector.process.log().contains(name).then_some(())
        });
        again.kill();
        let elsewhere = Folder::new();
        let _empty = server(&elsewhere, address, "");
        await_texts(&analyser(address, "name = \"one\""), &texts);
    }
}

#[test]
#[ignore = "needs Debian's nats-server"]
fn the_permissions_in_the_manual_are_enough() {
    let manual = std::fs::read_to_string(project("docs/nats.md")).unwrap();
    let (_, block) = manual.split_once("```text\nauthorization").unwrap();
    let (permissions, _) = block.split_once("```").unwrap();
    let (folder, address) = (Folder::new(), free_address());
    let settings = format!("max_payload: 4096\nauthorization{permissions}");
    let server = server(&folder, address, &settings);
    let password = folder.write("password", "change-me");
    let login = |user| format!("name = {user:?}, user = {user:?}, password_file = {password:?}");

    let analyser = analyser(address, &login("analyser"));
    analyser.await_metric("ninesd_nats_reading", 1.0);
    let collector = Daemon::collector(&nats_table(&[address], &login("collector")));
    let texts = texts(10);
    submit(&collector, &texts);
    await_texts(&analyser, &texts);
    assert!(!server.log().contains("Violation"), "{}", server.log());
}

#[test]
#[ignore = "needs Debian's nats-server"]
fn a_collector_with_no_inventory_passes_on_what_traps_and_alerts_say() {
    let (folder, address) = (Folder::new(), free_address());
    let _server = server(&folder, address, "");
    let collector = Daemon::collector(&nats_table(&[address], "name = \"north\""));
    let table = nats_table(&[address], "name = \"one\"");
    let analyser = Daemon::start(&format!("{}{table}", RING.replace("Gi0/1", "ifIndex.7")));
    Trap::link_down("uplink").send(&collector);
    analyser.await_state("ber-fra", "down");

    for (status, state) in [("resolved", "up"), ("firing", "down"), ("resolved", "up")] {
        let [start, end] = [90, 30].map(|ago| stamp(ago).to_string());
        let alert = json!({ "status": status, "labels": { "element": "ams-ber" }, "startsAt": start, "endsAt": end });
        let body = json!({ "alerts": [alert] }).to_string();
        collector.post("/api/v1/alertmanager", &[], &body);
        eventually(state, || {
            let link = analyser.element("ams-ber");
            (link["state"] == state && link["failures"] == 1).then_some(())
        });
    }
    assert_eq!(analyser.element("ams-ber")["downtime_seconds"], 60.0);
}
