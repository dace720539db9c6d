//! Serves the webhook feeds. As over gRPC, success (status 200) means that the events are on disk.

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::Response;
use axum::routing::post;

use super::limits::{LARGEST_BODY, REQUEST_TIMEOUT};
use crate::ingest::{Intake, Submission, Webhook};
use crate::proto::SubmitResponse;
use crate::serve::json::{json, json_error};

pub fn router(webhooks: &[Webhook], intake: Intake) -> Router {
    let mut router = Router::new();
    for webhook in webhooks.iter().cloned() {
        let path = webhook.path;
        let handler = move |State(intake): State<Intake>, request: Request| async move {
            submit(&intake, &webhook, request).await
        };
        router = router.route(path, post(handler));
    }
    router.with_state(intake)
}

async fn submit(intake: &Intake, webhook: &Webhook, request: Request) -> Response {
    let feed = webhook.feed;
    let refuse = |status, reason, error: &str| {
        intake.counters.reject(feed, reason, 1);
        json_error(status, error)
    };
    // Requests from browsers are refused, because any page that an operator opens could otherwise
    // post to the loopback address.
    if request.headers().contains_key(header::ORIGIN) {
        return refuse(
            StatusCode::FORBIDDEN,
            "not_allowed",
            "events are not taken from a browser",
        );
    }
    let body = match tokio::time::timeout(
        REQUEST_TIMEOUT,
        axum::body::to_bytes(request.into_body(), LARGEST_BODY),
    )
    .await
    {
        Ok(Ok(body)) => body,
        Ok(Err(_)) => {
            return refuse(
                StatusCode::PAYLOAD_TOO_LARGE,
                "too_long",
                &format!("the body is cut short, or longer than {LARGEST_BODY} bytes"),
            );
        }
        Err(_) => {
            return refuse(
                StatusCode::REQUEST_TIMEOUT,
                "cut_short",
                "the body came too slowly",
            );
        }
    };
    let events = match (webhook.parse)(&body, &intake.inventory()) {
        Ok(events) => events,
        Err(error) => return refuse(StatusCode::BAD_REQUEST, "bad_request", &error),
    };
    let submission = Submission {
        feed,
        source: String::new(),
        events,
        is_archive: false,
        keeps_unknown: webhook.always_accepts,
        covers: None,
    };
    let stored = match submission.queue(intake).await {
        Ok(stored) => stored.await,
        Err(error) => return json_error(StatusCode::BAD_REQUEST, &error),
    };
    let outcome = match stored {
        Ok(outcome) => outcome,
        Err(error) => return json_error(StatusCode::SERVICE_UNAVAILABLE, &error.to_string()),
    };
    let status = match outcome.rejected.listed.first() {
        None => StatusCode::OK,
        Some(remark) if webhook.always_accepts => {
            let (count, reason) = (outcome.rejected.count, &remark.reason);
            tracing::warn!("refused {count} of the events from {feed}. The first: {reason}");
            StatusCode::OK
        }
        // The valid events are stored, but the status is an error so that a sender that ignores the
        // body learns that some were rejected.
        Some(_) => StatusCode::UNPROCESSABLE_ENTITY,
    };
    json(status, &SubmitResponse::from(outcome))
}
