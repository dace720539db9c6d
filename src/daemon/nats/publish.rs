//! Moves entries from the outbox to the stream, a window at a time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::HeaderMap;
use async_nats::jetstream::stream::Stream;
use prometheus::{IntGauge, Registry};
use tokio::sync::{Mutex, Notify};

use super::connection::Connection;
use super::pieces;
use super::status::{RetryLog, gauge};
use super::window::Window;
use crate::journal::first_lines;

/// Messages are kept this small for an analyser on a slow line, unless one entry is longer.
pub const FULL_MESSAGE: usize = 16 << 10;
/// A longer entry goes in pieces whatever the server takes, as it would hold up the pings.
const LONGEST_MESSAGE: usize = 128 << 10;
/// The stream's settings can be changed, so they are read again this often.
const STREAM_CHECK: Duration = Duration::from_secs(30);
const IDLE_CHECK: Duration = Duration::from_secs(1);
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Publisher {
    connection: Connection,
    connected: IntGauge,
    waiting: IntGauge,
    /// Is held while a window is published, because each takes the start of the outbox.
    uplink: Arc<Mutex<Uplink>>,
}

/// What has been learnt of the way to the stream since the last failure.
#[derive(Default)]
struct Uplink {
    window: Window,
    /// The stream, and when its settings were read.
    stream: Option<(Stream, Instant)>,
}

impl Uplink {
    async fn largest_payload(&mut self, connection: &Connection) -> anyhow::Result<usize> {
        let checked = match self.stream.take() {
            Some((stream, at)) if at.elapsed() < STREAM_CHECK => (stream, at),
            _ => (connection.stream().await?, Instant::now()),
        };
        let (stream, _) = self.stream.insert(checked);
        Ok(connection.largest_payload(stream)?.min(LONGEST_MESSAGE))
    }
}

impl Publisher {
    pub(super) fn new(connection: Connection, registry: &Registry) -> prometheus::Result<Self> {
        Ok(Self {
            connection,
            connected: gauge(
                registry,
                "connected",
                "1 while the stream takes what is published.",
            )?,
            waiting: gauge(
                registry,
                "outbox_messages",
                "Messages that wait here to be published.",
            )?,
            uplink: Arc::default(),
        })
    }

    pub(super) async fn run(self, posted: Arc<Notify>) {
        let mut retry_log = RetryLog::default();
        loop {
            match self.publish().await {
                Ok(bytes) => {
                    self.connected.set(1);
                    retry_log = RetryLog::default();
                    if bytes == 0 {
                        tokio::time::timeout(IDLE_CHECK, posted.notified())
                            .await
                            .ok();
                    }
                }
                Err(error) => {
                    self.connected.set(0);
                    *self.uplink.lock().await = Uplink::default();
                    retry_log.pause_after("publish to NATS", &error).await;
                }
            }
        }
    }

    /// Publishes what it can at shutdown. The rest stays in the outbox until the next start.
    pub async fn flush(&self) {
        let drain = async { while let Ok(1..) = self.publish().await {} };
        tokio::time::timeout(FLUSH_TIMEOUT, drain).await.ok();
    }

    /// Publishes one window, and gives its length in bytes.
    async fn publish(&self) -> anyhow::Result<usize> {
        let (connection, store) = (&self.connection, &self.connection.store);
        let mut uplink = self.uplink.lock().await;
        self.waiting
            .set(store.with(|journal| journal.outbox_length()).await?);
        connection.check_connected()?;
        let largest = uplink.largest_payload(connection).await?;
        let window = uplink.window.bytes();
        let lines = store.with(move |journal| journal.outbox(window)).await?;

        let (started, mut acknowledged) = (Instant::now(), 0);
        let outcome = self.send(&lines, largest, &mut acknowledged).await;
        uplink.window.adapt(acknowledged, started.elapsed());
        if acknowledged > 0 {
            store
                .with(move |journal| journal.clear_outbox(acknowledged))
                .await?;
        }
        outcome.map(|()| acknowledged)
    }

    /// Sends `lines` in messages of up to `largest` bytes. `acknowledged` counts the bytes at their
    /// start that the stream has taken, also if the rest fails.
    async fn send(
        &self,
        mut lines: &[u8],
        largest: usize,
        acknowledged: &mut usize,
    ) -> anyhow::Result<()> {
        let mut sent = Vec::new();
        while !lines.is_empty() {
            let message = first_lines(lines, largest.min(FULL_MESSAGE));
            lines = &lines[message.len()..];
            let acknowledgement = if message.len() > largest {
                pieces::publish(&self.connection, message, largest.min(FULL_MESSAGE)).await?;
                None
            } else {
                let headers = HeaderMap::new();
                Some(self.connection.publish(message, headers, 0).await?)
            };
            sent.push((message.len(), acknowledgement));
        }
        for (bytes, acknowledgement) in sent {
            if let Some(acknowledgement) = acknowledgement {
                acknowledgement.await?;
            }
            *acknowledged += bytes;
        }
        Ok(())
    }
}
