//! Requests to reload the config.

use tokio::sync::{mpsc, oneshot};

use crate::model::Time;
use crate::proto::ReloadResponse;

#[derive(Clone, Copy, Default)]
pub struct ReloadOptions {
    /// Treat the new config as having been in force since this time.
    pub since: Option<Time>,
    pub is_dry_run: bool,
}

pub struct Reload {
    pub options: ReloadOptions,
    /// Receives what has changed, or why the config was refused.
    pub reply: oneshot::Sender<Result<ReloadResponse, String>>,
}

/// Asks the daemon to reload its config.
#[derive(Clone)]
pub struct Reloads(mpsc::Sender<Reload>);

impl Reloads {
    /// Gives the handle, and the requests that are made through it.
    pub fn channel() -> (Self, mpsc::Receiver<Reload>) {
        let (sender, requests) = mpsc::channel(1);
        (Self(sender), requests)
    }

    /// Waits for the outcome. Gives `None` if the daemon shuts down first.
    pub async fn request(&self, options: ReloadOptions) -> Option<Result<ReloadResponse, String>> {
        let (reply, outcome) = oneshot::channel();
        self.0.send(Reload { options, reply }).await.ok()?;
        outcome.await.ok()
    }

    /// Asks for a reload without waiting for it. Does nothing if a request is queued already, since
    /// that one will read the same file.
    pub fn request_in_background(&self) {
        let (reply, _outcome) = oneshot::channel();
        self.0
            .try_send(Reload {
                options: ReloadOptions::default(),
                reply,
            })
            .ok();
    }
}
