//! Keeps `grpc.health.v1.Health` up to date.

use tonic::server::NamedService;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use super::state::{CorrectionsService, EventsService, QueriesService};
use crate::proto::corrections_server::CorrectionsServer;
use crate::proto::events_server::EventsServer;
use crate::proto::queries_server::QueriesServer;
use crate::serve::{Figures, Role};

/// Reports the health of each service for ever. `Events` serves from the start; the other services,
/// and the server as a whole, wait for the first figures.
pub async fn report(figures: &Figures, reporter: HealthReporter) {
    let mut published = figures.published.clone();
    let mut last = None;
    loop {
        let state = {
            let latest = published.borrow_and_update();
            (latest.fault.is_none(), latest.is_ready)
        };
        let (is_healthy, is_ready) = state;
        let has_figures = is_ready && figures.role == Role::Analyser;
        if last.replace(state) != Some(state) {
            for (name, serves) in [
                ("", is_healthy && is_ready),
                (EventsServer::<EventsService>::NAME, is_healthy),
                (
                    CorrectionsServer::<CorrectionsService>::NAME,
                    is_healthy && has_figures,
                ),
                (QueriesServer::<QueriesService>::NAME, has_figures),
            ] {
                let status = if serves {
                    ServingStatus::Serving
                } else {
                    ServingStatus::NotServing
                };
                reporter.set_service_status(name, status).await;
            }
        }
        if published.changed().await.is_err() {
            std::future::pending::<()>().await;
        }
    }
}
