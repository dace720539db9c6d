//! Prometheus metrics. They are built from the snapshot at each scrape, so the series of whatever
//! is gone vanish with it, and a figure that is not known has no series. docs/metrics.md lists them.

mod elements;
mod services;

use prometheus::proto::MetricFamily;
use prometheus::{Encoder, TextEncoder};

use super::Shared;

type Labels<'a> = Vec<(&'a str, &'a str)>;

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

    /// Written here, since the library's messages take ten times as long on a large network.
    fn gauges<'a, L: AsRef<[(&'a str, &'a str)]>>(
        &mut self,
        name: &str,
        help: &str,
        series: impl IntoIterator<Item = (L, f64)>,
    ) {
        let mut head = Some(format!(
            "# HELP ninesd_{name} {help}\n# TYPE ninesd_{name} gauge\n"
        ));
        for (labels, value) in series {
            let text = &mut self.text;
            text.extend(head.take().unwrap_or_default().as_bytes());
            text.extend(b"ninesd_");
            text.extend(name.as_bytes());
            for (at, (label, content)) in labels.as_ref().iter().enumerate() {
                text.push(if at == 0 { b'{' } else { b',' });
                text.extend(label.as_bytes());
                text.extend(b"=\"");
                write_escaped(text, content);
                text.push(b'"');
            }
            text.extend(if labels.as_ref().is_empty() {
                &b" "[..]
            } else {
                b"} "
            });
            write_number(text, value);
            text.push(b'\n');
        }
    }

    fn gauge(&mut self, name: &str, help: &str, value: f64) {
        self.gauges(name, help, [([], value)]);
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
            subjects
                .iter()
                .filter_map(|&(id, subject)| Some(([(label, id)], value(subject)?))),
        );
    }
}

fn write_escaped(text: &mut Vec<u8>, mut content: &str) {
    while let Some(at) = memchr::memchr3(b'\\', b'"', b'\n', content.as_bytes()) {
        let special = content.as_bytes()[at];
        text.extend(&content.as_bytes()[..at]);
        text.extend([b'\\', if special == b'\n' { b'n' } else { special }]);
        content = &content[at + 1..];
    }
    text.extend(content.as_bytes());
}

/// JSON's numbers are Prometheus's too, and its writer is quick. Writing to memory cannot fail.
fn write_number(text: &mut Vec<u8>, value: f64) {
    match value {
        _ if value as i64 as f64 == value => {
            serde_json::to_writer(text, &(value as i64)).unwrap_or(())
        }
        _ if value.is_finite() => serde_json::to_writer(text, &value).unwrap_or(()),
        _ => text.extend(format!("{value:+}").replace("inf", "Inf").as_bytes()),
    }
}

fn flag(is_set: bool) -> f64 {
    f64::from(u8::from(is_set))
}

pub fn render(shared: &Shared) -> prometheus::Result<Vec<u8>> {
    let published = shared.published.borrow().clone();
    let mut page = Page {
        text: Vec::new(),
        outcome: Ok(()),
    };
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
    for collector in shared.intake.counters.collectors() {
        collector
            .collect()
            .into_iter()
            .for_each(|family| page.family(family));
    }
    shared
        .registry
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
            snapshot.observed.ledger.unmatched.reports as f64,
        );
        let collectors: Vec<_> = snapshot.observed.ledger.coverage.collectors().collect();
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
