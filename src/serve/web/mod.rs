//! The read-only web page. Views are rendered here, charts included, and every asset is embedded.
//! Each view's data is also served as JSON, under `/api/v1`.

mod charts;
mod context;
mod handlers;
mod layout;
mod pages;
mod parts;
mod placement;
mod plot;

use axum::Router;
use axum::http::header;
use axum::routing::get;

use self::context::View;
pub use self::handlers::Site;
use self::handlers::{data, page, status};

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

pub fn router(site: Site) -> Router {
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
    router.with_state(site)
}

fn routes<V: View>() -> Router<Site> {
    Router::new()
        .route(&format!("/{}", V::NAME), get(page::<V>))
        .route(&format!("/api/v1/{}", V::NAME), get(data::<V>))
}
