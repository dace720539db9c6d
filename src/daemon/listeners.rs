//! Opens the sockets that the config names, and serves them.

use std::net::SocketAddr;

use anyhow::Context;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use super::drops;
use crate::config::Listen;
use crate::ingest::{snmp, syslog};
use crate::serve::accept::{ListenerKind, accept};
use crate::serve::{Shared, grpc, http};

/// Each runs until `shared.stop`.
pub type Tasks = JoinSet<anyhow::Result<()>>;

/// The addresses as bound, so with the ports that the system chose.
pub async fn open(shared: &Shared) -> anyhow::Result<(Listen, Tasks)> {
    let (mut listen, mut tasks) = (shared.config().listen.clone(), Tasks::new());
    for (key, address) in listen
        .slots()
        .into_iter()
        .filter_map(|(key, slot)| Some((key, slot.as_mut()?)))
    {
        let bound = open_one(key, *address, shared.clone(), &mut tasks).await;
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
    shared: Shared,
    tasks: &mut Tasks,
) -> anyhow::Result<SocketAddr> {
    let Shared { intake, stop, .. } = shared.clone();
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
            let receiver = snmp::bind(address, &shared.config().data_dir, &intake).await?;
            let bound = receiver.local_addr();
            tasks.spawn(snmp::serve(receiver, intake, stop));
            (bound, "snmp")
        }
        _ => {
            let listener = TcpListener::bind(address).await?;
            let bound = listener.local_addr()?;
            match key {
                "grpc" => tasks.spawn(grpc::serve(listener, shared)),
                "http" => tasks.spawn(http::serve(listener, shared)),
                "syslog_tls" => tasks.spawn(serve_syslog(
                    listener,
                    (ListenerKind::SyslogTls, "tls"),
                    shared,
                )),
                _ => tasks.spawn(serve_syslog(
                    listener,
                    (ListenerKind::SyslogTcp, "tcp"),
                    shared,
                )),
            };
            return Ok(bound);
        }
    };
    tokio::spawn(drops::count(bound, feed, shared.intake.counters));
    Ok(bound)
}

async fn serve_syslog(
    listener: TcpListener,
    (door, transport): (ListenerKind, &'static str),
    shared: Shared,
) -> anyhow::Result<()> {
    let own = shared.clone();
    let serve = move |stream, sender: SocketAddr| {
        let idle = own.config().limits.idle_timeout.into();
        syslog::serve_stream(
            stream,
            (sender.ip(), transport),
            idle,
            own.intake.clone(),
            own.stop.clone(),
        )
    };
    accept(listener, door, &shared, serve).await;
    Ok(())
}
