//! Four FRR routers in a ring log through rsyslog to the daemon, and the test breaks the ring.
//!
//! Each router has namespaces of its own. They have no names, so runs cannot clash, and they end
//! with their first process. That ends when its input closes, so no router outlives the test.

use std::collections::BTreeSet;
use std::fmt::Write as _;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use jiff::Timestamp;
use serde_json::Value;

use super::prometheus::Prometheus;
use super::succeed;
use crate::support::{Daemon, Folder, Process, eventually, number};

/// The routers in the ring's order. Link `n` joins the east port of router `n` to the west port of
/// the next.
const ROUTERS: [&str; 4] = ["ams", "ber", "fra", "par"];

const CONFIG: &str = r#"
flap_window = "0s"
common_cause_window = "3s"
link = [
    { a = "ams", a_interface = "east", b = "ber", b_interface = "west", mtbf = "20000h" },
    { a = "ber", a_interface = "east", b = "fra", b_interface = "west", mtbf = "20000h" },
    { a = "fra", a_interface = "east", b = "par", b_interface = "west", mtbf = "20000h" },
    { a = "par", a_interface = "east", b = "ams", b_interface = "west", mtbf = "20000h" },
]
service = [
    { id = "protected", up_when = { connect = ["ams", "fra"] }, sla = { target = 0.9999, period = "rolling 30d" } },
    { id = "unprotected", up_when = { path = ["ams", "ber", "fra"] }, sla = { target = 0.9999, period = "rolling 30d" } },
]
"#;

/// A program, and what it logs for an adjacency that is lost and for one that is established.
type Protocol = (&'static str, &'static str, &'static str);
const PROTOCOLS: [Protocol; 3] = [
    ("isisd", "from Up to", "to Up,"),
    ("ospfd", "Full ->", "-> Full"),
    ("bfdd", "up -> down", "-> up"),
];

/// Seconds until a fault is seen. BFD takes 0.9, and the kernel can hold a lost carrier for 1.
const DETECTION: f64 = 2.0;
/// Seconds until the slowest protocol is back. OSPF can take two hellos of 1, and resend after 1.
const RECOVERY: f64 = 5.0;
/// Longer than `common_cause_window`, so that no step is taken for a part of the one before.
const PAUSE: Duration = Duration::from_secs(4);

/// Network, mount, host name and process namespaces.
struct Namespaces(Child);

impl Namespaces {
    fn new(setup: &str) -> Self {
        let mut child = Command::new("unshare")
            .args([
                "--net",
                "--mount",
                "--uts",
                "--pid",
                "--fork",
                "--mount-proc",
                "sh",
                "-ec",
            ])
            .arg(format!("{setup}\necho ready\nread -r never"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap());
        let (namespaces, mut line) = (Self(child), String::new());
        output.read_line(&mut line).unwrap();
        assert_eq!(
            line, "ready\n",
            "this test must run as root, and be allowed namespaces"
        );
        namespaces
    }

    fn file(&self, kind: &str) -> String {
        format!("/proc/{}/ns/{kind}", self.0.id())
    }

    #[track_caller]
    fn run(&self, script: &str) {
        let mut command = Command::new("nsenter");
        command.args([
            "--target",
            &self.0.id().to_string(),
            "--net",
            "--mount",
            "--uts",
        ]);
        command.arg(format!("--pid={}", self.file("pid_for_children")));
        succeed(command.args(["timeout", "30", "sh", "-ec", script]));
    }
}

impl Drop for Namespaces {
    fn drop(&mut self) {
        drop(self.0.stdin.take());
        self.0.wait().ok();
    }
}

struct Lab {
    routers: Vec<Namespaces>,
    /// Holds a bridge for each link, which stands for a carrier's circuit.
    carrier: Namespaces,
    _rsyslog: Process,
    folder: Folder,
}

impl Lab {
    fn start(daemon: &Daemon) -> Self {
        let folder = Folder::new();
        let lab = Self {
            _rsyslog: start_rsyslog(&folder, daemon),
            routers: ROUTERS.map(|name| router_namespaces(&folder, name)).into(),
            carrier: Namespaces::new(""),
            folder,
        };
        for link in 0..ROUTERS.len() {
            lab.carrier.run(&format!(
                "ip link add circuit{link} up type bridge mcast_snooping 0"
            ));
            for (router, port, host) in [(link, "east", 1), ((link + 1) % 4, "west", 2)] {
                let (router, wire) = (&lab.routers[router], format!("{port}{link}"));
                // The far end is named by a process id, which only the test's namespace knows.
                let [near, far] = [router, &lab.carrier].map(|side| side.0.id().to_string());
                succeed(
                    Command::new("nsenter")
                        .args(["--target", &near, "--net", "ip", "link", "add", port])
                        .args(["type", "veth", "peer", "name", &wire, "netns", &far]),
                );
                lab.carrier
                    .run(&format!("ip link set {wire} master circuit{link} up"));
                let address = address(link, host);
                router.run(&format!(
                    "ip address add {address}/30 dev {port}; ip link set {port} up"
                ));
            }
        }
        for router in 0..ROUTERS.len() {
            lab.start_router(router);
        }
        lab
    }

    fn start_router(&self, router: usize) {
        for (program, config) in frr_configs(router) {
            self.routers[router].run(&format!(
                "echo 'log syslog debugging\n{config}' > /run/frr/{program}.conf
                 /usr/lib/frr/{program} -d -P 0 -f /run/frr/{program}.conf >/dev/null 2>&1"
            ));
        }
    }

    /// Kills the routing daemons and leaves the ports up. It logs a line, from which the test knows
    /// that the adjacencies are gone.
    fn kill_router(&self, router: usize) {
        self.routers[router].run("kill -KILL $(cat /run/frr/*.pid); logger -t test killed");
    }

    /// With "down", the ports at both ends lose their carrier.
    fn set_light(&self, link: usize, state: &str) {
        self.carrier.run(&format!(
            "ip link set east{link} {state}; ip link set west{link} {state}"
        ));
    }

    /// With "down", the circuit drops every packet, and the ports stay up.
    fn set_circuit(&self, link: usize, state: &str) {
        self.carrier
            .run(&format!("ip link set circuit{link} {state}"));
    }

    fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path("routers.log")).unwrap_or_default()
    }

    /// Waits until each protocol has an adjacency on just this many ports, by the routers' log.
    fn await_adjacencies(&self, count: usize) {
        eventually(&format!("{count} adjacencies of each protocol"), || {
            let log = self.log();
            let ports = || {
                ROUTERS
                    .iter()
                    .flat_map(|router| [(router, "east"), (router, "west")])
            };
            let is_there = |protocol| {
                ports()
                    .filter(|(router, port)| is_adjacent(&log, router, port, protocol))
                    .count()
                    == count
            };
            PROTOCOLS.into_iter().all(is_there).then_some(())
        });
    }
}

fn is_adjacent(log: &str, router: &str, port: &str, (program, down, up): Protocol) -> bool {
    let (killed, tag) = (format!(" {router} test "), format!(" {router} {program} "));
    let lines = log.lines().rev().take_while(|line| !line.contains(&killed));
    let mut lines = lines.filter(|line| line.contains(&tag) && line.contains(port));
    lines
        .find(|line| line.contains(down) || line.contains(up))
        .is_some_and(|line| line.contains(up))
}

impl Drop for Lab {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let words = [
                "ADJCHANGE",
                "AdjChg",
                "state-change",
                "has come",
                "has gone",
            ];
            for line in self
                .log()
                .lines()
                .filter(|line| words.iter().any(|word| line.contains(word)))
            {
                eprintln!("{line}");
            }
        }
    }
}

/// Starts rsyslog with a log socket for each router, and without the machine's own.
fn start_rsyslog(folder: &Folder, daemon: &Daemon) -> Process {
    let mut config = r#"module(load="imuxsock" SysSock.Use="off")"#.to_owned();
    for name in ROUTERS {
        let socket = folder.path(name);
        write!(
            config,
            r#" input(type="imuxsock" Socket="{socket}" HostName="{name}")"#
        )
        .unwrap();
    }
    write!(
        config,
        r#" action(type="omfwd" target="127.0.0.1" port="{}" protocol="tcp" TCP_Framing="octet-counted" template="RSYSLOG_SyslogProtocol23Format")
            action(type="omfile" file="{}" template="RSYSLOG_SyslogProtocol23Format")"#,
        daemon.address("syslog_tcp").port(),
        folder.path("routers.log"),
    )
    .unwrap();
    let args = [
        "-n",
        "-i",
        &folder.path("pid"),
        "-f",
        &folder.write("rsyslog.conf", config),
    ];
    let rsyslog = Process::start(
        Command::new("/usr/sbin/rsyslogd").args(args),
        folder.path("rsyslog.log"),
    );
    eventually("rsyslog", || {
        ROUTERS
            .iter()
            .all(|name| std::fs::exists(folder.path(name)).unwrap())
            .then_some(())
    });
    rsyslog
}

/// FRR writes to /run and /var/tmp, and logs to /dev/log, so each router has its own of those.
fn router_namespaces(folder: &Folder, name: &str) -> Namespaces {
    Namespaces::new(&format!(
        "echo {name} > /proc/sys/kernel/hostname
         mount -t tmpfs none /run
         install -d -o frr -g frr /run/frr
         mkdir /run/dev
         touch /run/dev/null /run/dev/urandom /run/dev/log
         mount --bind /dev/null /run/dev/null
         mount --bind /dev/urandom /run/dev/urandom
         mount --bind '{}' /run/dev/log
         mount --rbind /run/dev /dev
         mount -t tmpfs none /var/tmp
         ip link set lo up",
        folder.path(name)
    ))
}

fn address(link: usize, host: usize) -> String {
    format!("192.0.2.{}", 4 * link + host)
}

/// Zebra logs a port's state, and bfdd a session's, only as debugging.
fn frr_configs(router: usize) -> [(&'static str, String); 4] {
    let on_ports = |lines: &str| format!("interface east\n{lines}\ninterface west\n{lines}");
    let (id, east, west) = (router + 1, address(router, 2), address((router + 3) % 4, 1));
    let isis = on_ports(
        "ip router isis ring\nisis network point-to-point\n\
         isis hello-interval 1\nisis hello-multiplier 3",
    );
    let ospf = on_ports(
        "ip ospf area 0\nip ospf network point-to-point\n\
         ip ospf hello-interval 1\nip ospf dead-interval 3\nip ospf retransmit-interval 1",
    );
    [
        ("zebra", "debug zebra kernel".to_owned()),
        (
            "bfdd",
            format!(
                "debug bfd peer\nbfd\n\
                 peer {east} interface east\nexit\npeer {west} interface west\nexit"
            ),
        ),
        (
            "isisd",
            format!(
                "{isis}\nrouter isis ring\nnet 49.0001.0000.0000.000{id}.00\n\
                 is-type level-2-only\nlog-adjacency-changes"
            ),
        ),
        (
            "ospfd",
            format!(
                "{ospf}\nrouter ospf\nospf router-id 198.51.100.{id}\n\
                 timers lsa min-arrival 0\nlog-adjacency-changes"
            ),
        ),
    ]
}

/// When the test began and finished doing something.
#[derive(Clone, Copy, Debug)]
struct Step {
    began: Timestamp,
    finished: Timestamp,
}

impl Step {
    fn take(action: impl FnOnce()) -> Self {
        std::thread::sleep(PAUSE);
        let began = Timestamp::now();
        action();
        Self {
            began,
            finished: Timestamp::now(),
        }
    }

    #[track_caller]
    fn assert_seen(self, time: &Value, within: f64, what: &str) {
        let time = instant(time);
        let delay = time.duration_since(self.finished).as_secs_f64();
        println!("{what}: {delay:+.2} s");
        assert!(
            time >= self.began && delay <= within,
            "{what} at {time}, but {self:?}"
        );
    }
}

#[track_caller]
fn instant(time: &Value) -> Timestamp {
    time.as_str()
        .unwrap_or_else(|| panic!("{time} is not a time"))
        .parse()
        .unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// The outages that were still going on after `since`, in order of their starts.
fn outages_since(holder: &Value, since: Timestamp) -> Vec<&Value> {
    let mut outages = Vec::from_iter(list(&holder["outages"]));
    outages.retain(|outage| outage["end"].is_null() || instant(&outage["end"]) > since);
    outages.sort_by_key(|outage| instant(&outage["start"]));
    outages
}

/// An outage as the test made it: its start, its end, and the elements to blame.
type Made<'a> = (Step, Step, &'a [&'a str]);

#[track_caller]
fn assert_statement(daemon: &Daemon, service: &str, since: Timestamp, made: &[Made<'_>]) {
    let report = daemon.json(&["report", "--service", service]);
    let [statement] = list(&report["statements"]) else {
        panic!("not one statement: {report:#}")
    };
    let outages = outages_since(statement, since);
    assert_eq!(outages.len(), made.len(), "{statement:#}");
    let mut total = 0.0;
    for (outage, &(start, end, causes)) in outages.iter().zip(made) {
        let blamed: BTreeSet<_> = list(&outage["root_causes"])
            .iter()
            .filter_map(|cause| cause["element"].as_str())
            .collect();
        assert_eq!(Vec::from_iter(blamed), causes, "{outage:#}");
        start.assert_seen(
            &outage["start"],
            DETECTION,
            &format!("{service} lost to {causes:?}"),
        );
        end.assert_seen(
            &outage["end"],
            RECOVERY,
            &format!("{service} back from {causes:?}"),
        );
        let length = instant(&outage["end"]).duration_since(instant(&outage["start"]));
        assert!((number(&outage["counted_seconds"]) - length.as_secs_f64()).abs() < 0.01);
        total += length.as_secs_f64();
    }
    assert!(
        (number(&statement["period"]["spent_seconds"]) - total).abs() < 0.01,
        "{statement:#}"
    );
}

fn await_services_down(prometheus: &Prometheus, services: &[&str]) {
    eventually(&format!("alerts for just {services:?}"), || {
        let alerts = prometheus.firing("NinesdServiceDown");
        let down: BTreeSet<_> = alerts
            .iter()
            .filter_map(|alert| alert["labels"]["service"].as_str())
            .collect();
        (Vec::from_iter(down) == services).then_some(())
    });
}

#[test]
#[ignore = "needs root, and Debian's frr, iproute2, rsyslog and prometheus"]
fn the_statement_matches_what_was_done_to_real_routers() {
    let (ams_ber, ber_fra, fra_par, ber) = (0, 1, 2, 1);
    let daemon = Daemon::start(CONFIG);
    let prometheus = Prometheus::scraping(&[&daemon]);
    let lab = Lab::start(&daemon);
    let expect = |adjacencies, services: &[&str]| {
        lab.await_adjacencies(adjacencies);
        await_services_down(&prometheus, services);
    };
    expect(8, &[]);
    let converged = Timestamp::now();

    let first_cut = Step::take(|| lab.set_light(ams_ber, "down"));
    expect(6, &["unprotected"]);
    let second_cut = Step::take(|| lab.set_light(fra_par, "down"));
    expect(4, &["protected", "unprotected"]);
    let first_splice = Step::take(|| lab.set_light(ams_ber, "up"));
    expect(6, &[]);

    // The other side of the ring is still cut.
    let loss = Step::take(|| lab.set_circuit(ber_fra, "down"));
    expect(4, &["protected", "unprotected"]);
    let repair = Step::take(|| lab.set_circuit(ber_fra, "up"));
    expect(6, &[]);
    let second_splice = Step::take(|| lab.set_light(fra_par, "up"));
    expect(8, &[]);

    let crash = Step::take(|| lab.kill_router(ber));
    expect(4, &["unprotected"]);
    let boot = Step::take(|| lab.start_router(ber));
    expect(8, &[]);
    std::thread::sleep(PAUSE);

    assert_statement(
        &daemon,
        "protected",
        converged,
        &[
            (second_cut, first_splice, &["ams-ber", "fra-par"]),
            (loss, repair, &["ber-fra", "fra-par"]),
        ],
    );
    assert_statement(
        &daemon,
        "unprotected",
        converged,
        &[
            (first_cut, first_splice, &["ams-ber"]),
            (loss, repair, &["ber-fra"]),
            (crash, boot, &["ber"]),
        ],
    );

    let outages = daemon.json(&["outage", "list", "--reports"]);
    let mut failures = outages_since(&outages, converged);
    failures.retain(|outage| outage["charge"] == "failure");
    let elements: Vec<&Value> = failures.iter().map(|outage| &outage["element"]).collect();
    assert_eq!(
        elements,
        ["ams-ber", "fra-par", "ber-fra", "ber"],
        "{outages:#}"
    );
    second_cut.assert_seen(&failures[1]["start"], DETECTION, "fra-par cut");
    second_splice.assert_seen(&failures[1]["end"], RECOVERY, "fra-par spliced");

    let was_reported = |outage: &Value, program: &str, state: &str| {
        list(&outage["reports"]).iter().any(|report| {
            report["state"] == state && report["text"].as_str().unwrap().contains(program)
        })
    };
    let (cut, silent) = (failures[0], failures[2]);
    assert!(was_reported(cut, "zebra", "down") && !was_reported(silent, "zebra", "down"));
    assert_eq!(daemon.json(&["status"])["unmatched"], serde_json::json!([]));
    // An outage lasts until the last protocol is back, so each protocol's `up` is among its
    // reports.
    for state in ["down", "up"] {
        for (outage, (program, ..)) in PROTOCOLS
            .into_iter()
            .flat_map(|protocol| [(cut, protocol), (silent, protocol)])
        {
            assert!(
                was_reported(outage, program, state),
                "no {state} from {program}: {outage:#}"
            );
        }
    }
}
