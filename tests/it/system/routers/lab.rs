//! The lab's wiring: a ring of four routers, and a management network that joins them to the test.

use std::process::Command;

use super::namespaces::{Namespaces, isolate};
use crate::system::succeed;

/// The routers in the ring's order.
pub const ROUTERS: [&str; 4] = ["ams", "ber", "fra", "par"];
/// Each link joins the port `east` of its first router to the port `west` of its second.
pub const LINKS: [&str; 4] = ["ams-ber", "ber-fra", "fra-par", "par-ams"];
/// The test's own address on the management network.
pub const NOC: &str = "198.51.100.254";

/// A bridge that passes LLDP on, as a circuit or an unmanaged switch does.
const BRIDGE: &str = "type bridge mcast_snooping 0 group_fwd_mask 0x4000";

pub struct Lab {
    routers: [Namespaces; 4],
    /// Holds a bridge for each link, which stands for a carrier's circuit.
    carrier: Namespaces,
}

impl Lab {
    /// Builds a lab and runs `test` in it. The routers run nothing yet. This must be all that the
    /// calling test does, as that is run a second time, in namespaces of its own.
    pub fn with(test: impl FnOnce(&Self)) {
        isolate(|| test(&Self::build()));
    }

    fn build() -> Self {
        let lab = Self {
            routers: ROUTERS.map(router_namespaces),
            carrier: Namespaces::new(""),
        };
        run_at_noc(&format!(
            "ip link set lo up
             ip link add name management up {BRIDGE}
             ip address add {NOC}/24 dev management"
        ));
        for (router, namespaces) in ROUTERS.into_iter().zip(&lab.routers) {
            let (process, address) = (namespaces.process(), Self::address(router));
            run_at_noc(&format!(
                "ip link add name {router} up master management type veth peer name mgmt netns {process}"
            ));
            namespaces.run(&format!(
                "ip address add {address}/24 dev mgmt; ip link set mgmt up"
            ));
        }
        for (number, link) in LINKS.into_iter().enumerate() {
            lab.carrier
                .run(&format!("ip link add name {link} up {BRIDGE}"));
            for (host, (router, port)) in (1..).zip(ends(link)) {
                lab.add_port(router, port);
                lab.plug(router, port, link);
                let address = port_address(number, host);
                lab.run(router, &format!("ip address add {address}/30 dev {port}"));
            }
        }
        lab
    }

    pub fn position(router: &str) -> usize {
        let position = ROUTERS.iter().position(|&name| name == router);
        position.unwrap_or_else(|| panic!("the lab has no router {router}"))
    }

    /// The address of a router's port `mgmt`, which no fault of the ring cuts off.
    pub fn address(router: &str) -> String {
        format!("198.51.100.{}", Self::position(router) + 1)
    }

    /// Runs a shell script on a router, and gives what it printed.
    #[track_caller]
    pub fn run(&self, router: &str, script: &str) -> String {
        self.routers[Self::position(router)].run(script)
    }

    /// Gives a router a port whose cable leads nowhere yet.
    pub fn add_port(&self, router: &str, port: &str) {
        let near = self.routers[Self::position(router)].process();
        let far = self.carrier.process();
        run_at_noc(&format!(
            "ip link add name {port} netns {near} type veth peer name {router}.{port} netns {far}"
        ));
        self.run(router, &format!("ip link set {port} up"));
    }

    /// Moves a port's cable to the circuit of `link`.
    pub fn plug(&self, router: &str, port: &str, link: &str) {
        self.carrier
            .run(&format!("ip link set {router}.{port} master {link} up"));
    }

    /// With "down", the ports at both ends lose their carrier.
    pub fn set_light(&self, link: &str, state: &str) {
        let commands =
            ends(link).map(|(router, port)| format!("ip link set {router}.{port} {state}"));
        self.carrier.run(&commands.join("\n"));
    }

    /// With "down", the circuit drops every packet, and the ports stay up.
    pub fn set_circuit(&self, link: &str, state: &str) {
        self.carrier.run(&format!("ip link set {link} {state}"));
    }
}

/// The router and the port at each end of one of `LINKS`.
fn ends(link: &str) -> [(&str, &str); 2] {
    let (first, second) = link.split_once('-').unwrap();
    [(first, "east"), (second, "west")]
}

/// The address of end 1 or 2 of a link, by the link's place in the ring.
pub fn port_address(link: usize, host: usize) -> String {
    format!("192.0.2.{}", 4 * link + host)
}

#[track_caller]
fn run_at_noc(script: &str) {
    succeed(Command::new("sh").args(["-ec", script]));
}

/// The routers' programs write to /run and /var/tmp, and log to /dev/log, so each router has its
/// own of those.
fn router_namespaces(name: &str) -> Namespaces {
    Namespaces::new(&format!(
        "echo {name} > /proc/sys/kernel/hostname
         mount -t tmpfs none /run
         mkdir /run/dev
         touch /run/dev/null /run/dev/urandom
         mount --bind /dev/null /run/dev/null
         mount --bind /dev/urandom /run/dev/urandom
         mount --rbind /run/dev /dev
         mount -t tmpfs none /var/tmp
         ip link set lo up"
    ))
}
