//! The HTTP server: `/metrics`, health and readiness, the web page, and events as JSON.

mod events;
mod limits;
mod monitoring;

use axum::http::{HeaderValue, header};
use axum::middleware;
use axum::response::Response;
use axum::routing::{get, post};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;

use self::limits::REQUEST_PATIENCE;
use super::accept::{ListenerKind, accept};
use super::{Role, Shared, access, web};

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
        .route("/metrics", get(monitoring::scrape))
        .route("/-/healthy", get(monitoring::healthy))
        .route("/-/ready", get(monitoring::ready))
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
