//! Polls 2,000 mock devices by SNMP, with a tenth of them dead, while syslog comes in.

use std::io::Write;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use crate::support::snmp_agent::{MockAgent, MockAgents};
use crate::support::{Daemon, Folder};
use crate::tools::{cpu_seconds, median, megabytes};

const DEVICES: usize = 2000;
const INTERFACES: usize = 48;
/// Each device has this many links to later ones, and as many from earlier ones.
const LINKS: usize = 5;
const ANSWERED: &str = r#"ninesd_polls_total{feed="snmp_poll",outcome="answered"}"#;
const FAILED: &str = r#"ninesd_polls_total{feed="snmp_poll",outcome="failed"}"#;

fn config(devices: &[MockAgent]) -> String {
    let mut config = String::from("metrics = { element_classes = ['risk_group'] }\n");
    config += "poll.snmp = [{ community_file = 'community' }]\n";
    for (n, device) in devices.iter().enumerate() {
        config += &format!("[[node]]\nid = 'r{n}'\nhosts = ['{}']\n", device.address);
        for step in 1..=LINKS {
            let (far, far_port) = ((n + step) % DEVICES, LINKS + step);
            config += &format!(
                "[[link]]\na = 'r{n}'\nb = 'r{far}'\na_interface = 'Te0/{step}'\nb_interface = 'Te0/{far_port}'\n"
            );
        }
    }
    config
}

pub fn run() {
    let names: Vec<String> = (1..=INTERFACES).map(|n| format!("Te0/{n}")).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let agents = MockAgents::new();
    let start = |n| {
        let agent = agents.start(&format!("r{n}"), &names);
        agent.device().is_answering = n % 10 != 0;
        agent
    };
    let devices: Vec<MockAgent> = (0..DEVICES).map(start).collect();
    let folder = Folder::new();
    folder.write("community", "public");
    Daemon::write_config(&folder, &config(&devices));
    let daemon = Daemon::start_in(folder);
    let count = |series| daemon.metric(series).unwrap_or_default();

    let started = Instant::now();
    while count(ANSWERED) < (DEVICES * 9 / 10) as f64 {
        std::thread::sleep(Duration::from_millis(200));
    }
    println!(
        "all live devices read, with their interfaces: {:.1} s",
        started.elapsed().as_secs_f64()
    );

    // The gaps are first worked out after two and a half rounds.
    std::thread::sleep(Duration::from_secs(160).saturating_sub(started.elapsed()));
    let before = (
        count(ANSWERED),
        count(FAILED),
        cpu_seconds(&daemon.process),
        count("ninesd_events_stored_total"),
    );
    std::thread::sleep(Duration::from_secs(120));
    println!(
        "each minute: {:.0} polls answered, {:.0} failed, {:.0} reports stored, {:.1} s of CPU",
        (count(ANSWERED) - before.0) / 2.0,
        (count(FAILED) - before.1) / 2.0,
        (count("ninesd_events_stored_total") - before.3) / 2.0,
        (cpu_seconds(&daemon.process) - before.2) / 2.0,
    );

    let mut syslog = TcpStream::connect(daemon.address("syslog_tcp")).unwrap();
    let mut delays: Vec<f64> = Vec::new();
    for n in 0..100 {
        let (stored, sent) = (count("ninesd_events_stored_total"), Instant::now());
        writeln!(
            syslog,
            "<187>r1 {n}: %LINK-3-UPDOWN: Interface Gi9/{n}, changed state to down"
        )
        .unwrap();
        while count("ninesd_events_stored_total") == stored {}
        delays.push(sent.elapsed().as_secs_f64() * 1e3);
        std::thread::sleep(Duration::from_millis(200));
    }
    let slowest = delays.iter().copied().fold(0.0, f64::max);
    println!(
        "a syslog event is on disk after {:.0} ms, and {slowest:.0} ms at most; peak memory {:.0} MB",
        median(delays),
        megabytes(&daemon.process, "VmHWM")
    );
}
