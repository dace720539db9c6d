//! Starts the feeds, and the gRPC and HTTP servers.

use crate::ingest::{Addresses, FeedContext, Launcher, Tasks, feeds};
use crate::serve::{Figures, Issuing, Reloads, grpc, http};

pub struct Listeners {
    pub addresses: Addresses,
    /// The listeners' tasks, each of which runs until the daemon stops.
    pub tasks: Tasks,
    /// Whether a feed listens to devices or polls them.
    pub hears_devices: bool,
}

pub async fn open(
    context: FeedContext,
    figures: &Figures,
    reloads: &Reloads,
    issuing: Issuing,
    registry: &prometheus::Registry,
) -> anyhow::Result<Listeners> {
    let mut launcher = Launcher::new(context);
    let hears_devices = feeds::start(&mut launcher).await?;

    let listen = launcher.config().listen.clone();
    if let Some(address) = listen.grpc {
        let listener = launcher.bind_tcp("grpc", address).await?;
        let FeedContext {
            intake,
            config,
            stop,
        } = launcher.context();
        let server = grpc::Server {
            figures: figures.clone(),
            intake,
            reloads: reloads.clone(),
            issuing,
            config,
            stop,
        };
        launcher.spawn(grpc::serve(listener, server));
    }
    if let Some(address) = listen.http {
        let listener = launcher.bind_tcp("http", address).await?;
        let FeedContext {
            intake,
            config,
            stop,
        } = launcher.context();
        let server = http::Server {
            figures: figures.clone(),
            intake,
            webhooks: launcher.webhooks().to_vec(),
            registry: registry.clone(),
            config,
            stop,
        };
        launcher.spawn(http::serve(listener, server));
    }

    let (addresses, tasks) = launcher.finish();
    for (key, address) in &addresses {
        tracing::info!("listening for {key} on {address}");
    }
    Ok(Listeners {
        addresses,
        tasks,
        hears_devices,
    })
}
