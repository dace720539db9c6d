//! Moves messages from the outbox to the stream.

use std::sync::Arc;
use std::time::Duration;

use async_nats::HeaderMap;
use async_nats::header::NATS_MESSAGE_ID;
use prometheus::{IntGauge, Registry};
use tokio::sync::Notify;
use xxhash_rust::xxh3::xxh3_128;

use super::connection::Connection;
use super::status::{RetryLog, gauge};

/// Few messages are sent at once, so that all are acknowledged in time over a slow line.
const IN_FLIGHT: u32 = 8;
const IDLE_CHECK: Duration = Duration::from_secs(1);
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Publisher {
    connection: Connection,
    connected: IntGauge,
    waiting: IntGauge,
    /// Lets one batch be published at a time, because an empty outbox reuses its row numbers.
    publishing: Arc<tokio::sync::Mutex<()>>,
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
            publishing: Arc::default(),
        })
    }

    pub(super) async fn run(self, posted: Arc<Notify>) {
        let mut retry_log = RetryLog::default();
        let mut batch_size = IN_FLIGHT;
        loop {
            match self.publish(batch_size).await {
                Ok(count) => {
                    self.connected.set(1);
                    (retry_log, batch_size) = (RetryLog::default(), IN_FLIGHT.min(2 * batch_size));
                    if count == 0 {
                        tokio::time::timeout(IDLE_CHECK, posted.notified())
                            .await
                            .ok();
                    }
                }
                Err(error) => {
                    self.connected.set(0);
                    batch_size = 1;
                    retry_log.pause_after("publish to NATS", &error).await;
                }
            }
        }
    }

    /// Publishes what it can at shutdown. The rest stays in the outbox until the next start.
    pub async fn flush(&self) {
        let drain = async { while let Ok(1..) = self.publish(IN_FLIGHT).await {} };
        tokio::time::timeout(FLUSH_TIMEOUT, drain).await.ok();
    }

    async fn publish(&self, batch_size: u32) -> anyhow::Result<usize> {
        let connection = &self.connection;
        let _publishing = self.publishing.lock().await;
        self.waiting.set(
            connection
                .store
                .with(|journal| journal.outbox_length())
                .await?,
        );
        connection.check_connected()?;
        if self.connected.get() == 0 {
            connection.stream().await?;
        }
        let messages = connection
            .store
            .with(move |journal| journal.outbox(batch_size))
            .await?;
        let (Some(&(last, _)), count) = (messages.last(), messages.len()) else {
            return Ok(0);
        };
        let mut acknowledgements = Vec::new();
        for (_, message) in messages {
            let mut headers = HeaderMap::new();
            headers.insert(NATS_MESSAGE_ID, format!("{:032x}", xxh3_128(&message)));
            acknowledgements.push(
                connection
                    .context
                    .publish_with_headers(connection.subject(), headers, message.into())
                    .await?,
            );
        }
        for acknowledgement in acknowledgements {
            acknowledgement.await?;
        }
        connection
            .store
            .with(move |journal| journal.clear_outbox(last))
            .await?;
        Ok(count)
    }
}
