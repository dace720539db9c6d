//! Writes series in Prometheus's text format.

use prometheus::proto::MetricFamily;
use prometheus::{Encoder, TextEncoder};

pub type Labels<'a> = Vec<(&'a str, &'a str)>;

pub struct Page {
    text: Vec<u8>,
    outcome: prometheus::Result<()>,
}

impl Page {
    pub fn new() -> Self {
        Self {
            text: Vec::new(),
            outcome: Ok(()),
        }
    }

    pub fn finish(self) -> prometheus::Result<Vec<u8>> {
        self.outcome.map(|()| self.text)
    }

    pub fn family(&mut self, family: MetricFamily) {
        if self.outcome.is_ok() && !family.get_metric().is_empty() {
            self.outcome = TextEncoder::new().encode(&[family], &mut self.text);
        }
    }

    /// Writes a family of gauges. It does not use the Prometheus library's encoder, which takes ten
    /// times as long on a large network.
    pub fn gauges<'a, L: AsRef<[(&'a str, &'a str)]>>(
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

    pub fn gauge(&mut self, name: &str, help: &str, value: f64) {
        self.gauges(name, help, [([], value)]);
    }

    /// Writes one series for each of `subjects` that has a value, with the subject's id as `label`.
    pub fn each<T: Copy>(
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

/// Writes a number with the JSON writer, which is fast and whose numbers are valid for Prometheus
/// too. Errors are ignored, because writing to memory cannot fail.
fn write_number(text: &mut Vec<u8>, value: f64) {
    match value {
        _ if value as i64 as f64 == value => {
            serde_json::to_writer(text, &(value as i64)).unwrap_or(())
        }
        _ if value.is_finite() => serde_json::to_writer(text, &value).unwrap_or(()),
        _ => text.extend(format!("{value:+}").replace("inf", "Inf").as_bytes()),
    }
}

pub fn flag(is_set: bool) -> f64 {
    f64::from(u8::from(is_set))
}
