//! The connection to a running daemon.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::Args;
use jiff::tz::TimeZone;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Identity};

use crate::proto;
use crate::proto::admin_client::AdminClient;
use crate::proto::corrections_client::CorrectionsClient;
use crate::proto::queries_client::QueriesClient;
use crate::text::{parse_zone, read_text};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a command waits to learn the daemon's zones, which it can do without.
const TIMEZONES_TIMEOUT: Duration = Duration::from_secs(3);
/// The zones whose days begin first and last. The signs in these names are the reverse of the usual.
const FARTHEST_ZONES: [&str; 2] = ["Etc/GMT-14", "Etc/GMT+12"];

pub type Connection = InterceptedService<Channel, Credentials>;
pub type EventsClient = proto::events_client::EventsClient<Connection>;
pub type Queries = QueriesClient<Connection>;

#[derive(Args)]
pub struct Remote {
    /// The daemon's gRPC address
    #[arg(
        long,
        value_name = "ADDRESS",
        default_value = "127.0.0.1:50051",
        env = "NINESD_GRPC"
    )]
    grpc: String,
    /// A file that holds your token
    #[arg(long, value_name = "FILE", env = "NINESD_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// Use TLS, and trust this authority (PEM)
    #[arg(long, value_name = "FILE", env = "NINESD_TLS_CA")]
    tls_ca: Option<PathBuf>,
    /// Your certificate, for mutual TLS (PEM)
    #[arg(long, value_name = "FILE", env = "NINESD_TLS_CERTIFICATE", requires_all = ["tls_ca", "tls_key"])]
    tls_certificate: Option<PathBuf>,
    /// Its key (PEM)
    #[arg(
        long,
        value_name = "FILE",
        env = "NINESD_TLS_KEY",
        requires = "tls_certificate"
    )]
    tls_key: Option<PathBuf>,
}

#[derive(Clone)]
pub struct Credentials(Option<AsciiMetadataValue>);

impl Interceptor for Credentials {
    fn call(
        &mut self,
        mut request: tonic::Request<()>,
    ) -> Result<tonic::Request<()>, tonic::Status> {
        if let Some(value) = &self.0 {
            request
                .metadata_mut()
                .insert("authorization", value.clone());
        }
        Ok(request)
    }
}

fn read(path: &Option<PathBuf>) -> anyhow::Result<Option<String>> {
    path.as_ref()
        .map(|path| read_text(path, None))
        .transpose()
        .map_err(anyhow::Error::msg)
}

impl Remote {
    async fn connect(&self) -> anyhow::Result<Connection> {
        let (scheme, address) = self.grpc.split_once("://").unwrap_or(("http", &self.grpc));
        ensure!(
            scheme == "http" || self.tls_ca.is_some(),
            "--grpc: {scheme} needs --tls-ca"
        );
        let scheme = if self.tls_ca.is_some() {
            "https"
        } else {
            "http"
        };
        let mut endpoint = Channel::from_shared(format!("{scheme}://{address}"))
            .with_context(|| format!("--grpc: {:?} is not an address", self.grpc))?
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(CONNECT_TIMEOUT);
        if let Some(authority) = read(&self.tls_ca)? {
            let mut tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authority));
            if let Some((certificate, key)) = read(&self.tls_certificate)?.zip(read(&self.tls_key)?)
            {
                tls = tls.identity(Identity::from_pem(certificate, key));
            }
            endpoint = endpoint
                .tls_config(tls)
                .context("the TLS files cannot be used")?;
        }
        // The file may have the holder's name before the token, as the daemon's own token file
        // does.
        let header = |text: String| {
            format!("Bearer {}", text.split_whitespace().last().unwrap_or("")).parse()
        };
        let token = read(&self.token_file)?
            .map(header)
            .transpose()
            .context("--token-file: the token is not ASCII")?;
        let channel = endpoint
            .connect()
            .await
            .with_context(|| format!("cannot reach ninesd at {}", self.grpc))?;
        Ok(InterceptedService::new(channel, Credentials(token)))
    }

    pub async fn queries(&self) -> anyhow::Result<Queries> {
        Ok(QueriesClient::new(self.connect().await?).max_decoding_message_size(usize::MAX))
    }

    /// The zone of the daemon's config, or `None` if it is too old to say or cannot be asked.
    pub async fn timezone(&self) -> Option<TimeZone> {
        parse_zone(&self.timezones(&[]).await?.config).ok()
    }

    /// The zones that the SLAs of `services` (of all, if empty) have ever had. If the daemon does
    /// not say, it gives the two zones that all others lie between.
    pub async fn sla_zones(&self, services: &[String]) -> Vec<TimeZone> {
        let names = self.timezones(services).await.unwrap_or_default().slas;
        let zones: Result<Vec<_>, _> = names.iter().map(|name| parse_zone(name)).collect();
        zones
            .ok()
            .filter(|zones| !zones.is_empty())
            .unwrap_or_else(|| FARTHEST_ZONES.into_iter().flat_map(parse_zone).collect())
    }

    async fn timezones(&self, services: &[String]) -> Option<proto::Timezones> {
        let request = proto::GetTimezonesRequest {
            services: services.to_vec(),
        };
        let ask = async { self.queries().await.ok()?.get_timezones(request).await.ok() };
        let answer = tokio::time::timeout(TIMEZONES_TIMEOUT, ask).await.ok()??;
        Some(answer.into_inner())
    }

    pub async fn events(&self) -> anyhow::Result<EventsClient> {
        Ok(EventsClient::new(self.connect().await?).max_decoding_message_size(usize::MAX))
    }

    pub async fn admin(&self) -> anyhow::Result<AdminClient<Connection>> {
        Ok(AdminClient::new(self.connect().await?))
    }

    pub async fn corrections(&self) -> anyhow::Result<CorrectionsClient<Connection>> {
        Ok(CorrectionsClient::new(self.connect().await?).max_decoding_message_size(usize::MAX))
    }
}
