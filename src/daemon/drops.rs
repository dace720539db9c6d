//! Counts the datagrams that Linux drops because a socket's buffer is full.

use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use tokio::net::UdpSocket;

use crate::ingest::Counters;

const EVERY: Duration = Duration::from_secs(1);

/// Ends at once on a system without `/proc`.
pub fn count(
    socket: &UdpSocket,
    feed: &'static str,
    counters: Counters,
) -> impl Future<Output = Option<()>> + use<> {
    let inode = std::fs::metadata(format!("/proc/self/fd/{}", socket.as_raw_fd()))
        .map(|it| it.ino().to_string());
    let table = if socket.local_addr().is_ok_and(|it| it.is_ipv6()) {
        "/proc/self/net/udp6"
    } else {
        "/proc/self/net/udp"
    };
    async move {
        let (inode, mut counted) = (inode.ok()?, 0);
        loop {
            tokio::time::sleep(EVERY).await;
            let rows = std::fs::read_to_string(table).ok()?;
            let row = rows.lines().find(|row| row.split_whitespace().nth(9) == Some(&inode));
            if let Some(drops) =
                row.and_then(|row| row.split_whitespace().last()?.parse::<u32>().ok())
            {
                counters.reject(feed, "kernel_dropped", drops.wrapping_sub(counted).into());
                counted = drops;
            }
        }
    }
}
