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
use crate::serve::json::{json, json_error};
use crate::serve::{Figures, view};

/// However many screens show the page, it leaves a core for the analysis.
static RENDERING: Semaphore = Semaphore::const_new(1);

/// The handles that the views read from.
#[derive(Clone)]
pub struct Site {
    pub figures: Figures,
    /// Knows when each node was last heard.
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
    let turn = RENDERING.acquire().await;
    let (assessment, inventory) = (site.figures.snapshot()?.assessment, site.intake.inventory());
    let work = move || {
        let _turn = turn;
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

fn starting() -> Response {
    json_error(
        StatusCode::SERVICE_UNAVAILABLE,
        "the figures are not ready; try again",
    )
}

pub async fn data<V: View>(State(site): State<Site>, Query(params): Query<Params>) -> Response {
    let gather = |context: &Context<'_>, _: &Site| match V::gather(context) {
        Ok(view) => json(StatusCode::OK, &view),
        Err(reason) => json_error(StatusCode::NOT_FOUND, &reason),
    };
    with_context(site, params, gather)
        .await
        .unwrap_or_else(starting)
}

pub async fn status(State(site): State<Site>) -> Response {
    let gather = |context: &Context<'_>, _: &Site| {
        json(
            StatusCode::OK,
            &view::status(context.assessment, Span::ALWAYS),
        )
    };
    with_context(site, Params::default(), gather)
        .await
        .unwrap_or_else(starting)
}
