//! Takes TCP connections for every listener: allow-list, limit, keepalive and TLS.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use rustls::ServerConfig;
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::Counters;
use crate::config::Config;

/// How long to wait after a failed accept, as when the process is out of file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(20);
/// A peer that is gone, or reads nothing that is sent to it, is dropped after about this long.
const PEER_TIMEOUT: Duration = Duration::from_secs(120);

pub type Stream = Either<TcpStream, Box<TlsStream<TcpStream>>>;

/// How one TCP listener treats new connections. The functions get the config that is in force.
#[derive(Clone, Copy)]
pub struct AcceptPolicy {
    /// The listener's key in `[listen]`.
    pub key: &'static str,
    /// The `feed` label under which refused connections are counted.
    pub feed: &'static str,
    /// Gives the TLS settings, or `None` for plain TCP.
    pub tls: fn(&Config) -> Option<&Arc<ServerConfig>>,
    /// Says whether a peer may connect.
    pub admits: fn(&Config, IpAddr) -> bool,
}

/// Runs until `stop`, and then until every connection has been served.
pub async fn accept<Served: Future<Output = ()> + Send + 'static>(
    listener: TcpListener,
    policy: AcceptPolicy,
    counters: &Counters,
    config: &watch::Receiver<Arc<Config>>,
    stop: &CancellationToken,
    serve: impl Fn(Stream, SocketAddr) -> Served + Clone + Send + 'static,
) {
    let AcceptPolicy { key, feed, .. } = policy;
    let connections = TaskTracker::new();
    let open = counters.connections.with_label_values(&[key]);
    loop {
        // Connections that are already waiting at shutdown may hold messages too.
        let accepted = tokio::select! {
            biased;
            accepted = listener.accept() => accepted,
            () = stop.cancelled() => break,
        };
        let config = config.borrow().clone();
        match accepted {
            Ok((_, peer)) if !(policy.admits)(&config, peer.ip()) => {
                counters.reject(feed, "not_allowed", 1)
            }
            Ok(_) if connections.len() >= config.limits.connections => {
                counters.reject(feed, "too_many_connections", 1)
            }
            Ok((stream, peer)) => {
                let tls = (policy.tls)(&config).cloned();
                let serve = serve.clone();
                let counters = counters.clone();
                let open = open.clone();
                open.inc();
                connections.spawn(async move {
                    match set_up(stream, tls).await {
                        Ok(stream) => serve(stream, peer).await,
                        // A health check that connects and closes at once is no TLS failure.
                        Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => {}
                        Err(error) => {
                            tracing::debug!("{key}: no TLS with {peer}: {error}");
                            counters.reject(feed, "tls_failed", 1);
                        }
                    }
                    open.dec();
                });
            }
            Err(error) => {
                tracing::warn!("{key}: cannot accept a connection: {error}");
                counters.reject(feed, "accept_failed", 1);
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
    connections.close();
    connections.wait().await;
}

async fn set_up(stream: TcpStream, tls: Option<Arc<ServerConfig>>) -> std::io::Result<Stream> {
    // Setting these options fails only on a connection that has ended, which the first read then
    // shows.
    let socket = SockRef::from(&stream);
    socket.set_tcp_nodelay(true).ok();
    socket
        .set_tcp_keepalive(&TcpKeepalive::new().with_time(PEER_TIMEOUT))
        .ok();
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(PEER_TIMEOUT)).ok();
    let Some(tls) = tls else {
        return Ok(Either::Left(stream));
    };
    let handshake = tokio::time::timeout(HANDSHAKE_TIMEOUT, TlsAcceptor::from(tls).accept(stream));
    Ok(Either::Right(Box::new(handshake.await??)))
}
