//! Answers a request for a view, as a page or as JSON.

use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use maud::html;
use tokio::sync::Semaphore;

use super::context::{Context, Params, View};
use super::layout;
use crate::model::Span;
use crate::serve::json::{json, json_error};
use crate::serve::{Shared, view};

/// However many screens show the page, it leaves a core for the analysis.
static RENDERING: Semaphore = Semaphore::const_new(1);

async fn with_context(
    shared: Shared,
    params: Params,
    work: impl FnOnce(&Context<'_>, &Shared) -> Response + Send + 'static,
) -> Option<Response> {
    let turn = RENDERING.acquire().await;
    let (assessment, inventory) = (shared.snapshot()?.assessment, shared.intake.inventory());
    let work = move || {
        let _turn = turn;
        work(
            &Context {
                assessment: &assessment,
                inventory: &inventory,
                params: &params,
            },
            &shared,
        )
    };
    tokio::task::spawn_blocking(work).await.ok()
}

pub async fn page<V: View>(State(shared): State<Shared>, Query(params): Query<Params>) -> Response {
    let shown = with_context(shared, params, |context, shared| {
        let (status, title, body) = match V::gather(context) {
            Ok(view) => (StatusCode::OK, view.title(), view.render(context)),
            Err(reason) => (
                StatusCode::NOT_FOUND,
                "Not found".to_owned(),
                html! { h1 { "Not found" } p { (reason) } },
            ),
        };
        (
            status,
            Html(layout::page(
                V::NAME,
                &title,
                &body,
                Some((context, shared)),
            )),
        )
            .into_response()
    });
    shown.await.unwrap_or_else(|| {
        let body = html! { h1 { "Starting" } p { "ninesd is taking events in, and reading its history. This page will update itself." } };
        Html(layout::page("", "Starting", &body, None)).into_response()
    })
}

fn starting() -> Response {
    json_error(
        StatusCode::SERVICE_UNAVAILABLE,
        "the figures are not ready; try again",
    )
}

pub async fn data<V: View>(State(shared): State<Shared>, Query(params): Query<Params>) -> Response {
    let gather = |context: &Context<'_>, _: &Shared| match V::gather(context) {
        Ok(view) => json(StatusCode::OK, &view),
        Err(reason) => json_error(StatusCode::NOT_FOUND, &reason),
    };
    with_context(shared, params, gather)
        .await
        .unwrap_or_else(starting)
}

pub async fn status(State(shared): State<Shared>) -> Response {
    let gather = |context: &Context<'_>, _: &Shared| {
        json(
            StatusCode::OK,
            &view::status(context.assessment, Span::ALWAYS),
        )
    };
    with_context(shared, Params::default(), gather)
        .await
        .unwrap_or_else(starting)
}
