//! Puts issued statements into the stream, so that no two analysers use one number.
//!
//! Statements do not go through the outbox. They have a subject of their own, and each message names
//! the one that its sender saw last there. The server refuses it if another has come since. So a
//! statement is issued only by an analyser that has read all before it, and it reaches every
//! journal, that analyser's too, from the stream.

use std::time::Duration;

use anyhow::Context;
use async_nats::header::NATS_EXPECTED_LAST_SUBJECT_SEQUENCE;
use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::stream::LastRawMessageErrorKind;
use tokio::sync::watch;

use super::connection::Connection;
use super::pieces;
use super::publish::FULL_MESSAGE;
use crate::journal::first_lines;
use crate::model::Entry;

const SUBJECT: &str = "statements";
const CATCH_UP_TIMEOUT: Duration = Duration::from_secs(60);

pub struct StatementStream {
    connection: Connection,
    /// The sequence number of the last message that is in the journal.
    stored_up_to: watch::Receiver<u64>,
}

/// The sequence number of the last message with statements, or zero if the stream has none.
#[derive(Clone, Copy)]
pub struct Head(u64);

impl StatementStream {
    pub(super) fn new(connection: Connection, stored_up_to: watch::Receiver<u64>) -> Self {
        Self {
            connection,
            stored_up_to,
        }
    }

    /// Waits until the journal has all that is in the stream now.
    pub async fn catch_up(&self) -> anyhow::Result<Head> {
        let stream = self.connection.stream().await?;
        let subject = self.connection.subject(SUBJECT);
        let head = match stream.get_last_raw_message_by_subject(&subject).await {
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => 0,
            message => message?.sequence,
        };
        self.await_stored(head.max(stream.cached_info().state.last_sequence))
            .await?;
        Ok(Head(head))
    }

    pub async fn may_have_missed(&self) -> anyhow::Result<bool> {
        self.connection
            .store
            .with(|journal| journal.may_lack_statements())
            .await
    }

    /// Appends `entries` after `head`, and waits until they are in the journal. Returns how many the
    /// stream took, which is fewer if another analyser came between.
    pub async fn append(&self, Head(mut head): Head, entries: &[Entry]) -> anyhow::Result<usize> {
        let connection = &self.connection;
        let size = connection
            .largest_payload(&connection.stream().await?)?
            .min(FULL_MESSAGE);
        let mut lines = Vec::new();
        for entry in entries {
            serde_json::to_writer(&mut lines, entry)?;
            lines.push(b'\n');
        }
        let (mut rest, mut taken) = (&lines[..], 0);
        while !rest.is_empty() {
            let message = first_lines(rest, size);
            rest = &rest[message.len()..];
            let mut last = pieces::publish_all_but_last(connection, message, size).await?;
            last.headers
                .insert(NATS_EXPECTED_LAST_SUBJECT_SEQUENCE, head.to_string());
            let subject = connection.subject(SUBJECT);
            let sent = connection.publish_on(subject, last.payload, last.headers, last.seed);
            head = match sent.await?.await {
                Err(error) if error.kind() == PublishErrorKind::WrongLastSequence => break,
                acknowledgement => acknowledgement?.sequence,
            };
            taken += memchr::memchr_iter(b'\n', message).count();
        }
        self.await_stored(head).await?;
        Ok(taken)
    }

    async fn await_stored(&self, sequence: u64) -> anyhow::Result<()> {
        let mut stored_up_to = self.stored_up_to.clone();
        let stored = stored_up_to.wait_for(|&stored| stored >= sequence);
        tokio::time::timeout(CATCH_UP_TIMEOUT, stored)
            .await
            .context("this analyser is behind in reading the stream")??;
        Ok(())
    }
}
