//! Opens the sockets that the config names, and serves them.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Context;
use tokio::net::{TcpListener, UdpSocket};
use tokio::task::JoinSet;
use tokio_util::task::TaskTracker;

use super::drops;
use crate::config::Listen;
use crate::ingest::syslog;
use crate::serve::{Shared, grpc, http};

const MOST_CONNECTIONS: usize = 10_000;
const LONGEST_IDLE: Duration = Duration::from_secs(7 * 24 * 3600);
/// After a failed accept, as when the process is out of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub struct Listeners {
    grpc: Option<TcpListener>,
    http: Option<TcpListener>,
    syslog_udp: Option<UdpSocket>,
    syslog_tcp: Option<TcpListener>,
}

fn opened<T>(key: &str, address: SocketAddr, socket: io::Result<T>) -> anyhow::Result<Option<T>> {
    socket.map(Some).with_context(|| format!("[listen] {key}: cannot listen on {address}"))
}

async fn tcp(key: &str, address: Option<SocketAddr>) -> anyhow::Result<Option<TcpListener>> {
    let Some(address) = address else { return Ok(None) };
    opened(key, address, TcpListener::bind(address).await)
}

fn udp(key: &str, address: Option<SocketAddr>) -> anyhow::Result<Option<UdpSocket>> {
    address.map_or(Ok(None), |address| opened(key, address, syslog::bind_udp(address)))
}

impl Listeners {
    pub async fn bind(listen: &Listen) -> anyhow::Result<Self> {
        Ok(Self {
            grpc: tcp("grpc", listen.grpc).await?,
            http: tcp("http", listen.http).await?,
            syslog_udp: udp("syslog_udp", listen.syslog_udp)?,
            syslog_tcp: tcp("syslog_tcp", listen.syslog_tcp).await?,
        })
    }

    pub fn addresses(&self) -> io::Result<Listen> {
        let of_tcp =
            |socket: &Option<TcpListener>| socket.as_ref().map(TcpListener::local_addr).transpose();
        let of_udp =
            |socket: &Option<UdpSocket>| socket.as_ref().map(UdpSocket::local_addr).transpose();
        let addresses = Listen {
            grpc: of_tcp(&self.grpc)?,
            http: of_tcp(&self.http)?,
            syslog_udp: of_udp(&self.syslog_udp)?,
            syslog_tcp: of_tcp(&self.syslog_tcp)?,
        };
        for (name, address) in addresses.named() {
            tracing::info!("listening for {name} on {address}");
        }
        Ok(addresses)
    }

    /// Each task runs until `shared.stop`.
    pub fn serve(self, shared: &Shared) -> JoinSet<anyhow::Result<()>> {
        let mut tasks = JoinSet::new();
        if let Some(listener) = self.grpc {
            tasks.spawn(grpc::serve(listener, shared.clone()));
        }
        if let Some(listener) = self.http {
            tasks.spawn(http::serve(listener, shared.clone()));
        }
        if let Some(socket) = self.syslog_udp {
            let Shared { intake, stop, .. } = shared.clone();
            tokio::spawn(drops::count(&socket, "syslog", intake.counters.clone()));
            tasks.spawn(async {
                syslog::serve_udp(socket, intake, stop).await;
                Ok(())
            });
        }
        if let Some(listener) = self.syslog_tcp {
            tasks.spawn(accept_syslog(listener, shared.clone()));
        }
        tasks
    }
}

async fn accept_syslog(
    listener: TcpListener,
    Shared { intake, stop, .. }: Shared,
) -> anyhow::Result<()> {
    let connections = TaskTracker::new();
    loop {
        // Connections that are already waiting at shutdown may hold messages too.
        let accepted = tokio::select! {
            biased;
            accepted = listener.accept() => accepted,
            () = stop.cancelled() => break,
        };
        match accepted {
            Ok(_) if connections.len() >= MOST_CONNECTIONS => {
                intake.counters.reject("syslog", "too_many_connections", 1)
            }
            Ok((stream, sender)) => {
                let open = intake.counters.connections.clone();
                let serve = syslog::serve_stream(
                    stream,
                    (sender.ip(), "tcp"),
                    LONGEST_IDLE,
                    intake.clone(),
                    stop.clone(),
                );
                connections.spawn(async move {
                    open.inc();
                    serve.await;
                    open.dec();
                });
            }
            Err(error) => {
                tracing::warn!("cannot accept a syslog connection: {error}");
                intake.counters.reject("syslog", "accept_failed", 1);
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
    connections.close();
    connections.wait().await;
    Ok(())
}
