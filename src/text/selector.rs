//! PromQL's series selectors.

use std::sync::LazyLock;

use regex::Regex;

/// A metric's name, and the matchers in its braces if it has any.
static SELECTOR: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let text = r#""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`"#;
    Regex::new(&format!(
        r#"^([a-zA-Z_:][\w:]*)\s*(?:\{{((?:{text}|[^{{}}"'`#])*)\}})?$"#
    ))
    .ok()
});

/// A query that only picks series, so that their samples can be read as they were scraped.
#[derive(Clone, Debug, PartialEq)]
pub struct Selector {
    pub metric: String,
    matchers: Vec<String>,
}

impl Selector {
    pub fn parse(query: &str) -> Option<Self> {
        let found = SELECTOR.as_ref()?.captures(query)?;
        let matchers = found
            .get(2)
            .map(|text| text.as_str().trim().trim_end_matches(','));
        Some(Self {
            metric: found[1].to_owned(),
            matchers: Vec::from_iter(matchers.filter(|text| !text.is_empty()).map(str::to_owned)),
        })
    }

    pub fn of_metric(metric: &str) -> Self {
        Self {
            metric: metric.to_owned(),
            matchers: Vec::new(),
        }
    }

    /// The same matchers on another metric.
    pub fn with_metric(&self, metric: &str) -> Self {
        Self {
            metric: metric.to_owned(),
            ..self.clone()
        }
    }

    /// Keeps the series whose `label` has one of `values`.
    pub fn narrowed<'a>(
        mut self,
        label: &str,
        values: impl IntoIterator<Item = &'a String>,
    ) -> Self {
        let patterns: Vec<String> = values
            .into_iter()
            .map(|value| regex::escape(value))
            .collect();
        // A JSON string is a PromQL string too.
        let pattern = serde_json::Value::from(patterns.join("|"));
        self.matchers.push(format!("{label}=~{pattern}"));
        self
    }
}

impl std::fmt::Display for Selector {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.matchers[..] {
            [] => f.write_str(&self.metric),
            matchers => write!(f, "{}{{{}}}", self.metric, matchers.join(",")),
        }
    }
}
