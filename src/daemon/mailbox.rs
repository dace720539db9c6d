//! The way into the observer's thread.

use std::sync::{Arc, Mutex, PoisonError, mpsc};

use tokio::sync::Notify;

use crate::analysis::Observer;
use crate::model::{CoverageInterval, Entry};
use crate::serve::Changes;

pub enum Message {
    /// These have been stored.
    Stored {
        /// The observer reads them from the journal.
        reports: usize,
        /// The corrections and the coverage.
        notes: Vec<Entry>,
        /// The observed time that is going on.
        watching: Option<CoverageInterval>,
    },
    /// This observer, of another config, takes over.
    Swap(Box<Observer>),
    /// A recompute is due, and has this number.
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
    /// A process without an analysis drops the receiver.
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

    /// Gives the number of the last recompute that has been asked for.
    fn post(&self, message: Option<Message>, is_due: bool) -> u64 {
        let mut outgoing = self.outgoing.lock().unwrap_or_else(PoisonError::into_inner);
        outgoing.last_due += u64::from(is_due);
        for message in message
            .into_iter()
            .chain(is_due.then_some(Message::Due(outgoing.last_due)))
        {
            // If the observer is gone, the daemon is on its way out.
            outgoing.sender.send(message).ok();
        }
        outgoing.last_due
    }

    /// `news` call for a recompute; `routine` entries wait for the next one.
    pub fn stored(
        &self,
        news: Vec<Entry>,
        routine: Vec<Entry>,
        watching: Option<CoverageInterval>,
    ) {
        let (is_due, mut reports, mut notes) = (!news.is_empty(), 0, routine);
        for entry in news {
            match entry {
                Entry::Report(_) => reports += 1,
                Entry::Correction(_) | Entry::Coverage(_) => notes.push(entry),
                Entry::Revision(_) | Entry::ConfigPart(_) => self.revised.notify_one(),
            }
        }
        self.post(
            Some(Message::Stored {
                reports,
                notes,
                watching,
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

    fn nudge(&self) -> u64 {
        self.post(None, true)
    }
}
