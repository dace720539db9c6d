//! Live faults, as the routers would send them.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use tokio::net::UdpSocket;

use crate::model::Network;

/// One step of the script: a pause, and then some links change state.
struct Step {
    wait_seconds: u64,
    links: &'static [&'static str],
    is_up: bool,
    description: &'static str,
}

const SCRIPT: [Step; 10] = [
    Step {
        wait_seconds: 2,
        links: &["hazel-ivy"],
        is_up: false,
        description: "a digger cuts hazel-ivy: the north ring runs unprotected",
    },
    Step {
        wait_seconds: 25,
        links: &["moss-nettle"],
        is_up: false,
        description: "moss-nettle flaps again",
    },
    Step {
        wait_seconds: 3,
        links: &["moss-nettle"],
        is_up: true,
        description: "moss-nettle is back",
    },
    Step {
        wait_seconds: 15,
        links: &["juniper-birch"],
        is_up: false,
        description: "juniper-birch fails too: ivy and juniper are cut off",
    },
    Step {
        wait_seconds: 12,
        links: &["juniper-birch"],
        is_up: true,
        description: "juniper-birch is back",
    },
    Step {
        wait_seconds: 30,
        links: &["hazel-ivy"],
        is_up: true,
        description: "hazel-ivy is spliced",
    },
    Step {
        wait_seconds: 30,
        links: &["cedar-larch", "nettle-elm"],
        is_up: false,
        description: "the duct under the bridge is hit, with both sides of the south ring",
    },
    Step {
        wait_seconds: 15,
        links: &["cedar-larch", "nettle-elm"],
        is_up: true,
        description: "the duct is mended",
    },
    Step {
        wait_seconds: 30,
        links: &["birch-cedar"],
        is_up: false,
        description: "birch-cedar fails, and the core routes around it",
    },
    Step {
        wait_seconds: 40,
        links: &["birch-cedar"],
        is_up: true,
        description: "birch-cedar is back",
    },
];
const PAUSE_BETWEEN_ROUNDS: Duration = Duration::from_secs(330);

/// Sends the scripted faults to `syslog` over and over, and returns only on an error.
pub async fn send_faults(network: &Network, syslog: SocketAddr) -> anyhow::Result<()> {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let mut counter = 0;
    loop {
        for Step {
            wait_seconds,
            links,
            is_up,
            description,
        } in SCRIPT
        {
            tokio::time::sleep(Duration::from_secs(wait_seconds)).await;
            tracing::info!("demo: {description}");
            for port in network
                .elements
                .iter()
                .filter(|element| links.contains(&&*element.id))
                .flat_map(|element| &element.ports)
            {
                counter += 1;
                let message = message(&network[port.node].id, &port.interface, is_up, counter);
                socket.send_to(message.as_bytes(), syslog).await?;
            }
        }
        tokio::time::sleep(PAUSE_BETWEEN_ROUNDS).await;
    }
}

fn message(host: &str, interface: &str, is_up: bool, counter: u64) -> String {
    let now = jiff::Timestamp::now();
    let (state, tag, status) = if is_up {
        ("up", "UP", 1)
    } else {
        ("down", "DOWN", 2)
    };
    if interface.starts_with("et-") {
        format!(
            "<28>1 {now:.3} {host} mib2d 4603 SNMP_TRAP_LINK_{tag} - ifIndex 600, ifAdminStatus up(1), ifOperStatus {state}({status}), ifName {interface}"
        )
    } else {
        let stamp = now.strftime("%b %e %T%.3f UTC");
        format!(
            "<187>{counter}: {host}: {stamp}: %LINK-3-UPDOWN: Interface {interface}, changed state to {state}"
        )
    }
}
