//! Asks the server for messages, a window at a time.

use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use async_nats::jetstream::Message;
use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, PullConsumer, pull};
use async_nats::jetstream::stream::Stream;
use tokio_stream::StreamExt;

use super::window::Window;

const MOST_MESSAGES: usize = 256;
/// The server answers after this long that it has no message.
const PULL_EXPIRY: Duration = Duration::from_secs(5);
/// The longest message needs most of this on a slow line.
const PULL_TIMEOUT: Duration = Duration::from_millis(9500);
/// The server removes a consumer that has not asked for this long.
const INACTIVE_THRESHOLD: Duration = Duration::from_secs(60);

pub struct Puller {
    consumer: PullConsumer,
    window: Window,
    /// Whether more messages were waiting when the last one was sent.
    has_backlog: bool,
}

impl Puller {
    pub async fn new(stream: &Stream, start_sequence: u64) -> anyhow::Result<Self> {
        let config = pull::Config {
            deliver_policy: DeliverPolicy::ByStartSequence { start_sequence },
            ack_policy: AckPolicy::None,
            inactive_threshold: INACTIVE_THRESHOLD,
            num_replicas: 1,
            memory_storage: true,
            ..pull::Config::default()
        };
        Ok(Self {
            consumer: stream.create_consumer(config).await?,
            window: Window::default(),
            has_backlog: false,
        })
    }

    /// The next messages, or none if none comes for a few seconds. Nothing more is on its way when
    /// this returns, so the line is free for other requests.
    pub async fn next(&mut self) -> anyhow::Result<Vec<Message>> {
        let started = Instant::now();
        let messages = tokio::time::timeout(PULL_TIMEOUT, self.pull())
            .await
            .context("the server does not answer")??;
        if self.has_backlog {
            let bytes = messages.iter().map(|message| message.length).sum();
            self.window.adapt(bytes, started.elapsed());
        }
        let last = messages.last().and_then(|message| message.info().ok());
        self.has_backlog = last.is_some_and(|info| info.pending > 0);
        Ok(messages)
    }

    async fn pull(&self) -> anyhow::Result<Vec<Message>> {
        if self.has_backlog {
            let request = self.consumer.fetch().max_messages(MOST_MESSAGES);
            let batch = request.max_bytes(self.window.bytes()).messages().await?;
            // The server ends a full window with an error. Any other error comes again below.
            let messages: Vec<Message> = batch.map_while(Result::ok).collect().await;
            if !messages.is_empty() {
                return Ok(messages);
            }
        }
        // This has no limit in bytes, so it also gets a message that is larger than the window.
        let request = self.consumer.batch().max_messages(1).expires(PULL_EXPIRY);
        let message = request.messages().await?.next().await.transpose();
        Ok(Vec::from_iter(message.map_err(|error| anyhow!(error))?))
    }
}
