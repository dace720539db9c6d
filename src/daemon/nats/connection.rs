//! The connection to NATS, which the publisher and the consumer share.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use async_nats::connection::State;
use async_nats::jetstream::{self, stream};
use async_nats::{Client, ConnectOptions, Event};

use crate::config::Nats;
use crate::daemon::store::Store;

/// A connection that is cut without being closed is given up after a few unanswered pings.
const PING_EVERY: Duration = Duration::from_secs(5);
/// The stream drops a message that is sent again within this time.
const DUPLICATE_WINDOW: Duration = Duration::from_secs(600);

#[derive(Clone)]
pub struct Connection {
    pub settings: Arc<Nats>,
    client: Client,
    pub context: jetstream::Context,
    pub store: Store,
}

impl Connection {
    /// Returns at once, and connects in the background.
    pub async fn connect(settings: &Nats, store: Store) -> anyhow::Result<Self> {
        let client = options(settings)?
            .connect(&settings.servers[..])
            .await
            .context("[nats]")?;
        Ok(Self {
            settings: Arc::new(settings.clone()),
            context: jetstream::new(client.clone()),
            client,
            store,
        })
    }

    pub fn subject(&self) -> String {
        format!("{}.entries.v1", self.settings.stream)
    }

    pub fn check_connected(&self) -> anyhow::Result<()> {
        ensure!(
            self.client.connection_state() == State::Connected,
            "no server is in reach"
        );
        Ok(())
    }

    /// Gives the stream, and creates it if it does not exist.
    pub async fn stream(&self) -> anyhow::Result<stream::Stream> {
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
    if let Some(login) = &settings.login {
        options = options.user_and_password(login.user.clone(), login.password.0.clone());
    }
    if let Some(ca) = &settings.ca {
        options = options.add_root_certificates(ca.clone()).require_tls(true);
    }
    if let Some(identity) = settings.identity.clone() {
        options = options
            .add_client_certificate(identity.certificate, identity.key)
            .require_tls(true);
    }
    Ok(options)
}
