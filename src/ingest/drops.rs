//! Counts the datagrams that Linux drops because a socket's buffer is full.

use std::net::SocketAddr;
use std::time::Duration;

use super::Counters;

const POLL_INTERVAL: Duration = Duration::from_secs(1);

/// Polls the drop count of the socket at `address`. Returns on a system without `/proc`.
pub async fn count(address: SocketAddr, feed: &'static str, counters: Counters) -> Option<()> {
    let (table, octets) = match address {
        SocketAddr::V4(address) => ("/proc/self/net/udp", address.ip().octets().to_vec()),
        SocketAddr::V6(address) => ("/proc/self/net/udp6", address.ip().octets().to_vec()),
    };
    // The table shows an address as words in the machine's own byte order.
    let words = octets
        .as_chunks()
        .0
        .iter()
        .map(|&word| format!("{:08X}", u32::from_ne_bytes(word)));
    let local = format!("{}:{:04X}", words.collect::<String>(), address.port());
    let mut counted = 0;
    loop {
        tokio::time::sleep(POLL_INTERVAL).await;
        let rows = match std::fs::read_to_string(table) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return None,
            rows => rows.unwrap_or_default(),
        };
        let row = rows
            .lines()
            .find(|row| row.split_whitespace().nth(1) == Some(&local));
        if let Some(drops) = row.and_then(|row| row.split_whitespace().last()?.parse::<u32>().ok())
        {
            counters.reject(feed, "kernel_dropped", drops.wrapping_sub(counted).into());
            counted = drops;
        }
    }
}
