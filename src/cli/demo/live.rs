//! Live faults, as the routers would send them.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use tokio::net::UdpSocket;

use crate::model::Network;

/// Seconds to wait, then the links that change, whether they come up, and what to say of it.
const SCRIPT: [(u64, &[&str], bool, &str); 10] = [
    (
        2,
        &["hazel-ivy"],
        false,
        "a digger cuts hazel-ivy: the north ring runs unprotected",
    ),
    (25, &["moss-nettle"], false, "moss-nettle flaps again"),
    (3, &["moss-nettle"], true, "moss-nettle is back"),
    (
        15,
        &["juniper-birch"],
        false,
        "juniper-birch fails too: ivy and juniper are cut off",
    ),
    (12, &["juniper-birch"], true, "juniper-birch is back"),
    (30, &["hazel-ivy"], true, "hazel-ivy is spliced"),
    (
        30,
        &["cedar-larch", "nettle-elm"],
        false,
        "the duct under the bridge is hit, with both sides of the south ring",
    ),
    (
        15,
        &["cedar-larch", "nettle-elm"],
        true,
        "the duct is mended",
    ),
    (
        30,
        &["birch-cedar"],
        false,
        "birch-cedar fails, and the core routes around it",
    ),
    (40, &["birch-cedar"], true, "birch-cedar is back"),
];
const PAUSE_BETWEEN_ROUNDS: Duration = Duration::from_secs(330);

/// Returns only on an error.
pub async fn send_faults(network: &Network, syslog: SocketAddr) -> anyhow::Result<()> {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let mut counter = 0;
    loop {
        for (seconds, links, is_up, story) in SCRIPT {
            tokio::time::sleep(Duration::from_secs(seconds)).await;
            tracing::info!("demo: {story}");
            for port in network
                .elements
                .iter()
                .filter(|it| links.contains(&&*it.id))
                .flat_map(|it| &it.ports)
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
