//! `ninesd.v1.Admin`.

use tonic::{Request, Response, Status};

use super::state::AdminService;
use crate::model::Time;
use crate::proto::admin_server::Admin;
use crate::proto::{ReloadRequest, ReloadResponse};
use crate::serve::ReloadOptions;

#[tonic::async_trait]
impl Admin for AdminService {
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
