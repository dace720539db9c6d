//! `ninesd.v1.Admin`.

use tonic::{Request, Response, Status};

use super::state::AdminService;
use crate::proto::admin_server::Admin;
use crate::proto::{ReloadRequest, ReloadResponse};

#[tonic::async_trait]
impl Admin for AdminService {
    async fn reload(&self, _: Request<ReloadRequest>) -> Result<Response<ReloadResponse>, Status> {
        let outcome = self
            .reloads
            .request()
            .await
            .ok_or_else(|| Status::unavailable("the daemon is shutting down"))?;
        outcome.map_err(Status::failed_precondition)?;
        let network = self.config.borrow().network.clone();
        Ok(Response::new(ReloadResponse {
            elements: network.elements.len() as u64,
            services: network.services.len() as u64,
        }))
    }
}
