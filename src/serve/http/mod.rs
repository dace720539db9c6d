//! The HTTP server: `/metrics`, health and readiness, the web page, and events as JSON.

mod events;

use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use serde::Serialize;
use tokio::net::TcpListener;

use super::accept::{ListenerKind, accept};
use super::{Role, Shared, access, metrics, web};

/// How long a connection may take over a request's head, or its body, or stand idle.
const REQUEST_PATIENCE: Duration = Duration::from_secs(90);
const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'";

pub async fn serve(listener: TcpListener, shared: Shared) -> anyhow::Result<()> {
    let pages = match shared.role {
        Role::Analyser => web::router(),
        Role::Collector => axum::Router::new().route(
            "/",
            get(
                async || "This is a ninesd collector: see /metrics. An analyser has the figures.\n",
            ),
        ),
    };
    let router = pages
        .route("/metrics", get(scrape))
        .route("/-/healthy", get(healthy))
        .route("/-/ready", get(ready))
        .route("/api/v1/events", post(events::plain))
        .route("/api/v1/alertmanager", post(events::alertmanager))
        .layer(middleware::from_fn_with_state(
            (shared.clone(), ListenerKind::Http),
            access::guard,
        ))
        .layer(middleware::map_response(async |response| {
            with_policy(response)
        }))
        .with_state(shared.clone());
    let stop = shared.stop.clone();
    let serve = move |stream, _| {
        let (service, stop) = (TowerToHyperService::new(router.clone()), stop.clone());
        async move {
            let mut builder = http1::Builder::new();
            builder
                .timer(TokioTimer::new())
                .header_read_timeout(REQUEST_PATIENCE);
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
    accept(listener, ListenerKind::Http, &shared, serve).await;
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

pub(super) fn json(status: StatusCode, value: &impl Serialize) -> Response {
    match serde_json::to_vec(value) {
        Ok(body) => (status, [(header::CONTENT_TYPE, "application/json")], body).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

pub(super) fn json_error(status: StatusCode, error: &str) -> Response {
    json(status, &serde_json::json!({ "error": error }))
}

async fn scrape(State(shared): State<Shared>) -> Response {
    let text = tokio::task::spawn_blocking(move || metrics::render(&shared)).await;
    match text.map_err(anyhow::Error::from).and_then(|text| Ok(text?)) {
        Ok(text) => (
            [(
                header::CONTENT_TYPE,
                "text/plain; version=0.0.4; charset=utf-8",
            )],
            text,
        )
            .into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, format!("{error}\n")).into_response(),
    }
}

async fn healthy(State(shared): State<Shared>) -> (StatusCode, String) {
    match &shared.published.borrow().fault {
        Some(fault) => (StatusCode::SERVICE_UNAVAILABLE, format!("{fault}\n")),
        None => (StatusCode::OK, "healthy\n".to_owned()),
    }
}

async fn ready(State(shared): State<Shared>) -> (StatusCode, &'static str) {
    match shared.published.borrow().is_ready {
        _ if shared.stop.is_cancelled() => (StatusCode::SERVICE_UNAVAILABLE, "shutting down\n"),
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "starting\n"),
    }
}
