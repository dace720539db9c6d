//! `/metrics`, health and readiness.

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use tokio::net::TcpListener;

use super::{Shared, metrics};

pub async fn serve(listener: TcpListener, shared: Shared) -> anyhow::Result<()> {
    let stop = shared.stop.clone();
    let router = Router::new()
        .route("/", get(async || "ninesd: see /metrics, /-/healthy and /-/ready\n"))
        .route("/metrics", get(scrape))
        .route("/-/healthy", get(healthy))
        .route("/-/ready", get(ready))
        .with_state(shared);
    Ok(axum::serve(listener, router).with_graceful_shutdown(stop.cancelled_owned()).await?)
}

async fn scrape(State(shared): State<Shared>) -> Response {
    let text = tokio::task::spawn_blocking(move || metrics::render(&shared)).await;
    match text.map_err(anyhow::Error::from).and_then(|text| Ok(text?)) {
        Ok(text) => ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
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
    match shared.snapshot() {
        _ if shared.stop.is_cancelled() => (StatusCode::SERVICE_UNAVAILABLE, "shutting down\n"),
        Some(_) => (StatusCode::OK, "ready\n"),
        None => (StatusCode::SERVICE_UNAVAILABLE, "starting\n"),
    }
}
