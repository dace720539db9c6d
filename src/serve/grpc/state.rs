//! The handles that each of our gRPC services holds.

use std::sync::Arc;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic::{Response, Status};

use crate::analysis::Assessment;
use crate::config::Config;
use crate::ingest::{Intake, StoreError};
use crate::serve::{Figures, Reloads, Role};

#[derive(Clone)]
pub struct EventsService {
    pub intake: Intake,
    pub stop: CancellationToken,
}

pub struct AdminService {
    pub reloads: Reloads,
    pub config: watch::Receiver<Arc<Config>>,
}

pub struct CorrectionsService {
    pub figures: Figures,
    pub intake: Intake,
}

pub struct QueriesService {
    pub figures: Figures,
    pub config: watch::Receiver<Arc<Config>>,
    pub stop: CancellationToken,
}

impl CorrectionsService {
    pub async fn assessment(&self) -> Result<Arc<Assessment>, Status> {
        fresh_assessment(&self.figures).await
    }
}

impl QueriesService {
    pub fn config(&self) -> Arc<Config> {
        self.config.borrow().clone()
    }

    pub async fn assessment(&self) -> Result<Arc<Assessment>, Status> {
        fresh_assessment(&self.figures).await
    }

    /// Runs `work` on a blocking thread, so that it does not hold up the listeners.
    pub async fn answer<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Assessment) -> Result<T, Status> + Send + 'static,
    ) -> Result<Response<T>, Status> {
        let assessment = self.assessment().await?;
        let answer = tokio::task::spawn_blocking(move || work(&assessment)).await;
        answer
            .map_err(|error| Status::internal(error.to_string()))?
            .map(Response::new)
    }
}

async fn fresh_assessment(figures: &Figures) -> Result<Arc<Assessment>, Status> {
    if figures.role == Role::Collector {
        return Err(Status::failed_precondition(
            "this is a collector, which has no figures; ask an analyser",
        ));
    }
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
