//! Prometheus metrics. They are built from the snapshot at each scrape, so the series of whatever
//! is gone vanish with it, and a figure that is not known has no series. docs/metrics.md lists them.

mod elements;
mod services;

use prometheus::proto::{Gauge, LabelPair, Metric, MetricFamily, MetricType};
use prometheus::{Encoder, TextEncoder};

use super::Shared;

type Labels<'a> = Vec<(&'a str, &'a str)>;

/// Encodes one family at a time, so that a large network needs little memory.
struct Page {
    text: Vec<u8>,
    outcome: prometheus::Result<()>,
}

impl Page {
    fn family(&mut self, family: MetricFamily) {
        if self.outcome.is_ok() && !family.get_metric().is_empty() {
            self.outcome = TextEncoder::new().encode(&[family], &mut self.text);
        }
    }

    fn gauges<'a>(
        &mut self,
        name: &str,
        help: &str,
        series: impl IntoIterator<Item = (Labels<'a>, f64)>,
    ) {
        let label = |(name, value): (&str, &str)| {
            let mut pair = LabelPair::default();
            pair.set_name(name.to_owned());
            pair.set_value(value.to_owned());
            pair
        };
        let metric = |(labels, value): (Labels<'_>, f64)| {
            let (mut metric, mut gauge) =
                (Metric::from_label(labels.into_iter().map(label).collect()), Gauge::default());
            gauge.set_value(value);
            metric.set_gauge(gauge);
            metric
        };
        let mut family = MetricFamily::default();
        family.set_name(format!("ninesd_{name}"));
        family.set_help(help.to_owned());
        family.set_field_type(MetricType::GAUGE);
        family.set_metric(series.into_iter().map(metric).collect());
        self.family(family);
    }

    fn gauge(&mut self, name: &str, help: &str, value: f64) {
        self.gauges(name, help, [(Vec::new(), value)]);
    }

    /// A series for each of `subjects` that has a value, under one label.
    fn each<T: Copy>(
        &mut self,
        (label, subjects): (&str, &[(&str, T)]),
        name: &str,
        help: &str,
        value: impl Fn(T) -> Option<f64>,
    ) {
        self.gauges(
            name,
            help,
            subjects.iter().filter_map(|&(id, subject)| Some((vec![(label, id)], value(subject)?))),
        );
    }
}

fn flag(is_set: bool) -> f64 {
    f64::from(u8::from(is_set))
}

pub fn render(shared: &Shared) -> prometheus::Result<Vec<u8>> {
    let published = shared.published.borrow().clone();
    let mut page = Page { text: Vec::new(), outcome: Ok(()) };
    page.gauges("build_info", "Always 1.", [(vec![("version", env!("CARGO_PKG_VERSION"))], 1.0)]);
    page.gauge(
        "healthy",
        "1 while events can be stored, and the clock is steady.",
        flag(published.fault.is_none()),
    );
    page.gauge("ready", "1 once the first figures stand.", flag(published.is_ready));
    page.gauge(
        "config_last_reload_successful",
        "0 if the last reload was refused.",
        flag(!published.reload_failed),
    );
    for collector in shared.intake.counters.collectors() {
        collector.collect().into_iter().for_each(|family| page.family(family));
    }
    shared.registry.gather().into_iter().for_each(|family| page.family(family));
    if let Some(snapshot) = &published.snapshot {
        let recomputed = snapshot.outlook.basis.now();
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
            snapshot.observed.books.unmatched.reports as f64,
        );
        let collectors: Vec<_> = snapshot.observed.books.coverage.collectors().collect();
        page.each(
            ("collector", &collectors),
            "collector_last_heard_timestamp_seconds",
            "Up to when it is known to have been listening.",
            |time| Some(time.seconds()),
        );
        services::write(&mut page, snapshot);
        elements::write(
            &mut page,
            snapshot,
            &shared.intake.inventory(),
            shared.config().element_classes.as_deref(),
        );
    }
    page.outcome.map(|()| page.text)
}
