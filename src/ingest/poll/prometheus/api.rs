//! Prometheus's HTTP API, as far as the poller uses it.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::model::{Span, Time, TimeDelta};
use crate::remote::http::{Answer, HttpClient, HttpError};
use crate::text::{Selector, printable};

pub type Labels = BTreeMap<String, String>;

/// A series as Prometheus gives it, without its name.
pub struct RawSeries {
    pub labels: Labels,
    pub values: Vec<(Time, f64)>,
}

#[derive(Debug, thiserror::Error)]
pub enum ApiError {
    /// A shorter range may succeed.
    #[error("{0}")]
    TooMuch(String),
    #[error("{0}")]
    Other(String),
}

#[derive(Clone)]
pub struct Api(pub HttpClient);

#[derive(Deserialize)]
struct Envelope<T> {
    data: T,
}

#[derive(Deserialize)]
struct Failure {
    error: String,
}

#[derive(Deserialize)]
struct Matrix {
    result: Vec<MatrixRow>,
}

#[derive(Deserialize)]
struct MatrixRow {
    metric: Labels,
    #[serde(default)]
    values: Vec<(f64, Number)>,
}

/// A sample's value, which comes as text.
struct Number(f64);

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = <&str>::deserialize(deserializer)?;
        Ok(Self(text.parse().unwrap_or(f64::NAN)))
    }
}

fn seconds(time: Time) -> String {
    format!("{:.3}", time.seconds())
}

impl Api {
    /// The samples that were scraped within `range`.
    pub async fn samples(
        &self,
        selector: &Selector,
        range: Span,
    ) -> Result<Vec<RawSeries>, ApiError> {
        let length = range.length().seconds().ceil().max(1.0);
        let query = [
            ("query", format!("{selector}[{length}s]")),
            ("time", seconds(range.end)),
        ];
        self.matrix("api/v1/query", &query).await
    }

    /// The values of any query within `range`, at the multiples of `step`.
    pub async fn evaluate(
        &self,
        query: &str,
        range: Span,
        step: TimeDelta,
    ) -> Result<Vec<RawSeries>, ApiError> {
        let start = Time(range.start.0 - range.start.0.rem_euclid(step.0));
        let query = [
            ("query", query.to_owned()),
            ("start", seconds(start)),
            ("end", seconds(range.end)),
            ("step", format!("{:.3}", step.seconds())),
        ];
        self.matrix("api/v1/query_range", &query).await
    }

    /// The labels of the series that may have samples within `range`.
    pub async fn series(&self, selector: &Selector, range: Span) -> Result<Vec<Labels>, ApiError> {
        let query = [
            ("match[]", selector.to_string()),
            ("start", seconds(range.start)),
            ("end", seconds(range.end)),
        ];
        self.get("api/v1/series", &query).await
    }

    async fn matrix(
        &self,
        path: &str,
        query: &[(&str, String)],
    ) -> Result<Vec<RawSeries>, ApiError> {
        let matrix: Matrix = self.get(path, query).await?;
        let series = |MatrixRow { mut metric, values }| {
            metric.remove("__name__");
            let values = values.into_iter().filter_map(|(seconds, Number(value))| {
                let time = Time(((seconds * 1e3).round() as i64).checked_mul(1000)?);
                time.is_plausible().then_some((time, value))
            });
            RawSeries {
                labels: metric,
                values: values.collect(),
            }
        };
        Ok(matrix.result.into_iter().map(series).collect())
    }

    async fn get<T: DeserializeOwned + Send + 'static>(
        &self,
        path: &str,
        query: &[(&str, String)],
    ) -> Result<T, ApiError> {
        let answer = self.0.get(path, query).await.map_err(|error| match error {
            HttpError::TooLarge => ApiError::TooMuch(error.to_string()),
            error => ApiError::Other(error.to_string()),
        })?;
        // An answer can be large, and reading it must not hold up the listeners.
        let read = tokio::task::spawn_blocking(move || read(&answer)).await;
        read.map_err(|error| ApiError::Other(error.to_string()))?
    }
}

fn read<T: DeserializeOwned>(Answer { status, body }: &Answer) -> Result<T, ApiError> {
    if status.is_success() {
        let envelope: Envelope<T> = serde_json::from_slice(body).map_err(|error| {
            ApiError::Other(format!(
                "the answer is not from Prometheus's API ({error}); check the url"
            ))
        })?;
        return Ok(envelope.data);
    }
    let said = serde_json::from_slice::<Failure>(body).map(|failure| printable(&failure.error));
    Err(match (status.as_u16(), said) {
        (401 | 403, _) => ApiError::Other(format!(
            "{status}; check token_file, or user and password_file"
        )),
        (404, _) => ApiError::Other(format!("{status}; the url should end before /api/v1")),
        // Prometheus gives these for too many samples, and for a query that took too long.
        (422 | 503, Ok(said)) => ApiError::TooMuch(format!("{status}: {said}")),
        (_, Ok(said)) => ApiError::Other(format!("{status}: {said}")),
        (_, Err(_)) => ApiError::Other(status.to_string()),
    })
}
