//! The queue of messages to the observer's thread.

use std::sync::{Arc, Mutex, PoisonError, mpsc};

use tokio::sync::Notify;

use crate::analysis::Observer;
use crate::model::{CoverageInterval, Entry};
use crate::serve::Changes;

pub enum Message {
    /// New entries have been committed to the journal.
    Stored {
        /// How many reports are new. The observer reads the reports themselves from the journal.
        reports: usize,
        /// The new corrections and coverage intervals.
        notes: Vec<Entry>,
        /// The coverage interval that is still growing, if this process is listening.
        coverage: Option<CoverageInterval>,
    },
    /// This observer, built for a reloaded config, replaces the running one.
    Swap(Box<Observer>),
    /// A recompute is requested, and its result will carry this change number.
    Due(u64),
}

pub struct Mailbox {
    outgoing: Mutex<Outgoing>,
    /// Notified when another analyser's revision, or a part of its config, has been stored.
    pub revised: Notify,
}

struct Outgoing {
    sender: mpsc::Sender<Message>,
    /// The number of the last recompute that has been asked for.
    last_due: u64,
}

impl Mailbox {
    /// Returns the mailbox and its receiver, which a process without an analysis drops.
    pub fn new() -> (Arc<Self>, mpsc::Receiver<Message>) {
        let (sender, receiver) = mpsc::channel();
        (
            Arc::new(Self {
                outgoing: Mutex::new(Outgoing {
                    sender,
                    last_due: 0,
                }),
                revised: Notify::new(),
            }),
            receiver,
        )
    }

    /// Sends `message`, then a recompute request if `is_due`, and returns the number of the last
    /// such request.
    fn post(&self, message: Option<Message>, is_due: bool) -> u64 {
        let mut outgoing = self.outgoing.lock().unwrap_or_else(PoisonError::into_inner);
        // A failed send is ignored, because the observer is gone only when the daemon is exiting.
        if let Some(message) = message {
            outgoing.sender.send(message).ok();
        }
        if is_due {
            outgoing.last_due += 1;
            outgoing.sender.send(Message::Due(outgoing.last_due)).ok();
        }
        outgoing.last_due
    }

    /// Tells the observer of a commit. `urgent` entries cause a recompute, while `routine` ones
    /// wait for the next.
    pub fn stored(
        &self,
        urgent: Vec<Entry>,
        routine: Vec<Entry>,
        coverage: Option<CoverageInterval>,
    ) {
        // No figure depends on an issued statement.
        let is_due = urgent
            .iter()
            .any(|entry| !matches!(entry, Entry::Statement(_)));
        let mut reports = 0;
        let mut notes = routine;
        for entry in urgent {
            match entry {
                Entry::Report(_) => reports += 1,
                Entry::Correction(_) | Entry::Coverage(_) => notes.push(entry),
                Entry::Revision(_) | Entry::ConfigPart(_) => self.revised.notify_one(),
                Entry::Statement(_) => {}
            }
        }
        self.post(
            Some(Message::Stored {
                reports,
                notes,
                coverage,
            }),
            is_due,
        );
    }

    pub fn swap(&self, observer: Observer) {
        self.post(Some(Message::Swap(Box::new(observer))), true);
    }
}

impl Changes for Mailbox {
    fn latest(&self) -> u64 {
        self.post(None, false)
    }

    fn request_recompute(&self) -> u64 {
        self.post(None, true)
    }
}
