//! The gRPC server: our three services, with health and reflection.

mod corrections;
mod events;
mod queries;

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tonic::Status;
use tonic::server::NamedService;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use super::Shared;
use crate::analysis::Outlook;
use crate::ingest::StoreError;
use crate::proto::DESCRIPTORS;
use crate::proto::corrections_server::CorrectionsServer;
use crate::proto::events_server::EventsServer;
use crate::proto::queries_server::QueriesServer;

const LARGEST_REQUEST: usize = 32 << 20;
const KEEPALIVE: Duration = Duration::from_secs(60);

pub async fn serve(listener: TcpListener, shared: Shared) -> anyhow::Result<()> {
    let (reporter, health) = tonic_health::server::health_reporter();
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let server = Server::builder()
        .http2_keepalive_interval(Some(KEEPALIVE))
        .add_service(health)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .add_service(EventsServer::new(shared.clone()).max_decoding_message_size(LARGEST_REQUEST))
        .add_service(CorrectionsServer::new(shared.clone()))
        .add_service(QueriesServer::new(shared.clone()))
        .serve_with_incoming_shutdown(
            TcpIncoming::from(listener).with_nodelay(Some(true)),
            shared.stop.cancelled(),
        );
    tokio::select! {
        biased;
        () = report_health(&shared, reporter) => Ok(()),
        outcome = server => Ok(outcome?),
    }
}

/// Events are taken from the start; the other services, and the whole, wait for the first figures.
async fn report_health(shared: &Shared, reporter: HealthReporter) {
    let mut published = shared.published.clone();
    let mut last = None;
    loop {
        let state = (published.borrow_and_update().fault.is_none(), shared.snapshot().is_some());
        let (stores, is_ready) = state;
        if last.replace(state) != Some(state) {
            for (name, serves) in [
                ("", stores && is_ready),
                (EventsServer::<Shared>::NAME, stores),
                (CorrectionsServer::<Shared>::NAME, stores && is_ready),
                (QueriesServer::<Shared>::NAME, is_ready),
            ] {
                let status =
                    if serves { ServingStatus::Serving } else { ServingStatus::NotServing };
                reporter.set_service_status(name, status).await;
            }
        }
        if published.changed().await.is_err() {
            std::future::pending::<()>().await;
        }
    }
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        Self::unavailable(error.to_string())
    }
}

impl Shared {
    async fn outlook(&self) -> Result<Arc<Outlook>, Status> {
        self.fresh()
            .await
            .ok_or_else(|| Status::unavailable("the figures are not ready; try again"))
    }

    /// Works an answer out beside the listeners, and not on their threads.
    async fn answer<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Outlook) -> Result<T, Status> + Send + 'static,
    ) -> Result<tonic::Response<T>, Status> {
        let outlook = self.outlook().await?;
        let answer = tokio::task::spawn_blocking(move || work(&outlook)).await;
        answer.map_err(|error| Status::internal(error.to_string()))?.map(tonic::Response::new)
    }
}
