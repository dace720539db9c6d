//! `ninesd.v1.Admin`.

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::state::AdminService;
use crate::ingest::poll::{ImportProgress, import_history};
use crate::model::Time;
use crate::proto::admin_server::Admin;
use crate::proto::{ImportPollsRequest, ImportPollsResponse, ReloadRequest, ReloadResponse};
use crate::serve::ReloadOptions;

#[tonic::async_trait]
impl Admin for AdminService {
    type ImportPollsStream = ReceiverStream<Result<ImportPollsResponse, Status>>;

    async fn import_polls(
        &self,
        request: Request<ImportPollsRequest>,
    ) -> Result<Response<Self::ImportPollsStream>, Status> {
        let range = request.into_inner().range.unwrap_or_default();
        let range = range.open_ended().map_err(Status::invalid_argument)?;
        let (intake, config) = (self.intake.clone(), self.config.borrow().clone());
        let (updates, stream) = mpsc::channel(1);
        tokio::spawn(self.stop.clone().run_until_cancelled_owned(async move {
            let (progress, mut told) = mpsc::channel(1);
            let import = import_history(&intake, &config, range, progress);
            let pass_on = async {
                while let Some(progress) = told.recv().await {
                    if updates.send(Ok(response(progress))).await.is_err() {
                        told.close();
                    }
                }
            };
            if let (Err(error), ()) = tokio::join!(import, pass_on) {
                updates
                    .send(Err(Status::failed_precondition(format!("{error:#}"))))
                    .await
                    .ok();
            }
        }));
        Ok(Response::new(ReceiverStream::new(stream)))
    }
    async fn reload(
        &self,
        request: Request<ReloadRequest>,
    ) -> Result<Response<ReloadResponse>, Status> {
        let ReloadRequest { since, dry_run } = request.into_inner();
        let since = since
            .map(Time::try_from)
            .transpose()
            .map_err(Status::invalid_argument)?;
        let outcome = self
            .reloads
            .request(ReloadOptions {
                since,
                is_dry_run: dry_run,
            })
            .await;
        let outcome = outcome.ok_or_else(|| Status::unavailable("the daemon is shutting down"))?;
        outcome
            .map(Response::new)
            .map_err(Status::failed_precondition)
    }
}

fn response(progress: ImportProgress) -> ImportPollsResponse {
    ImportPollsResponse {
        read_until: progress.read_until.map(Into::into),
        samples: progress.samples,
        stored: progress.stored,
        duplicates: progress.duplicates,
        covers: progress.covers.map(Into::into),
        unseen: progress.unseen.iter().map(ToString::to_string).collect(),
        problems: progress.problems.into_iter().collect(),
    }
}
