//! Requests to issue statements.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use crate::model::StatementStore;
use crate::proto::{IssueStatementsRequest, MonthEnd};
use crate::query;

#[derive(Debug, thiserror::Error)]
pub enum IssueError {
    #[error(transparent)]
    Refused(#[from] query::Error),
    /// The same request may succeed later.
    #[error("{0}")]
    Unavailable(String),
}

pub struct IssueOrder {
    pub request: IssueStatementsRequest,
    pub token_holder: Option<String>,
    pub reply: oneshot::Sender<Result<MonthEnd, IssueError>>,
}

/// Reads the issued statements, and asks the daemon to issue more.
#[derive(Clone)]
pub struct Issuing {
    pub statements: Arc<dyn StatementStore>,
    orders: mpsc::Sender<IssueOrder>,
}

impl Issuing {
    /// Gives the handle, and the orders that are given through it.
    pub fn channel(statements: Arc<dyn StatementStore>) -> (Self, mpsc::Receiver<IssueOrder>) {
        let (orders, receiver) = mpsc::channel(1);
        (Self { statements, orders }, receiver)
    }

    pub async fn issue(
        &self,
        request: IssueStatementsRequest,
        token_holder: Option<String>,
    ) -> Result<MonthEnd, IssueError> {
        let (reply, outcome) = oneshot::channel();
        // If the channel is closed the reply is dropped, which the receiver sees.
        self.orders
            .send(IssueOrder {
                request,
                token_holder,
                reply,
            })
            .await
            .ok();
        let closed = |_| IssueError::Unavailable("the daemon is shutting down".to_owned());
        outcome.await.map_err(closed)?
    }
}
