//! The gRPC server: our services, with health and reflection.

mod admin;
mod corrections;
mod events;
mod health;
mod queries;
mod state;

use std::sync::Arc;
use std::time::Duration;

use axum::middleware;
use hyper::server::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;

use self::state::{AdminService, CorrectionsService, EventsService, QueriesService};
use super::access::{self, Guard, ListenerKind};
use super::{Figures, Issuing, Reloads};
use crate::config::Config;
use crate::ingest::Intake;
use crate::ingest::accept::accept;
use crate::proto::DESCRIPTORS;
use crate::proto::admin_server::AdminServer;
use crate::proto::corrections_server::CorrectionsServer;
use crate::proto::events_server::EventsServer;
use crate::proto::queries_server::QueriesServer;

const LARGEST_REQUEST: usize = 32 << 20;
const KEEPALIVE: Duration = Duration::from_secs(60);

/// The handles that [`serve`] shares out among the services.
pub struct Server {
    pub figures: Figures,
    pub intake: Intake,
    pub reloads: Reloads,
    pub issuing: Issuing,
    pub config: watch::Receiver<Arc<Config>>,
    pub stop: CancellationToken,
}

pub async fn serve(listener: TcpListener, server: Server) -> anyhow::Result<()> {
    let Server {
        figures,
        intake,
        config,
        ..
    } = &server;
    let events = EventsService {
        intake: intake.clone(),
        stop: server.stop.clone(),
    };
    let admin = AdminService {
        reloads: server.reloads.clone(),
        intake: intake.clone(),
        config: config.clone(),
        stop: server.stop.clone(),
    };
    let corrections = CorrectionsService {
        issuing: server.issuing.clone(),
        figures: figures.clone(),
        intake: intake.clone(),
    };
    let queries = QueriesService {
        statements: server.issuing.statements.clone(),
        figures: figures.clone(),
        intake: intake.clone(),
        config: config.clone(),
        stop: server.stop.clone(),
    };
    let (reporter, health_service) = tonic_health::server::health_reporter();
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let routes = Routes::new(health_service)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .add_service(EventsServer::new(events).max_decoding_message_size(LARGEST_REQUEST))
        .add_service(AdminServer::new(admin))
        .add_service(CorrectionsServer::new(corrections))
        .add_service(QueriesServer::new(queries));
    let guard = Guard {
        listener: ListenerKind::Grpc,
        config: config.clone(),
        counters: intake.counters.clone(),
    };
    let router = routes
        .prepare()
        .into_axum_router()
        .layer(middleware::from_fn_with_state(guard, access::guard));
    let stop = server.stop.clone();
    let serve = move |stream, _| {
        let service = TowerToHyperService::new(router.clone());
        let stop = stop.clone();
        async move {
            // A peer that never sends anything is timed out here, because the keepalive pings that
            // detect a dead peer begin only after its first bytes.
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
        () = health::report(figures, reporter) => Ok(()),
        () = accept(listener, ListenerKind::Grpc.policy(), &intake.counters, config, &server.stop, serve) => Ok(()),
    }
}
