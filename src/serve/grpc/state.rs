//! The handles that each of our gRPC services holds.

use std::sync::Arc;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic::{Response, Status};

use crate::analysis::Assessment;
use crate::config::Config;
use crate::ingest::{Intake, StoreError};
use crate::model::{StatementStore, StorageError};
use crate::query;
use crate::serve::{Figures, IssueError, Issuing, Reloads, Role};

#[derive(Clone)]
pub struct EventsService {
    pub intake: Intake,
    pub stop: CancellationToken,
}

pub struct AdminService {
    pub reloads: Reloads,
    pub intake: Intake,
    pub config: watch::Receiver<Arc<Config>>,
    pub stop: CancellationToken,
}

pub struct CorrectionsService {
    pub issuing: Issuing,
    pub figures: Figures,
    pub intake: Intake,
}

pub struct QueriesService {
    pub statements: Arc<dyn StatementStore>,
    pub figures: Figures,
    pub intake: Intake,
    pub config: watch::Receiver<Arc<Config>>,
    pub stop: CancellationToken,
}

impl QueriesService {
    /// As [`answer`], for a question that also needs the issued statements.
    pub async fn answer_billing<T: Send + 'static>(
        &self,
        work: impl Fn(query::Billing<'_>) -> query::Result<T> + Send + Sync + 'static,
    ) -> Result<Response<T>, Status> {
        let (config, statements) = (self.config.borrow().clone(), self.statements.clone());
        answer(&self.figures, move |assessment| {
            work(query::Billing {
                history: &assessment.basis.history,
                store: &*statements,
                config: &config,
            })
        })
        .await
    }
}

/// Runs `work` on fresh figures. It gets a blocking thread, so as not to hold up the listeners.
pub async fn answer<T: Send + 'static>(
    figures: &Figures,
    work: impl Fn(&Assessment) -> query::Result<T> + Send + Sync + 'static,
) -> Result<Response<T>, Status> {
    let work = Arc::new(work);
    let attempt = async |assessment: Arc<Assessment>| {
        let work = work.clone();
        let answer = tokio::task::spawn_blocking(move || work(&assessment)).await;
        answer.map_err(|error| Status::internal(error.to_string()))
    };
    let mut answer = attempt(fresh_assessment(figures).await?).await?;
    // A recompute mends the damage that a query has found in the sealed history.
    if matches!(answer, Err(query::Error::Storage(StorageError::Cache(_))))
        && let Some(mended) = figures.recomputed().await
    {
        answer = attempt(mended).await?;
    }
    Ok(Response::new(answer?))
}

pub fn refuse_on_collector(figures: &Figures) -> Result<(), Status> {
    if figures.role == Role::Collector {
        return Err(Status::failed_precondition(
            "this is a collector, which has no figures; ask an analyser",
        ));
    }
    Ok(())
}

pub async fn fresh_assessment(figures: &Figures) -> Result<Arc<Assessment>, Status> {
    refuse_on_collector(figures)?;
    figures
        .fresh()
        .await
        .ok_or_else(|| Status::unavailable("the figures are not ready; try again"))
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        Self::unavailable(error.to_string())
    }
}

impl From<query::Error> for Status {
    fn from(error: query::Error) -> Self {
        match error {
            query::Error::NotFound(reason) => Self::not_found(reason),
            query::Error::Invalid(reason) => Self::invalid_argument(reason),
            query::Error::Conflict(reason) => Self::failed_precondition(reason),
            query::Error::Storage(error) => Self::internal(error.to_string()),
        }
    }
}

impl From<IssueError> for Status {
    fn from(error: IssueError) -> Self {
        match error {
            IssueError::Refused(error) => error.into(),
            IssueError::Unavailable(reason) => Self::unavailable(reason),
        }
    }
}
