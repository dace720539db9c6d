//! `ninesd.v1.Admin`.

use tokio::sync::oneshot;
use tonic::{Request, Response, Status};

use crate::proto::admin_server::Admin;
use crate::proto::{ReloadRequest, ReloadResponse};
use crate::serve::Shared;

#[tonic::async_trait]
impl Admin for Shared {
    async fn reload(&self, _: Request<ReloadRequest>) -> Result<Response<ReloadResponse>, Status> {
        let (reply, outcome) = oneshot::channel();
        // If no one takes the request, the reply is dropped.
        self.reloads.send(reply).await.ok();
        let outcome = outcome
            .await
            .map_err(|_| Status::unavailable("the daemon is shutting down"))?;
        outcome.map_err(Status::failed_precondition)?;
        let network = &self.config().network;
        Ok(Response::new(ReloadResponse {
            elements: network.elements.len() as u64,
            services: network.services.len() as u64,
        }))
    }
}
