//! The routes that monitor the daemon itself: metrics, health and readiness.

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

use crate::serve::{Shared, metrics};

pub async fn scrape(State(shared): State<Shared>) -> Response {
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

pub async fn healthy(State(shared): State<Shared>) -> (StatusCode, String) {
    match &shared.published.borrow().fault {
        Some(fault) => (StatusCode::SERVICE_UNAVAILABLE, format!("{fault}\n")),
        None => (StatusCode::OK, "healthy\n".to_owned()),
    }
}

pub async fn ready(State(shared): State<Shared>) -> (StatusCode, &'static str) {
    match shared.published.borrow().is_ready {
        _ if shared.stop.is_cancelled() => (StatusCode::SERVICE_UNAVAILABLE, "shutting down\n"),
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "starting\n"),
    }
}
