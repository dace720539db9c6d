//! Reads the stream into the journal.
//!
//! The position is kept in the journal and not by the server, so a backup carries it along, and
//! an analyser needs no name.

use std::time::{Duration, Instant};

use anyhow::{anyhow, bail, ensure};
use async_nats::jetstream::Message;
use async_nats::jetstream::stream::Stream;
use prometheus::{IntGauge, Registry};
use tokio::sync::watch;
use xxhash_rust::xxh3::xxh3_64;

use super::connection::Connection;
use super::pieces;
use super::pull::Puller;
use super::status::{RetryLog, gauge};
use crate::ingest::{Intake, snmp};
use crate::journal::Position;
use crate::model::{Entry, Layer};

/// Collectors publish every few seconds, so a consumer that gets nothing for this long is replaced.
const IDLE_TIMEOUT: Duration = Duration::from_secs(20);

pub struct Consumer {
    connection: Connection,
    intake: Intake,
    position: Position,
    /// Tells the sequence number of the last message that is in the journal.
    progress: watch::Sender<u64>,
    retry_log: RetryLog,
    reading: IntGauge,
    lag: IntGauge,
    missed: IntGauge,
}

impl Consumer {
    pub(super) async fn new(
        connection: Connection,
        intake: Intake,
        progress: watch::Sender<u64>,
        registry: &Registry,
    ) -> anyhow::Result<Self> {
        let stream = connection.settings.stream.clone();
        let position = connection
            .store
            .with(move |journal| journal.position(&stream))
            .await?;
        progress.send_replace(position.sequence);
        let consumer = Self {
            progress,
            connection,
            intake,
            position,
            retry_log: RetryLog::default(),
            reading: gauge(registry, "reading", "1 while the stream is being read.")?,
            lag: gauge(
                registry,
                "lag_messages",
                "Messages of the stream that are yet to be stored.",
            )?,
            missed: gauge(
                registry,
                "missed_messages",
                "Messages that this journal lacks for good.",
            )?,
        };
        consumer.missed.set(position.missed.cast_signed());
        Ok(consumer)
    }

    pub async fn run(mut self) {
        loop {
            if let Err(error) = self.follow().await {
                self.reading.set(0);
                self.retry_log.pause_after("read from NATS", &error).await;
            }
        }
    }

    /// Reads on from the last stored message, which is read again to check that the stream is the
    /// same.
    async fn follow(&mut self) -> anyhow::Result<()> {
        let stream = self.connection.stream().await?;
        let state = &stream.cached_info().state;
        if state.last_sequence < self.position.sequence {
            return self.start_over().await;
        }
        if state.first_sequence > self.position.sequence + 1 {
            let last_lost = state.first_sequence - 1;
            self.save(Position {
                sequence: last_lost,
                fingerprint: 0,
                missed: self.position.missed + count_missed(self.position.sequence, last_lost),
            })
            .await?;
        }
        self.lag
            .set((state.last_sequence.saturating_sub(self.position.sequence)).cast_signed());
        let has_unread = state.last_sequence > self.position.sequence;
        let mut puller = Puller::new(&stream, self.position.sequence.max(1)).await?;
        self.reading.set(1);
        let (mut delivered, mut last_heard) = (0, Instant::now());
        while last_heard.elapsed() < IDLE_TIMEOUT {
            let messages = puller.next().await?;
            if !messages.is_empty() {
                self.store_messages(&stream, &messages, &mut delivered)
                    .await?;
                (self.retry_log, last_heard) = (RetryLog::default(), Instant::now());
            } else if has_unread && delivered == 0 {
                // The consumer was put on a server whose copy of the stream is behind.
                break;
            }
        }
        Ok(())
    }

    async fn store_messages(
        &mut self,
        stream: &Stream,
        messages: &[Message],
        delivered: &mut u64,
    ) -> anyhow::Result<()> {
        let mut position = self.position;
        let mut entries = Vec::new();
        let mut pending = 0;
        for message in messages {
            let info = message.info().map_err(|error| anyhow!(error))?;
            let sequence = info.stream_sequence;
            let fingerprint = xxh3_64(&message.payload);
            *delivered += 1;
            ensure!(
                info.consumer_sequence == *delivered,
                "a message was lost on the way"
            );
            pending = info.pending;
            if sequence == position.sequence && fingerprint != position.fingerprint {
                return self.start_over().await;
            }
            if sequence <= position.sequence {
                continue;
            }
            let mut missed = position.missed + count_missed(position.sequence, sequence - 1);
            let read = match pieces::join(stream, message).await? {
                Some(lines) => read_entries(&lines),
                None => vec![None],
            };
            if read.contains(&None) {
                tracing::error!(
                    "message {sequence} of the stream holds something that this ninesd cannot read"
                );
                missed += 1;
            }
            entries.extend(read.into_iter().flatten());
            position = Position {
                sequence,
                fingerprint,
                missed,
            };
        }
        self.match_traps(&mut entries);
        self.intake.store_from_stream(entries).await?;
        self.save(position).await?;
        self.lag.set(pending.cast_signed());
        Ok(())
    }

    /// A collector needs no inventory, so it cannot know which of a trap's names is in ours.
    fn match_traps(&self, entries: &mut [Entry]) {
        let inventory = self.intake.inventory();
        for entry in entries {
            if let Entry::Report(report) = entry
                && let Some(subject) = snmp::matching_subject(report, &inventory.directory)
            {
                report.subject = subject;
            }
        }
    }

    async fn start_over(&mut self) -> anyhow::Result<()> {
        tracing::error!(
            "the stream has been replaced, and what was unread in the old one is lost; reading the new one from its start"
        );
        self.save(Position {
            missed: self.position.missed + 1,
            ..Position::default()
        })
        .await?;
        bail!("the stream has been replaced")
    }

    async fn save(&mut self, position: Position) -> anyhow::Result<()> {
        let stream = self.connection.settings.stream.clone();
        self.connection
            .store
            .with(move |journal| journal.set_position(&stream, position))
            .await?;
        self.missed.set(position.missed.cast_signed());
        self.position = position;
        self.progress.send_replace(position.sequence);
        Ok(())
    }
}

/// Counts the messages after `last_read`, up to `last_lost`, and logs an error if there are any.
fn count_missed(last_read: u64, last_lost: u64) -> u64 {
    if last_lost > last_read {
        tracing::error!(
            "the stream no longer holds messages {} to {last_lost}, so the figures here lack their events; restore a recent backup from another analyser",
            last_read + 1
        );
    }
    last_lost.saturating_sub(last_read)
}

fn read_entries(lines: &[u8]) -> Vec<Option<Entry>> {
    let lines = lines.split(|&byte| byte == b'\n');
    lines
        .filter(|line| !line.is_empty())
        .map(read_entry)
        .collect()
}

fn read_entry(line: &[u8]) -> Option<Entry> {
    let mut entry = serde_json::from_slice(line)
        .ok()
        .filter(Entry::is_plausible)?;
    // A report from schema 1 has no layer, so it gets the one that the journal's migration would
    // give it.
    if let Entry::Report(report) = &mut entry {
        report.layer = report
            .layer
            .or_else(|| Layer::named_in(report.text.as_deref()?));
    }
    Some(entry)
}
