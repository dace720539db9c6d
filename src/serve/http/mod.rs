//! The HTTP server: `/metrics`, health and readiness, the web page, and webhooks.

mod limits;
mod monitoring;
mod webhooks;

use std::sync::Arc;

use axum::http::{HeaderValue, header};
use axum::middleware;
use axum::response::Response;
use axum::routing::get;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use self::limits::REQUEST_TIMEOUT;
use super::access::{self, Guard, ListenerKind};
use super::metrics::Exporter;
use super::web::{self, Site};
use super::{Figures, Role};
use crate::config::Config;
use crate::ingest::accept::accept;
use crate::ingest::{Intake, Webhook};

const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'";

/// The handles that [`serve`] shares out among the routes.
pub struct Server {
    pub figures: Figures,
    pub intake: Intake,
    pub webhooks: Vec<Webhook>,
    pub registry: prometheus::Registry,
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
    let exporter = Exporter {
        published: figures.published.clone(),
        registry: server.registry.clone(),
        intake: intake.clone(),
        config: config.clone(),
    };
    let guard = Guard {
        listener: ListenerKind::Http,
        config: config.clone(),
        counters: intake.counters.clone(),
    };
    let pages = match figures.role {
        Role::Analyser => web::router(Site {
            figures: figures.clone(),
            intake: intake.clone(),
            config: config.clone(),
        }),
        Role::Collector => axum::Router::new().route(
            "/",
            get(
                async || "This is a ninesd collector: see /metrics. An analyser has the figures.\n",
            ),
        ),
    };
    let router = pages
        .merge(monitoring::router(exporter, server.stop.clone()))
        .merge(webhooks::router(&server.webhooks, intake.clone()))
        .layer(middleware::from_fn_with_state(guard, access::guard))
        .layer(middleware::map_response(async |response| {
            with_policy(response)
        }));
    let stop = server.stop.clone();
    let serve = move |stream, _| {
        let service = TowerToHyperService::new(router.clone());
        let stop = stop.clone();
        async move {
            let mut builder = http1::Builder::new();
            builder
                .timer(TokioTimer::new())
                .header_read_timeout(REQUEST_TIMEOUT);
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
    accept(
        listener,
        ListenerKind::Http.policy(),
        &intake.counters,
        config,
        &server.stop,
        serve,
    )
    .await;
    Ok(())
}

fn with_policy(mut response: Response) -> Response {
    let headers = [
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-cache"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
