//! Requests to reload the config.

use tokio::sync::{mpsc, oneshot};

/// A request to reload the config. The outcome is sent back through it.
pub type Reload = oneshot::Sender<Result<(), String>>;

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
    pub async fn request(&self) -> Option<Result<(), String>> {
        let (reply, outcome) = oneshot::channel();
        self.0.send(reply).await.ok()?;
        outcome.await.ok()
    }

    /// Does nothing if a request is waiting already, since that one will read the same file.
    pub fn request_in_background(&self) {
        let (reply, _outcome) = oneshot::channel();
        self.0.try_send(reply).ok();
    }
}
