//! `ninesd demo`: the real daemon, on an invented carrier.

mod history;
mod live;

use std::net::{SocketAddr, TcpListener, UdpSocket};

use serde_json::json;
use tokio::signal::unix::{SignalKind, signal};

use super::output::Output;
use crate::clock::now;
use crate::config::{Config, Listen};
use crate::daemon::Daemon;
use crate::journal::Journal;
use crate::serve::Role;

const CARRIER: &str = include_str!("../../../config/examples/demo.toml");

pub async fn run(out: Output) -> anyhow::Result<()> {
    let folder = tempfile::Builder::new().prefix("ninesd-demo-").tempdir()?;
    let (mut config, stored) =
        Config::parse_for_journal(CARRIER, &folder.path().join("demo.toml"))?;
    let usual = Listen::usual();
    let tcp = |address| TcpListener::bind(address).is_ok();
    let udp = |address| UdpSocket::bind(address).is_ok();
    config.listen = Listen {
        grpc: free_address(usual.grpc, tcp),
        http: free_address(usual.http, tcp),
        syslog_udp: free_address(usual.syslog_udp, udp),
        syslog_tcp: free_address(usual.syslog_tcp, tcp),
        ..Listen::default()
    };
    Journal::open(&config.data_dir)?.append(&history::generate(&config.network, now())?)?;

    let network = config.network.clone();
    let daemon = Daemon::start(config, &stored, Role::Analyser, None).await?;
    let bound = |key| daemon.addresses.get(key).copied();
    let (Some(grpc), Some(http), Some(syslog)) =
        (bound("grpc"), bound("http"), bound("syslog_udp"))
    else {
        anyhow::bail!("a listener did not open");
    };
    daemon
        .figures
        .published
        .clone()
        .wait_for(|published| published.snapshot.is_some())
        .await?;
    out.print(
        &json!({ "http": http, "grpc": grpc, "syslog_udp": syslog }),
        |page, _| {
            let program = std::env::args()
                .next()
                .unwrap_or_else(|| "ninesd".to_owned());
            let remote = if Some(grpc) == usual.grpc {
                String::new()
            } else {
                format!(" --grpc {grpc}")
            };
            page.line("ninesd is watching an invented carrier, with two years of history.");
            let places = [
                ["web page".to_owned(), format!("http://{http}/")],
                ["metrics".to_owned(), format!("http://{http}/metrics")],
                [
                    "all figures".to_owned(),
                    format!("{program} status{remote}"),
                ],
                [
                    "weak points".to_owned(),
                    format!("{program} explain hospital{remote}"),
                ],
                [
                    "outages".to_owned(),
                    format!("{program} outage list --limit 10{remote}"),
                ],
                [
                    "cut a link".to_owned(),
                    format!("{program} send ash-birch down{remote}"),
                ],
            ];
            page.table("Where to look", ["", ""], places);
            page.heading(format!(
            "Faults now arrive by syslog on {syslog}. Ctrl-C stops the demo and removes its data."
        ));
        },
    )?;
    let mut hang_up = signal(SignalKind::hangup())?;
    tokio::select! {
            outcome = daemon.run() => outcome,
    // SIGHUP ends the demo, because it means that the terminal closed and there is no config file
    // to reload.
    _ = hang_up.recv() => Ok(()),
            Err(error) = live::send_faults(&network, syslog) => Err(error),
        }
}

/// Returns the usual address or, if that is in use, one with port 0 so that the system picks a
/// port.
fn free_address(
    usual: Option<SocketAddr>,
    can_bind: impl Fn(SocketAddr) -> bool,
) -> Option<SocketAddr> {
    usual.map(|usual| {
        if can_bind(usual) {
            usual
        } else {
            SocketAddr::new(usual.ip(), 0)
        }
    })
}
