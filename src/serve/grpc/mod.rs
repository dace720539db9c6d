//! The gRPC server: our services, with health and reflection.

mod admin;
mod corrections;
mod events;
mod queries;

use std::sync::Arc;
use std::time::Duration;

use axum::middleware;
use hyper::server::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::TcpListener;
use tonic::Status;
use tonic::server::NamedService;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

pub use self::queries::services;
use super::accept::{ListenerKind, accept};
use super::{Role, Shared, access};
use crate::analysis::Assessment;
use crate::ingest::StoreError;
use crate::proto::DESCRIPTORS;
use crate::proto::admin_server::AdminServer;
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
    let routes = Routes::new(health)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .add_service(EventsServer::new(shared.clone()).max_decoding_message_size(LARGEST_REQUEST))
        .add_service(AdminServer::new(shared.clone()))
        .add_service(CorrectionsServer::new(shared.clone()))
        .add_service(QueriesServer::new(shared.clone()));
    let guard = middleware::from_fn_with_state((shared.clone(), ListenerKind::Grpc), access::guard);
    let (router, stop) = (
        routes.prepare().into_axum_router().layer(guard),
        shared.stop.clone(),
    );
    let serve = move |stream, _| {
        let (service, stop) = (TowerToHyperService::new(router.clone()), stop.clone());
        async move {
            // The pings that find a dead peer begin only once it has spoken.
            let mut stream = BufReader::new(stream);
            let greeting =
                stop.run_until_cancelled(tokio::time::timeout(KEEPALIVE, stream.fill_buf()));
            if !matches!(greeting.await, Some(Ok(Ok(_)))) {
                return;
            }
            let mut builder = http2::Builder::new(TokioExecutor::new());
            builder
                .timer(TokioTimer::new())
                .keep_alive_interval(KEEPALIVE);
            let mut connection =
                std::pin::pin!(builder.serve_connection(TokioIo::new(stream), service));
            if stop
                .run_until_cancelled(connection.as_mut())
                .await
                .is_none()
            {
                connection.as_mut().graceful_shutdown();
                connection.await.ok();
            }
        }
    };
    tokio::select! {
        biased;
        () = report_health(&shared, reporter) => Ok(()),
        () = accept(listener, ListenerKind::Grpc, &shared, serve) => Ok(()),
    }
}

/// Events are taken from the start; the other services, and the whole, wait for the first figures.
async fn report_health(shared: &Shared, reporter: HealthReporter) {
    let mut published = shared.published.clone();
    let mut last = None;
    loop {
        let state = {
            let it = published.borrow_and_update();
            (it.fault.is_none(), it.is_ready)
        };
        let (stores, is_ready) = state;
        let has_figures = is_ready && shared.role == Role::Analyser;
        if last.replace(state) != Some(state) {
            for (name, serves) in [
                ("", stores && is_ready),
                (EventsServer::<Shared>::NAME, stores),
                (CorrectionsServer::<Shared>::NAME, stores && has_figures),
                (QueriesServer::<Shared>::NAME, has_figures),
            ] {
                let status = if serves {
                    ServingStatus::Serving
                } else {
                    ServingStatus::NotServing
                };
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
    async fn assessment(&self) -> Result<Arc<Assessment>, Status> {
        if self.role == Role::Collector {
            return Err(Status::failed_precondition(
                "this is a collector, which has no figures; ask an analyser",
            ));
        }
        self.fresh()
            .await
            .ok_or_else(|| Status::unavailable("the figures are not ready; try again"))
    }

    /// Works an answer out beside the listeners, and not on their threads.
    async fn answer<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Assessment) -> Result<T, Status> + Send + 'static,
    ) -> Result<tonic::Response<T>, Status> {
        let assessment = self.assessment().await?;
        let answer = tokio::task::spawn_blocking(move || work(&assessment)).await;
        answer
            .map_err(|error| Status::internal(error.to_string()))?
            .map(tonic::Response::new)
    }
}
