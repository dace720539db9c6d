//! NATS JetStream, between collectors and analysers.
//!
//! Whatever a process takes in is committed to its outbox, and published from there. An analyser
//! also reads the whole stream into its journal. Delivery is at least once on both legs, which is
//! enough: every entry has an id, and the ledger depends only on the set of entries.

mod consume;
mod publish;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use async_nats::connection::State;
use async_nats::jetstream::{self, stream};
use async_nats::{Client, ConnectOptions, Event};
use prometheus::{IntGauge, Registry};
use tokio::sync::Notify;

pub use self::publish::Publisher;
use super::store::Store;
use crate::config::Nats;
use crate::serve::{Role, Shared};

const RETRY_PAUSE: Duration = Duration::from_millis(500);
/// A connection that is cut without a word is given up after a few of these.
const PING_EVERY: Duration = Duration::from_secs(5);
/// Within this, the stream itself drops a message that is sent again.
const DUPLICATE_WINDOW: Duration = Duration::from_secs(600);

#[derive(Clone)]
struct Link {
    settings: Arc<Nats>,
    client: Client,
    context: jetstream::Context,
    store: Store,
}

/// Does not wait for a server. `posted` tells of new messages in the outbox.
pub async fn start(
    settings: &Nats,
    store: Store,
    posted: Arc<Notify>,
    shared: &Shared,
) -> anyhow::Result<Publisher> {
    let client = options(settings)?
        .connect(&settings.servers[..])
        .await
        .context("[nats]")?;
    let link = Link {
        settings: Arc::new(settings.clone()),
        context: jetstream::new(client.clone()),
        client,
        store,
    };
    if shared.role == Role::Analyser {
        tokio::spawn(consume::Consumer::new(link.clone(), shared).await?.run());
    }
    let publisher = Publisher::new(link, &shared.registry)?;
    tokio::spawn(publisher.clone().run(posted));
    Ok(publisher)
}

fn options(settings: &Nats) -> anyhow::Result<ConnectOptions> {
    let mut options = ConnectOptions::new()
        .name(format!("ninesd {}", settings.name))
        .retry_on_initial_connect()
        .ping_interval(PING_EVERY)
        .event_callback(async |event| match event {
            Event::Connected => tracing::info!("connected to NATS"),
            event => tracing::warn!("NATS: {event}"),
        });
    if let Some(credentials) = &settings.credentials {
        options = options
            .credentials(&credentials.0)
            .context("[nats] credentials_file")?;
    }
    if let Some(token) = &settings.token {
        options = options.token(token.0.clone());
    }
    if let Some((user, password)) = &settings.login {
        options = options.user_and_password(user.clone(), password.0.clone());
    }
    if let Some(ca) = &settings.ca {
        options = options.add_root_certificates(ca.clone()).require_tls(true);
    }
    if let Some((certificate, key)) = settings.identity.clone() {
        options = options
            .add_client_certificate(certificate, key)
            .require_tls(true);
    }
    Ok(options)
}

impl Link {
    fn subject(&self) -> String {
        format!("{}.entries.v1", self.settings.stream)
    }

    fn check_connected(&self) -> anyhow::Result<()> {
        ensure!(
            self.client.connection_state() == State::Connected,
            "no server is in reach"
        );
        Ok(())
    }

    /// Creates it if it is absent.
    async fn stream(&self) -> anyhow::Result<stream::Stream> {
        self.check_connected()?;
        let is_cluster = self.client.server_info().cluster.is_some();
        let wanted = stream::Config {
            name: self.settings.stream.clone(),
            subjects: vec![format!("{}.entries.*", self.settings.stream)],
            max_age: self.settings.max_age.into(),
            num_replicas: self
                .settings
                .replicas
                .unwrap_or(if is_cluster { 3 } else { 1 }),
            duplicate_window: DUPLICATE_WINDOW,
            ..stream::Config::default()
        };
        Ok(self.context.get_or_create_stream(wanted).await?)
    }
}

fn gauge(registry: &Registry, name: &str, help: &str) -> prometheus::Result<IntGauge> {
    let gauge = IntGauge::new(format!("ninesd_nats_{name}"), help)?;
    registry.register(Box::new(gauge.clone())).map(|()| gauge)
}

/// Logs a failure that goes on only when its reason changes.
#[derive(Default)]
struct Trouble(String);

impl Trouble {
    async fn pause_after(&mut self, what: &str, error: &anyhow::Error) {
        let reason = error.to_string();
        if self.0 != reason {
            tracing::warn!("cannot {what}, and will keep trying: {reason}");
        }
        self.0 = reason;
        tokio::time::sleep(RETRY_PAUSE).await;
    }
}
