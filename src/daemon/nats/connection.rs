//! The connection to NATS, which the publisher and the consumer share.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use async_nats::connection::State;
use async_nats::header::NATS_MESSAGE_ID;
use async_nats::jetstream::context::PublishAckFuture;
use async_nats::jetstream::stream::RetentionPolicy;
use async_nats::jetstream::{self, stream};
use async_nats::{Client, ConnectOptions, Event, HeaderMap};
use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::config::Nats;
use crate::daemon::store::Store;

/// A connection that is cut without being closed is given up after a few unanswered pings.
const PING_EVERY: Duration = Duration::from_secs(5);
/// The stream drops a message that is sent again within this time.
const DUPLICATE_WINDOW: Duration = Duration::from_secs(600);

/// At the start, a server has this long to show its stream. After that it is checked once in reach.
const START_PATIENCE: Duration = Duration::from_secs(2);
const START_POLL: Duration = Duration::from_millis(10);
/// An acknowledgement may take this long, and the time that its message needs on the slowest line.
const ACK_TIMEOUT: Duration = Duration::from_secs(5);
const SLOWEST_BYTES_PER_SECOND: usize = 8 << 10;
/// A message's headers count toward the limits on its size.
const HEADER_BYTES: usize = 160;

/// The stream exists, but entries would be lost in it.
#[derive(Debug, thiserror::Error)]
#[error(
    "the stream {name} has {retention} retention, which drops messages before every analyser has read them; create it with limits retention, or give [nats] another stream"
)]
struct WrongRetention {
    name: String,
    retention: &'static str,
}

#[derive(Clone)]
pub struct Connection {
    pub settings: Arc<Nats>,
    client: Client,
    context: jetstream::Context,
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

    /// Refuses a stream that would lose entries, if a server is in reach to show it.
    pub async fn check_at_start(&self) -> anyhow::Result<()> {
        let stream = async {
            while self.check_connected().is_err() {
                tokio::time::sleep(START_POLL).await;
            }
            self.stream().await
        };
        match tokio::time::timeout(START_PATIENCE, stream).await {
            Ok(Err(error)) if error.is::<WrongRetention>() => Err(error.context("[nats]")),
            _ => Ok(()),
        }
    }

    /// Sends one message. The stream takes it for a duplicate if its payload and `seed` are.
    pub async fn publish(
        &self,
        payload: &[u8],
        headers: HeaderMap,
        seed: u64,
    ) -> anyhow::Result<PublishAckFuture> {
        self.publish_on(self.subject("v1"), payload, headers, seed)
            .await
    }

    /// One of the stream's subjects. Analysers read them all alike.
    pub fn subject(&self, name: &str) -> String {
        format!("{}.entries.{name}", self.settings.stream)
    }

    /// As [`Self::publish`], on another subject than the usual one.
    pub async fn publish_on(
        &self,
        subject: String,
        payload: &[u8],
        mut headers: HeaderMap,
        seed: u64,
    ) -> anyhow::Result<PublishAckFuture> {
        let id = xxh3_128_with_seed(payload, seed);
        headers.insert(NATS_MESSAGE_ID, format!("{id:032x}"));
        let sending = Duration::from_secs((payload.len() / SLOWEST_BYTES_PER_SECOND) as u64);
        let mut context = self.context.clone();
        context.set_timeout(ACK_TIMEOUT + sending);
        Ok(context
            .publish_with_headers(subject, headers, payload.to_vec().into())
            .await?)
    }

    /// The largest payload that both the server and `stream` take.
    pub fn largest_payload(&self, stream: &stream::Stream) -> anyhow::Result<usize> {
        let own = usize::try_from(stream.cached_info().config.max_message_size).ok();
        let limit = own
            .filter(|&own| own > 0)
            .unwrap_or(usize::MAX)
            .min(self.client.max_payload());
        ensure!(
            limit > HEADER_BYTES,
            "a message may have only {limit} bytes; raise max_payload, or the stream's max_msg_size"
        );
        Ok(limit - HEADER_BYTES)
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
        let stream = self.context.get_or_create_stream(wanted).await?;
        let retention = match stream.cached_info().config.retention {
            RetentionPolicy::Limits => return Ok(stream),
            RetentionPolicy::Interest => "interest",
            RetentionPolicy::WorkQueue => "work-queue",
        };
        let name = self.settings.stream.clone();
        Err(WrongRetention { name, retention }.into())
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
