//! Answers a scrape: the daemon's own series, then those of services and elements.

use std::sync::Arc;

use tokio::sync::watch;

use super::page::{Page, flag};
use super::{elements, services};
use crate::config::Config;
use crate::ingest::Intake;
use crate::serve::Published;

#[derive(Clone)]
pub struct Exporter {
    pub published: watch::Receiver<Published>,
    /// Holds the metrics of the parts that not every process has.
    pub registry: prometheus::Registry,
    /// Provides the feeds' counters, and the time at which each node was last heard.
    pub intake: Intake,
    pub config: watch::Receiver<Arc<Config>>,
}

impl Exporter {
    pub fn render(&self) -> prometheus::Result<Vec<u8>> {
        let published = self.published.borrow().clone();
        let mut page = Page::new();
        page.gauges(
            "build_info",
            "Always 1.",
            [(vec![("version", env!("CARGO_PKG_VERSION"))], 1.0)],
        );
        page.gauge(
            "healthy",
            "1 while events can be stored, and the clock is steady.",
            flag(published.fault.is_none()),
        );
        page.gauge(
            "ready",
            "1 once the first figures stand.",
            flag(published.is_ready),
        );
        page.gauge(
            "config_last_reload_successful",
            "0 if the last reload was refused.",
            flag(!published.reload_failed),
        );
        let polls = &self.intake.inventory().polls;
        page.gauges(
            "poll_missing_elements",
            "The elements that polls should see now, and do not.",
            polls.missing_elements().map(|count| ([], count as f64)),
        );
        for collector in self.intake.counters.collectors() {
            collector
                .collect()
                .into_iter()
                .for_each(|family| page.family(family));
        }
        self.registry
            .gather()
            .into_iter()
            .for_each(|family| page.family(family));
        if let Some(snapshot) = &published.snapshot {
            let recomputed = snapshot.assessment.basis.now();
            page.gauge(
                "recompute_timestamp_seconds",
                "The instant that the estimates and forecasts are for.",
                recomputed.seconds(),
            );
            page.gauge(
                "recompute_duration_seconds",
                "How long the last recompute took.",
                published.recompute_seconds,
            );
            page.gauge(
                "unmatched_reports",
                "Stored reports that land on no element.",
                snapshot.observed.history.unmatched_reports() as f64,
            );
            let collectors: Vec<_> = snapshot.observed.history.collectors().collect();
            page.each(
                ("collector", &collectors),
                "collector_last_heard_timestamp_seconds",
                "Up to when it is known to have been listening.",
                |time| Some(time.seconds()),
            );
            let config = self.config.borrow().clone();
            services::write(&mut page, snapshot);
            elements::write(
                &mut page,
                snapshot,
                &self.intake.inventory(),
                config.element_classes.as_deref(),
            );
        }
        page.finish()
    }
}
