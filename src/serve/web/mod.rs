//! The read-only web page. Views are rendered here, charts included, and every asset is embedded.
//! Each view's data is also served as JSON, under `/api/v1`.

mod charts;
mod layout;
mod pages;
mod parts;
mod placement;
mod plot;

use axum::Router;
use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use maud::{Markup, html};
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use super::http::{json, json_error};
use super::{Shared, view};
use crate::analysis::Assessment;
use crate::ingest::Inventory;
use crate::model::Span;

/// However many screens show the page, it leaves a core for the analysis.
static RENDERING: Semaphore = Semaphore::const_new(1);

const ASSETS: [(&str, &str, &str); 3] = [
    (
        "/app.js",
        "text/javascript; charset=utf-8",
        include_str!("assets/app.js"),
    ),
    (
        "/style.css",
        "text/css; charset=utf-8",
        include_str!("assets/style.css"),
    ),
    (
        "/icon.svg",
        "image/svg+xml",
        include_str!("assets/icon.svg"),
    ),
];

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
struct Params {
    id: String,
    /// Text to search for.
    q: String,
    /// What the map is about.
    service: String,
    element: String,
    /// From 0.
    page: usize,
}

struct Context<'a> {
    assessment: &'a Assessment,
    inventory: &'a Inventory,
    params: &'a Params,
}

trait View: Serialize + Sized + 'static {
    const NAME: &'static str;
    /// The error says what was not found.
    fn gather(context: &Context<'_>) -> Result<Self, String>;
    fn title(&self) -> String;
    fn render(&self, context: &Context<'_>) -> Markup;
}

pub fn router() -> Router<Shared> {
    let mut router = Router::new()
        .route("/", get(page::<pages::Overview>))
        .route("/api/v1/status", get(status))
        .merge(routes::<pages::Overview>())
        .merge(routes::<pages::Review>())
        .merge(routes::<pages::Map>())
        .merge(routes::<pages::Service>())
        .merge(routes::<pages::Elements>())
        .merge(routes::<pages::Element>())
        .merge(routes::<pages::Classes>())
        .merge(routes::<pages::Class>())
        .merge(routes::<pages::Sources>());
    for (path, kind, content) in ASSETS {
        router = router.route(
            path,
            get(async move || ([(header::CONTENT_TYPE, kind)], content)),
        );
    }
    router
}

fn routes<V: View>() -> Router<Shared> {
    Router::new()
        .route(&format!("/{}", V::NAME), get(page::<V>))
        .route(&format!("/api/v1/{}", V::NAME), get(data::<V>))
}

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

async fn page<V: View>(State(shared): State<Shared>, Query(params): Query<Params>) -> Response {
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

async fn data<V: View>(State(shared): State<Shared>, Query(params): Query<Params>) -> Response {
    let gather = |context: &Context<'_>, _: &Shared| match V::gather(context) {
        Ok(view) => json(StatusCode::OK, &view),
        Err(reason) => json_error(StatusCode::NOT_FOUND, &reason),
    };
    with_context(shared, params, gather)
        .await
        .unwrap_or_else(starting)
}

async fn status(State(shared): State<Shared>) -> Response {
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
