//! Answers a request for a view, as a page or as JSON.

use std::sync::Arc;

use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use maud::html;
use tokio::sync::{Semaphore, watch};

use super::context::{Context, Params, View};
use super::layout;
use crate::analysis::Assessment;
use crate::clock;
use crate::config::Config;
use crate::ingest::Intake;
use crate::model::{Span, TimeDelta};
use crate::query;
use crate::serve::Figures;
use crate::serve::json::{json, json_error};

/// Only one view is rendered at a time, so that many open browsers still leave a core for the
/// analysis.
static RENDERING: Semaphore = Semaphore::const_new(1);

/// The handles that the views read from.
#[derive(Clone)]
pub struct Site {
    pub figures: Figures,
    /// Provides the time at which each node was last heard.
    pub intake: Intake,
    pub config: watch::Receiver<Arc<Config>>,
}

impl Site {
    /// Says why the figures of `assessment` may be out of date, if they may.
    fn warning(&self, assessment: &Assessment) -> Option<String> {
        let age = clock::now() - assessment.basis.now();
        let is_stale = age > self.config.borrow().recompute_every.times(3) + TimeDelta::MINUTE;
        let fault = self.figures.published.borrow().fault.clone();
        fault.or(is_stale.then(|| format!("these figures are {age} old")))
    }
}

async fn with_context(
    site: Site,
    params: Params,
    work: impl FnOnce(&Context<'_>, &Site) -> Response + Send + 'static,
) -> Option<Response> {
    let permit = RENDERING.acquire().await;
    let assessment = site.figures.snapshot()?.assessment;
    let inventory = site.intake.inventory();
    let work = move || {
        let _permit = permit;
        work(
            &Context {
                assessment: &assessment,
                inventory: &inventory,
                params: &params,
            },
            &site,
        )
    };
    tokio::task::spawn_blocking(work).await.ok()
}

pub async fn page<V: View>(State(site): State<Site>, Query(params): Query<Params>) -> Response {
    let shown = with_context(site, params, |context, site| {
        let (status, title, body) = match V::gather(context) {
            Ok(view) => (StatusCode::OK, view.title(), view.render(context)),
            Err(error) => {
                let status = status_of(&error);
                let title = if status == StatusCode::NOT_FOUND {
                    "Not found"
                } else {
                    "Error"
                };
                (
                    status,
                    title.to_owned(),
                    html! { h1 { (title) } p { (error) } },
                )
            }
        };
        (
            status,
            Html(layout::page(
                V::NAME,
                &title,
                &body,
                Some(context),
                site.warning(context.assessment),
            )),
        )
            .into_response()
    });
    shown.await.unwrap_or_else(|| {
        let body = html! { h1 { "Starting" } p { "ninesd is taking events in, and reading its history. This page will update itself." } };
        Html(layout::page("", "Starting", &body, None, None)).into_response()
    })
}

fn status_of(error: &query::Error) -> StatusCode {
    match error {
        query::Error::NotFound(_) => StatusCode::NOT_FOUND,
        query::Error::Invalid(_) => StatusCode::BAD_REQUEST,
        query::Error::Conflict(_) => StatusCode::CONFLICT,
        query::Error::Storage(_) => StatusCode::INTERNAL_SERVER_ERROR,
    }
}

fn as_json(answer: query::Result<impl serde::Serialize>) -> Response {
    match answer {
        Ok(answer) => json(StatusCode::OK, &answer),
        Err(error) => json_error(status_of(&error), &error.to_string()),
    }
}

fn starting() -> Response {
    json_error(
        StatusCode::SERVICE_UNAVAILABLE,
        "the figures are not ready; try again",
    )
}

pub async fn data<V: View>(State(site): State<Site>, Query(params): Query<Params>) -> Response {
    let gather = |context: &Context<'_>, _: &Site| as_json(V::gather(context));
    with_context(site, params, gather)
        .await
        .unwrap_or_else(starting)
}

pub async fn status(State(site): State<Site>) -> Response {
    let gather = |context: &Context<'_>, _: &Site| {
        let unrecognised = context.inventory.unrecognised().clone();
        as_json(query::status(
            context.assessment,
            Span::ALWAYS,
            &unrecognised,
        ))
    };
    with_context(site, Params::default(), gather)
        .await
        .unwrap_or_else(starting)
}
