//! The syslog listeners.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use prometheus::IntCounter;
use socket2::{Domain, Socket, Type};
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::net::UdpSocket;
use tokio::time::{Instant, timeout};
use tokio_util::sync::CancellationToken;

use super::framing::{Frame, Framer};
use super::{LONGEST_MESSAGE, Recognised, Rules};
use crate::clock;
use crate::ingest::{Intake, Inventory};
use crate::model::{Entry, EntryId, Report, Stamp, Subject, Time, TimeDelta};

/// Asked of the kernel, to ride out a burst; it grants up to `net.core.rmem_max`.
const RECEIVE_BUFFER: usize = 16 << 20;
const DATAGRAMS_PER_BATCH: usize = 1024;
const READ_SIZE: usize = 128 * 1024;
/// On shutdown, a connection is read until it pauses this long, for at most `LONGEST_DRAIN`.
const DRAIN_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_DRAIN: Duration = Duration::from_secs(2);
/// Many hosts with a right clock call it unsynchronised, so their stamps are kept while this near.
const UNSYNCED_TOLERANCE: TimeDelta = TimeDelta::MINUTE;

/// Turns messages that arrived together into entries.
struct Reader<'a> {
    intake: &'a Intake,
    inventory: Arc<Inventory>,
    now: Time,
    source: Arc<str>,
    entries: Vec<Entry>,
    messages: u64,
}

impl<'a> Reader<'a> {
    fn new(intake: &'a Intake) -> Self {
        let (inventory, now) = (intake.inventory(), clock::now());
        Self {
            intake,
            inventory,
            now,
            source: "syslog".into(),
            entries: Vec::new(),
            messages: 0,
        }
    }

    fn read(&mut self, line: &[u8], sender: IpAddr) {
        self.messages += 1;
        let Inventory {
            rules,
            liveness,
            directory,
            ..
        } = &*self.inventory;
        let found = rules.recognise(line);
        if found.is_none() && !liveness.has_heartbeats() {
            return;
        }
        let sender: Arc<str> = sender.to_canonical().to_string().into();
        let host = found
            .as_ref()
            .map_or_else(|| Rules::host(line), |found| found.host.clone());
        if let Ok(node) = directory.node(host.as_deref(), Some(&sender)) {
            liveness.hear(node, self.now);
        }
        if let Some(found) = found {
            let arrival = self.intake.arrivals(self.now, 0);
            self.entries.push(Entry::Report(found.into_report(
                Some(sender),
                &self.source,
                self.now,
                arrival,
            )));
        }
    }

    /// False once the journal takes no more.
    async fn finish(self, read: &IntCounter) -> bool {
        let is_open = self.entries.is_empty() || self.intake.send(self.entries).await.is_ok();
        read.inc_by(self.messages);
        is_open
    }
}

impl Recognised<'_> {
    pub fn into_report(
        self,
        sender: Option<Arc<str>>,
        source: &Arc<str>,
        now: Time,
        arrival: i64,
    ) -> Report {
        let stamp = self.stamp.map_or(Stamp::Missing, |stamp| stamp.near(now));
        let is_stale = |time: Time| (now - time).abs() > UNSYNCED_TOLERANCE;
        let is_wrong = self.is_unsynced && stamp.as_utc().is_some_and(is_stale);
        let stamp = if is_wrong { Stamp::Missing } else { stamp };
        // Only a counter makes a line unique: a port can drop twice within a second.
        let time = stamp
            .as_utc()
            .filter(|_| self.sequence.is_some())
            .unwrap_or(Time(arrival));
        let origin = self.host.as_deref().or(sender.as_deref()).unwrap_or("");
        Report {
            id: EntryId::numbered(
                time,
                self.sequence.unwrap_or(0),
                &[origin.as_bytes(), self.text.as_bytes()],
            ),
            subject: Subject::Device {
                host: self.host.map(Into::into),
                sender,
                interface: self.interface.map(Into::into),
            },
            state: self.state,
            layer: self.layer,
            stamp,
            received_at: Some(now),
            sequence: self.sequence,
            arrival,
            source: source.clone(),
            cause: self.cause.map(Into::into),
            fault: None,
            text: Some(self.text.into()),
        }
    }
}

pub fn bind_udp(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    // Some systems refuse a size that others quietly cap; the default then serves.
    socket.set_recv_buffer_size(RECEIVE_BUFFER).ok();
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    UdpSocket::from_std(socket.into())
}

pub async fn serve_udp(socket: UdpSocket, intake: Intake, stop: CancellationToken) {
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
            return;
        }
        tokio::task::yield_now().await;
    }
}

/// Reads one connection to its end, or until it has been silent for `idle`.
pub async fn serve_stream(
    mut stream: impl AsyncRead + Unpin,
    (sender, transport): (IpAddr, &'static str),
    idle: Duration,
    intake: Intake,
    stop: CancellationToken,
) {
    let read = intake
        .counters
        .syslog_messages
        .with_label_values(&[transport]);
    let (mut framer, mut buffer, mut deadline) =
        (Framer::default(), Vec::with_capacity(2048), None);
    loop {
        let patience = if deadline.is_some() {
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
            outcome = timeout(patience, stream.read_buf(&mut buffer)) => outcome,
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
