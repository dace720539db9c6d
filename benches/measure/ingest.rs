//! How fast events get onto the disk.

use std::io::Write;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use tokio_stream::StreamExt;

use crate::proto::events_client::EventsClient;
use crate::proto::{Event, State, SubmitRequest};
use crate::support::{
    Cluster, Daemon, Folder, Process, event, eventually, free_address, nats_table,
};
use crate::tools::{install, median, megabytes, timed};

const LINES: usize = 3_000_000;
const STORM: usize = 1_000_000;
const DEVICES: usize = 500;

fn inventory() -> String {
    let link = |n| {
        format!(
            "{{ id = \"l{n}\", a = \"r{n}\", b = \"r{}\", a_interface = \"Te0/1\", b_interface = \"Te0/2\" }},\n",
            (n + 1) % DEVICES
        )
    };
    format!("link = [{}]\n", (0..DEVICES).map(link).collect::<String>())
}

/// One in ten is a link event.
fn lines() -> Vec<u8> {
    let line = |n: usize| {
        let message = match (n % 10, n / 10 / DEVICES % 2) {
            (0, 0) => "%LINK-3-UPDOWN: Interface TenGigabitEthernet0/1, changed state to down",
            (0, _) => "%LINK-3-UPDOWN: Interface TenGigabitEthernet0/1, changed state to up",
            (1..5, _) => {
                "%SEC-6-IPACCESSLOGP: list 101 denied tcp 198.51.100.7(4711) -> 192.0.2.9(22), 1 packet"
            }
            _ => "%BGP-5-ADJCHANGE: neighbor 203.0.113.5 Down Interface flap",
        };
        format!(
            "<187>Mar  1 10:00:00 r{} {n}: {message}\n",
            n / 10 % DEVICES
        )
    };
    (0..LINES).map(line).collect::<String>().into_bytes()
}

fn await_stored(daemon: &Daemon, count: usize) {
    daemon.await_metric("ninesd_events_stored_total", count as f64);
}

fn rsyslog_seconds(lines: &[u8]) -> f64 {
    let (folder, address) = (Folder::new(), free_address());
    let config = format!(
        r#"module(load="imptcp") input(type="imptcp" address="127.0.0.1" port="{}")
           template(name="raw" type="string" string="%rawmsg%\n") action(type="omfile" file="{}" template="raw")"#,
        address.port(),
        folder.path("out")
    );
    let _rsyslog = Process::rsyslog(&folder, &config);
    let mut stream = eventually("rsyslog", || TcpStream::connect(address).ok());
    let written = || {
        std::fs::metadata(folder.path("out"))
            .ok()
            .filter(|file| file.len() >= lines.len() as u64)
    };
    timed(|| {
        stream
            .write_all(lines)
            .map(|()| eventually("the file", written))
            .unwrap()
    })
    .1
}

/// Returns once all are acknowledged.
pub fn submit(
    daemon: &Daemon,
    is_archive: bool,
    mut events: impl Iterator<Item = Event> + Send + 'static,
) {
    let batches = std::iter::from_fn(move || {
        Some(events.by_ref().take(1000).collect::<Vec<_>>()).filter(|batch| !batch.is_empty())
    });
    let requests = tokio_stream::iter(batches.map(move |events| SubmitRequest {
        events,
        is_archive,
        ..SubmitRequest::default()
    }));
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap()
        .block_on(async {
            let mut responses = EventsClient::new(daemon.channel().await)
                .submit_stream(requests)
                .await
                .unwrap()
                .into_inner();
            while let Some(response) = responses.next().await {
                assert!(response.unwrap().rejected.is_empty());
            }
        });
}

fn storm() -> impl Iterator<Item = Event> {
    (0..STORM).map(|n| {
        event(
            &format!("l{}", n % DEVICES),
            [State::Down, State::Up][n / DEVICES % 2],
            ((STORM - n) / 100) as i64,
        )
    })
}

pub fn beside_rsyslog() {
    install(&["rsyslog"]);
    let lines = lines();
    let rounds = [(); 3].map(|()| {
        let daemon = Daemon::start(&inventory());
        let mut stream = TcpStream::connect(daemon.address("syslog_tcp")).unwrap();
        let ours = timed(|| {
            stream
                .write_all(&lines)
                .map(|()| await_stored(&daemon, LINES / 10))
                .unwrap()
        })
        .1;
        let memory = megabytes(&daemon.process, "VmHWM");
        drop(daemon);
        [
            LINES as f64 / ours,
            LINES as f64 / rsyslog_seconds(&lines),
            memory,
        ]
    });
    let [ours, theirs, memory] = [0, 1, 2].map(|at| median(rounds.map(|round| round[at])));
    println!(
        "syslog over TCP: ninesd {ours:.0} lines a second in {memory:.0} MB, rsyslog {theirs:.0}"
    );

    let daemon = Daemon::start(&inventory());
    let seconds = timed(|| submit(&daemon, false, storm())).1;
    await_stored(&daemon, STORM);
    println!(
        "storm over gRPC: {:.0} events a second in {:.0} MB",
        STORM as f64 / seconds,
        megabytes(&daemon.process, "VmHWM")
    );
}

pub fn through_nats() {
    install(&["nats-server"]);
    let cluster = Cluster::start();
    let collector = Daemon::collector(&nats_table(&cluster.addresses, "name = \"site\""));
    let analyser =
        Daemon::start(&(inventory() + &nats_table(&cluster.addresses, "name = \"centre\"")));
    collector.await_metric("ninesd_nats_connected", 1.0);
    analyser.await_metric("ninesd_nats_reading", 1.0);
    let taken = timed(|| submit(&collector, false, storm())).1;
    let through = taken + timed(|| await_stored(&analyser, STORM)).1;
    println!(
        "events a second: {:.0} into the collector, {:.0} through three servers into the analyser",
        STORM as f64 / taken,
        STORM as f64 / through
    );
}

/// Ten minutes of syslog, scrapes, pages, queries and reloads.
pub fn soak() {
    let service = "service = [{ id = \"s\", up_when = { connect = [\"r0\", \"r9\"] }, sla = { target = 0.999 } }]";
    let (daemon, lines) = (Daemon::start(&(inventory() + service)), lines());
    let lines: Vec<&[u8]> = lines.split_inclusive(|&byte| byte == b'\n').collect();
    let (started, mut chatter, mut events) = (
        Instant::now(),
        lines.chunks(10).flat_map(|ten| &ten[1..]).cycle(),
        lines.iter().step_by(10),
    );
    for second in 0..=600 {
        daemon.tcp(
            chatter
                .by_ref()
                .take(20_000)
                .chain(events.by_ref().take(20))
                .copied()
                .collect::<Vec<_>>()
                .concat(),
        );
        daemon.metrics();
        crate::support::get(daemon.address("http"), "/");
        daemon.json(&[if second % 20 == 0 { "reload" } else { "status" }]);
        if second % 60 == 0 {
            println!(
                "minute {:>2}: {:.1} MB",
                second / 60,
                megabytes(&daemon.process, "VmRSS")
            );
        }
        std::thread::sleep(Duration::from_secs(second + 1).saturating_sub(started.elapsed()));
    }
}
