//! The connection to a running daemon.

use std::time::Duration;

use anyhow::Context;
use clap::Args;
use jiff::tz::TimeZone;
use tonic::transport::Channel;

use crate::proto;
use crate::proto::corrections_client::CorrectionsClient;
use crate::proto::events_client::EventsClient;
use crate::proto::queries_client::QueriesClient;
use crate::text::{parse_instant, parse_zone};

const CONNECT_PATIENCE: Duration = Duration::from_secs(10);

#[derive(Args)]
pub struct Remote {
    /// The daemon's gRPC address
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:50051", env = "NINESD_GRPC")]
    grpc: String,
}

impl Remote {
    async fn channel(&self) -> anyhow::Result<Channel> {
        let uri = if self.grpc.contains("://") {
            self.grpc.clone()
        } else {
            format!("http://{}", self.grpc)
        };
        let endpoint = Channel::from_shared(uri)
            .with_context(|| format!("--grpc: {:?} is not an address", self.grpc))?;
        let endpoint =
            endpoint.connect_timeout(CONNECT_PATIENCE).http2_keep_alive_interval(CONNECT_PATIENCE);
        endpoint.connect().await.with_context(|| format!("cannot reach ninesd at {}", self.grpc))
    }

    pub async fn queries(&self) -> anyhow::Result<QueriesClient<Channel>> {
        Ok(QueriesClient::new(self.channel().await?).max_decoding_message_size(usize::MAX))
    }

    pub async fn events(&self) -> anyhow::Result<EventsClient<Channel>> {
        Ok(EventsClient::new(self.channel().await?).max_decoding_message_size(usize::MAX))
    }

    pub async fn corrections(&self) -> anyhow::Result<CorrectionsClient<Channel>> {
        Ok(CorrectionsClient::new(self.channel().await?))
    }
}

/// For commands that take times.
#[derive(Args)]
pub struct Clock {
    /// The zone of times that give none [default: UTC]
    #[arg(long, value_name = "ZONE", value_parser = parse_zone)]
    pub timezone: Option<TimeZone>,
}

impl Clock {
    pub fn read(&self, text: Option<&str>) -> anyhow::Result<Option<proto::Timestamp>> {
        let time = |text| match text {
            "now" => Ok(crate::daemon::now()),
            _ => parse_instant(text, self.timezone.as_ref().unwrap_or(&TimeZone::UTC)),
        };
        Ok(text.map(time).transpose().map_err(anyhow::Error::msg)?.map(Into::into))
    }

    pub fn span(&self, start: Option<&str>, end: Option<&str>) -> anyhow::Result<proto::TimeSpan> {
        Ok(proto::TimeSpan { start: self.read(start)?, end: self.read(end)? })
    }
}
