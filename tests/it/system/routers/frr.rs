//! FRR on the lab's routers, which logs through rsyslog to the daemon.

use std::fmt::Write as _;

use super::lab::{Lab, ROUTERS, port_address};
use crate::support::{Daemon, Folder, Process, eventually};

/// A program, and what it logs for an adjacency that is lost and for one that is established.
type Protocol = (&'static str, &'static str, &'static str);
pub const PROTOCOLS: [Protocol; 3] = [
    ("isisd", "from Up to", "to Up,"),
    ("ospfd", "Full ->", "-> Full"),
    ("bfdd", "up -> down", "-> up"),
];

pub struct Frr<'a> {
    lab: &'a Lab,
    _rsyslog: Process,
    folder: Folder,
}

impl<'a> Frr<'a> {
    /// Starts IS-IS, OSPF and BFD on every router.
    pub fn start(lab: &'a Lab, daemon: &Daemon) -> Self {
        let folder = Folder::new();
        let frr = Self {
            lab,
            _rsyslog: start_rsyslog(&folder, daemon),
            folder,
        };
        for router in ROUTERS {
            let socket = frr.folder.path(router);
            lab.run(
                router,
                &format!(
                    "install -d -o frr -g frr /run/frr
                     touch /dev/log
                     mount --bind '{socket}' /dev/log"
                ),
            );
            frr.start_router(router);
        }
        frr
    }

    pub fn start_router(&self, router: &str) {
        for (program, config) in frr_configs(Lab::position(router)) {
            self.lab.run(
                router,
                &format!(
                    "echo 'log syslog debugging\n{config}' > /run/frr/{program}.conf
                     /usr/lib/frr/{program} -d -P 0 -f /run/frr/{program}.conf >/dev/null 2>&1"
                ),
            );
        }
    }

    /// Kills the routing daemons and leaves the ports up. It logs a line, from which the test knows
    /// that the adjacencies are gone.
    pub fn kill_router(&self, router: &str) {
        let script = "kill -KILL $(cat /run/frr/*.pid); logger -t test killed";
        self.lab.run(router, script);
    }

    fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path("routers.log")).unwrap_or_default()
    }

    /// Waits until each protocol has an adjacency on just this many ports, by the routers' log.
    pub fn await_adjacencies(&self, count: usize) {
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

impl Drop for Frr<'_> {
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
    let rsyslog = Process::rsyslog(folder, &config);
    eventually("rsyslog", || {
        ROUTERS
            .iter()
            .all(|name| std::fs::exists(folder.path(name)).unwrap())
            .then_some(())
    });
    rsyslog
}

/// Zebra logs a port's state, and bfdd a session's, only as debugging.
fn frr_configs(router: usize) -> [(&'static str, String); 4] {
    let on_ports = |lines: &str| format!("interface east\n{lines}\ninterface west\n{lines}");
    let (id, east, west) = (
        router + 1,
        port_address(router, 2),
        port_address((router + 3) % 4, 1),
    );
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
                "{ospf}\nrouter ospf\nospf router-id 203.0.113.{id}\n\
                 timers lsa min-arrival 0\nlog-adjacency-changes"
            ),
        ),
    ]
}
