//! Moves messages from the outbox to the stream.

use std::sync::Arc;
use std::time::Duration;

use async_nats::HeaderMap;
use async_nats::header::NATS_MESSAGE_ID;
use prometheus::{IntGauge, Registry};
use tokio::sync::Notify;
use xxhash_rust::xxh3::xxh3_128;

use super::link::Link;
use super::status::{Trouble, gauge};

/// Few, so that they are all acknowledged in time over a slow line.
const IN_FLIGHT: u32 = 8;
const IDLE_CHECK: Duration = Duration::from_secs(1);
const LAST_TRY: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Publisher {
    link: Link,
    connected: IntGauge,
    waiting: IntGauge,
    /// One round at a time: numbers are used again once the outbox is empty.
    turn: Arc<tokio::sync::Mutex<()>>,
}

impl Publisher {
    pub(super) fn new(link: Link, registry: &Registry) -> prometheus::Result<Self> {
        Ok(Self {
            link,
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
            turn: Arc::default(),
        })
    }

    pub(super) async fn run(self, posted: Arc<Notify>) {
        let (mut trouble, mut most) = (Trouble::default(), IN_FLIGHT);
        loop {
            match self.publish(most).await {
                Ok(count) => {
                    self.connected.set(1);
                    (trouble, most) = (Trouble::default(), IN_FLIGHT.min(2 * most));
                    if count == 0 {
                        tokio::time::timeout(IDLE_CHECK, posted.notified())
                            .await
                            .ok();
                    }
                }
                Err(error) => {
                    self.connected.set(0);
                    most = 1;
                    trouble.pause_after("publish to NATS", &error).await;
                }
            }
        }
    }

    /// On shutdown. What is left waits for the next start.
    pub async fn flush(&self) {
        let drain = async { while let Ok(1..) = self.publish(IN_FLIGHT).await {} };
        tokio::time::timeout(LAST_TRY, drain).await.ok();
    }

    async fn publish(&self, most: u32) -> anyhow::Result<usize> {
        let (link, _turn) = (&self.link, self.turn.lock().await);
        self.waiting
            .set(link.store.with(|journal| journal.outbox_length()).await?);
        link.check_connected()?;
        if self.connected.get() == 0 {
            link.stream().await?;
        }
        let messages = link.store.with(move |journal| journal.outbox(most)).await?;
        let (Some(&(last, _)), count) = (messages.last(), messages.len()) else {
            return Ok(0);
        };
        let mut acknowledgements = Vec::new();
        for (_, message) in messages {
            let mut headers = HeaderMap::new();
            headers.insert(NATS_MESSAGE_ID, format!("{:032x}", xxh3_128(&message)));
            acknowledgements.push(
                link.context
                    .publish_with_headers(link.subject(), headers, message.into())
                    .await?,
            );
        }
        for acknowledgement in acknowledgements {
            acknowledgement.await?;
        }
        link.store
            .with(move |journal| journal.clear_outbox(last))
            .await?;
        Ok(count)
    }
}
