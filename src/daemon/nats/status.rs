//! How the publisher and the consumer report their state: gauges, and a log of failures.

use std::time::Duration;

use prometheus::{IntGauge, Registry};

const RETRY_PAUSE: Duration = Duration::from_millis(500);

pub fn gauge(registry: &Registry, name: &str, help: &str) -> prometheus::Result<IntGauge> {
    let gauge = IntGauge::new(format!("ninesd_nats_{name}"), help)?;
    registry.register(Box::new(gauge.clone())).map(|()| gauge)
}

/// Logs a repeated failure only when its reason changes.
#[derive(Default)]
pub struct RetryLog {
    last_reason: String,
}

impl RetryLog {
    pub async fn pause_after(&mut self, what: &str, error: &anyhow::Error) {
        let reason = error.to_string();
        if self.last_reason != reason {
            tracing::warn!("cannot {what}, and will keep trying: {reason}");
        }
        self.last_reason = reason;
        tokio::time::sleep(RETRY_PAUSE).await;
    }
}
