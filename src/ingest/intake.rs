//! The one way into the journal, which every listener shares.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use tokio::sync::{mpsc, oneshot, watch};

use super::{Counters, Inventory};
use crate::model::{Entry, Time};

pub struct Batch {
    pub entries: Vec<Entry>,
    /// Is `None` if the sender cannot be told the outcome, and so will not retry.
    pub reply: Option<oneshot::Sender<Result<Receipt, StoreError>>>,
    /// Whether the entries came from the NATS stream, and so must not be published again.
    pub is_from_stream: bool,
}

/// How many reports of a batch were new, and how many were there already.
#[derive(Clone, Copy, Debug, Default)]
pub struct Receipt {
    pub stored: u32,
    pub duplicates: u32,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the daemon is shutting down; nothing was stored")]
    Closed,
    #[error("the journal cannot be written, and nothing was stored: {0}")]
    Failed(String),
}

#[derive(Clone)]
pub struct Intake {
    queue: mpsc::Sender<Batch>,
    inventory: watch::Receiver<Arc<Inventory>>,
    last_arrival: Arc<AtomicI64>,
    pub counters: Counters,
}

impl Intake {
    pub fn new(
        queue: mpsc::Sender<Batch>,
        inventory: watch::Receiver<Arc<Inventory>>,
        counters: Counters,
    ) -> Self {
        Self {
            queue,
            inventory,
            last_arrival: Arc::default(),
            counters,
        }
    }

    pub fn inventory(&self) -> Arc<Inventory> {
        self.inventory.borrow().clone()
    }

    /// Reserves `count` arrival numbers and gives the first. They follow the clock, but never
    /// repeat or go back.
    pub fn arrivals(&self, now: Time, count: usize) -> i64 {
        let first = |last: i64| now.0.max(last + 1);
        let previous = self
            .last_arrival
            .update(Ordering::Relaxed, Ordering::Relaxed, |last| {
                first(last) + count as i64
            });
        first(previous)
    }

    /// Queues `entries` without waiting for the disk. A full queue makes it wait, which slows the
    /// sender.
    pub async fn send(&self, entries: Vec<Entry>) -> Result<(), StoreError> {
        self.queue
            .send(Batch {
                entries,
                reply: None,
                is_from_stream: false,
            })
            .await
            .map_err(|_| StoreError::Closed)
    }

    /// Queues `entries`; the future that it gives is done once they are on disk.
    pub async fn queue(
        &self,
        entries: Vec<Entry>,
    ) -> impl Future<Output = Result<Receipt, StoreError>> + use<> {
        self.enqueue(entries, false).await
    }

    async fn enqueue(
        &self,
        entries: Vec<Entry>,
        is_from_stream: bool,
    ) -> impl Future<Output = Result<Receipt, StoreError>> + use<> {
        let (reply, outcome) = oneshot::channel();
        // If the queue is closed the reply is dropped, which the receiver sees.
        self.queue
            .send(Batch {
                entries,
                reply: Some(reply),
                is_from_stream,
            })
            .await
            .ok();
        async { outcome.await.unwrap_or(Err(StoreError::Closed)) }
    }

    pub async fn store(&self, entries: Vec<Entry>) -> Result<Receipt, StoreError> {
        self.queue(entries).await.await
    }

    pub async fn store_from_stream(&self, entries: Vec<Entry>) -> Result<Receipt, StoreError> {
        self.enqueue(entries, true).await.await
    }
}
