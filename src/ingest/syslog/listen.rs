//! The syslog feed, over UDP, TCP and TLS.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::net::{TcpListener, UdpSocket};
use tokio::time::{Instant, timeout};
use tokio_util::sync::CancellationToken;

use super::framing::{Frame, Framer, LONGEST_MESSAGE};
use super::reader::Reader;
use crate::ingest::accept::{AcceptPolicy, accept};
use crate::ingest::{FeedContext, Intake, Launcher};

const DATAGRAMS_PER_BATCH: usize = 1024;
const READ_SIZE: usize = 128 * 1024;
/// On shutdown, a connection is read until it pauses this long, for at most `LONGEST_DRAIN`.
const DRAIN_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_DRAIN: Duration = Duration::from_secs(2);

const TCP: AcceptPolicy = AcceptPolicy {
    key: "syslog_tcp",
    feed: "syslog",
    tls: |_| None,
    admits: |config, peer| config.feeds.syslog_sources.allow(peer),
};
const TLS: AcceptPolicy = AcceptPolicy {
    key: "syslog_tls",
    tls: |config| config.security.syslog_tls.as_ref(),
    ..TCP
};

pub async fn start(launcher: &mut Launcher) -> anyhow::Result<()> {
    let config = launcher.config();
    if let Some(address) = config.listen.syslog_udp {
        let socket = launcher.bind_udp("syslog_udp", "syslog", address)?;
        launcher.spawn(serve_udp(socket, launcher.context()));
    }
    if let Some(address) = config.listen.syslog_tcp {
        let listener = launcher.bind_tcp(TCP.key, address).await?;
        launcher.spawn(serve_tcp(listener, TCP, "tcp", launcher.context()));
    }
    if let Some(address) = config.listen.syslog_tls {
        let listener = launcher.bind_tcp(TLS.key, address).await?;
        launcher.spawn(serve_tcp(listener, TLS, "tls", launcher.context()));
    }
    Ok(())
}

async fn serve_udp(socket: UdpSocket, context: FeedContext) -> anyhow::Result<()> {
    let FeedContext { intake, stop, .. } = context;
    let read = intake.counters.syslog_messages.with_label_values(&["udp"]);
    let mut datagram = vec![0; LONGEST_MESSAGE];
    let mut deadline = None;
    loop {
        tokio::select! {
            _ = socket.readable() => {}
            () = stop.cancelled() => {}
        }
        let mut reader = Reader::new(&intake);
        let mut datagrams = 0;
        while datagrams < DATAGRAMS_PER_BATCH
            && let Ok((length, sender)) = socket.try_recv_from(&mut datagram)
        {
            if reader.inventory.feeds.syslog_sources.allow(sender.ip()) {
                reader.read(&datagram[..length], sender.ip());
            } else {
                intake.counters.reject("syslog", "not_allowed", 1);
            }
            datagrams += 1;
        }
        let is_open = reader.finish(&read).await;
        let is_drained = stop.is_cancelled()
            && (datagrams == 0
                || Instant::now() > *deadline.get_or_insert(Instant::now() + LONGEST_DRAIN));
        if !is_open || is_drained {
            return Ok(());
        }
        tokio::task::yield_now().await;
    }
}

/// `transport` is the label under which the messages are counted.
async fn serve_tcp(
    listener: TcpListener,
    policy: AcceptPolicy,
    transport: &'static str,
    context: FeedContext,
) -> anyhow::Result<()> {
    let FeedContext {
        intake,
        config,
        stop,
    } = context.clone();
    let serve = move |stream, sender: SocketAddr| {
        let idle = config.borrow().limits.idle_timeout.into();
        serve_stream(
            stream,
            sender.ip(),
            transport,
            idle,
            intake.clone(),
            stop.clone(),
        )
    };
    accept(
        listener,
        policy,
        &context.intake.counters,
        &context.config,
        &context.stop,
        serve,
    )
    .await;
    Ok(())
}

/// Reads one connection to its end, or until it has been silent for `idle`.
async fn serve_stream(
    mut stream: impl AsyncRead + Unpin,
    sender: IpAddr,
    transport: &'static str,
    idle: Duration,
    intake: Intake,
    stop: CancellationToken,
) {
    let read = intake
        .counters
        .syslog_messages
        .with_label_values(&[transport]);
    let mut framer = Framer::default();
    let mut buffer = Vec::with_capacity(2048);
    let mut deadline = None;
    loop {
        let read_timeout = if deadline.is_some() {
            DRAIN_PAUSE
        } else {
            idle
        };
        let outcome = tokio::select! {
            biased;
            () = stop.cancelled(), if deadline.is_none() => {
                deadline = Some(Instant::now() + LONGEST_DRAIN);
                continue;
            }
            outcome = timeout(read_timeout, stream.read_buf(&mut buffer)) => outcome,
        };
        if outcome.is_err() && deadline.is_none() {
            intake.counters.reject("syslog", "idle_connection", 1);
        }
        let was_full = buffer.len() == buffer.capacity();
        let mut reader = Reader::new(&intake);
        // Only a clean close ends a line: otherwise `Te0/1` could be the start of `Te0/12`.
        let taken = framer.split(&buffer, matches!(outcome, Ok(Ok(0))), |frame| match frame {
            Frame::Message(line) => reader.read(line, sender),
            Frame::TooLong => {
                reader.messages += 1;
                intake.counters.reject("syslog", "too_long", 1);
            }
        });
        buffer.drain(..taken);
        let goes_on = matches!(outcome, Ok(Ok(1..)))
            && deadline.is_none_or(|deadline| Instant::now() < deadline);
        if !reader.finish(&read).await || !goes_on {
            intake
                .counters
                .reject("syslog", "cut_short", u64::from(!buffer.is_empty()));
            return;
        }
        // Most connections are quiet, so only a busy one gets a large buffer.
        if was_full {
            buffer.reserve_exact((2 * buffer.capacity()).min(READ_SIZE) - buffer.len());
        }
    }
}
