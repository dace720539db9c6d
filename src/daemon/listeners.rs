//! Opens the sockets that the config names, and serves them.

use std::net::SocketAddr;

use anyhow::Context;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use super::drops;
use crate::config::Listen;
use crate::ingest::{snmp, syslog};
use crate::serve::accept::{ListenerKind, accept};
use crate::serve::{grpc, http};

/// Each runs until the daemon stops.
pub type Tasks = JoinSet<anyhow::Result<()>>;

/// The addresses as bound, so with the ports that the system chose.
pub async fn open(grpc: grpc::Server, http: http::Server) -> anyhow::Result<(Listen, Tasks)> {
    let (mut listen, mut tasks) = (http.config.borrow().listen.clone(), Tasks::new());
    for (key, address) in listen
        .slots()
        .into_iter()
        .filter_map(|(key, slot)| Some((key, slot.as_mut()?)))
    {
        let bound = open_one(key, *address, grpc.clone(), http.clone(), &mut tasks).await;
        *address = bound.with_context(|| format!("[listen] {key}: cannot listen on {address}"))?;
    }
    for (key, address) in listen.named() {
        tracing::info!("listening for {key} on {address}");
    }
    Ok((listen, tasks))
}

async fn open_one(
    key: &str,
    address: SocketAddr,
    grpc: grpc::Server,
    http: http::Server,
    tasks: &mut Tasks,
) -> anyhow::Result<SocketAddr> {
    let (intake, stop) = (http.intake.clone(), http.stop.clone());
    let config = http.config.borrow().clone();
    let (bound, feed) = match key {
        "syslog_udp" => {
            let socket = syslog::bind_udp(address)?;
            let bound = socket.local_addr()?;
            tasks.spawn(async {
                syslog::serve_udp(socket, intake, stop).await;
                Ok(())
            });
            (bound, "syslog")
        }
        "snmp" => {
            let receiver = snmp::bind(address, &config.data_dir, &intake).await?;
            let bound = receiver.local_addr();
            tasks.spawn(snmp::serve(receiver, intake, stop));
            (bound, "snmp")
        }
        _ => {
            let listener = TcpListener::bind(address).await?;
            let bound = listener.local_addr()?;
            match key {
                "grpc" => tasks.spawn(grpc::serve(listener, grpc)),
                "http" => tasks.spawn(http::serve(listener, http)),
                "syslog_tls" => tasks.spawn(serve_syslog(
                    listener,
                    (ListenerKind::SyslogTls, "tls"),
                    http,
                )),
                _ => tasks.spawn(serve_syslog(
                    listener,
                    (ListenerKind::SyslogTcp, "tcp"),
                    http,
                )),
            };
            return Ok(bound);
        }
    };
    tokio::spawn(drops::count(bound, feed, http.intake.counters));
    Ok(bound)
}

async fn serve_syslog(
    listener: TcpListener,
    (door, transport): (ListenerKind, &'static str),
    http: http::Server,
) -> anyhow::Result<()> {
    let own = http.clone();
    let serve = move |stream, sender: SocketAddr| {
        let idle = own.config.borrow().limits.idle_timeout.into();
        syslog::serve_stream(
            stream,
            (sender.ip(), transport),
            idle,
            own.intake.clone(),
            own.stop.clone(),
        )
    };
    accept(
        listener,
        door,
        &http.intake.counters,
        &http.config,
        &http.stop,
        serve,
    )
    .await;
    Ok(())
}
