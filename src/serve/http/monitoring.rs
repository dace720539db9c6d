//! The routes that monitor the daemon itself: metrics, health and readiness.

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::serve::Published;
use crate::serve::metrics::Exporter;

#[derive(Clone)]
struct Probe {
    published: watch::Receiver<Published>,
    stop: CancellationToken,
}

pub fn router(exporter: Exporter, stop: CancellationToken) -> Router {
    let probe = Probe {
        published: exporter.published.clone(),
        stop,
    };
    Router::new()
        .route("/metrics", get(scrape).with_state(exporter))
        .route("/-/healthy", get(healthy))
        .route("/-/ready", get(ready))
        .with_state(probe)
}

async fn scrape(State(exporter): State<Exporter>) -> Response {
    let text = tokio::task::spawn_blocking(move || exporter.render()).await;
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

async fn healthy(State(probe): State<Probe>) -> (StatusCode, String) {
    match &probe.published.borrow().fault {
        Some(fault) => (StatusCode::SERVICE_UNAVAILABLE, format!("{fault}\n")),
        None => (StatusCode::OK, "healthy\n".to_owned()),
    }
}

async fn ready(State(probe): State<Probe>) -> (StatusCode, &'static str) {
    match probe.published.borrow().is_ready {
        _ if probe.stop.is_cancelled() => (StatusCode::SERVICE_UNAVAILABLE, "shutting down\n"),
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "starting\n"),
    }
}
