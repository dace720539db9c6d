//! The interface between a feed and the daemon.
//!
//! A feed is a module with one function, `start(&mut Launcher)`, which `feeds::start` calls. It
//! does nothing if the config leaves the feed off. Otherwise:
//!
//! - a listener binds a socket through the launcher, and spawns a task that reads it;
//! - a poller only spawns a task;
//! - a webhook adds a route to the HTTP listener.
//!
//! A task hands its reports to the [`Intake`] itself, so the launcher costs nothing per message.

use std::net::SocketAddr;
use std::os::fd::RawFd;
use std::os::unix::fs::FileTypeExt;
use std::sync::Arc;

use anyhow::Context;
use filedescriptor::FileDescriptor;
use indexmap::IndexMap;
use socket2::{Domain, SockRef, Socket, Type};
use tokio::net::{TcpListener, UdpSocket};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::{Intake, Inventory, Submitted, drops};
use crate::config::Config;

/// The size of UDP receive buffer to ask for, to ride out a burst. Linux grants up to
/// `net.core.rmem_max`.
const RECEIVE_BUFFER: usize = 16 << 20;

/// The address of each listener by its key in `[listen]`, with the port that the system chose.
pub type Addresses = IndexMap<&'static str, SocketAddr>;

pub type Tasks = JoinSet<anyhow::Result<()>>;

/// The events of a request, each read or refused with a reason. The outer error refuses them all.
pub type ParsedBody = Result<Vec<Result<Submitted, String>>, String>;

/// What a feed's task needs while it runs.
#[derive(Clone)]
pub struct FeedContext {
    pub intake: Intake,
    /// A reload replaces the config, so a task should read it afresh when it needs it.
    pub config: watch::Receiver<Arc<Config>>,
    /// Is cancelled at shutdown. A task then hands in what it has read, and returns.
    pub stop: CancellationToken,
}

/// A route of the HTTP listener that takes events by POST.
#[derive(Clone)]
pub struct Webhook {
    /// The `feed` label in metrics, and the source of the reports.
    pub feed: &'static str,
    pub path: &'static str,
    /// Whether the sender reads no reasons. An event for an unknown element is then kept, and the
    /// status is 200 though some events are refused.
    pub always_accepts: bool,
    pub parse: Arc<BodyParser>,
}

pub type BodyParser = dyn Fn(&[u8], &Inventory) -> ParsedBody + Send + Sync;

/// Collects the sockets, tasks and routes of the feeds as they start.
pub struct Launcher {
    context: FeedContext,
    addresses: Addresses,
    tasks: Tasks,
    webhooks: Vec<Webhook>,
}

impl Launcher {
    pub fn new(context: FeedContext) -> Self {
        Self {
            context,
            addresses: Addresses::new(),
            tasks: Tasks::new(),
            webhooks: Vec::new(),
        }
    }

    pub fn context(&self) -> FeedContext {
        self.context.clone()
    }

    pub fn config(&self) -> Arc<Config> {
        self.context.config.borrow().clone()
    }

    /// Runs `task` until shutdown. If it ends before that, the daemon exits with an error.
    pub fn spawn(&mut self, task: impl Future<Output = anyhow::Result<()>> + Send + 'static) {
        self.tasks.spawn(task);
    }

    pub fn add_webhook(&mut self, webhook: Webhook) {
        self.webhooks.push(webhook);
    }

    /// Binds `address`, which is the value of `key` in `[listen]`.
    pub async fn bind_tcp(
        &mut self,
        key: &'static str,
        address: SocketAddr,
    ) -> anyhow::Result<TcpListener> {
        let listener = TcpListener::bind(address)
            .await
            .with_context(|| cannot_listen(key, address))?;
        self.addresses.insert(key, listener.local_addr()?);
        Ok(listener)
    }

    /// Binds `address`, which is the value of `key` in `[listen]`. Datagrams that the kernel
    /// drops are counted under `feed`.
    pub fn bind_udp(
        &mut self,
        key: &'static str,
        feed: &'static str,
        address: SocketAddr,
    ) -> anyhow::Result<UdpSocket> {
        let socket = udp_socket(address).with_context(|| cannot_listen(key, address))?;
        self.add_udp_address(key, feed, socket.local_addr()?);
        Ok(socket)
    }

    /// As [`Self::bind_udp`], for a socket that a library has bound and does not hand out.
    pub fn adopt_udp(&mut self, key: &'static str, feed: &'static str, bound: SocketAddr) {
        if let Err(error) = enlarge_buffer(bound) {
            tracing::warn!("[listen] {key}: cannot enlarge the buffer for bursts: {error:#}");
        }
        self.add_udp_address(key, feed, bound);
    }

    fn add_udp_address(&mut self, key: &'static str, feed: &'static str, bound: SocketAddr) {
        self.addresses.insert(key, bound);
        self.context
            .intake
            .counters
            .reject(feed, "kernel_dropped", 0);
        tokio::spawn(drops::count(
            bound,
            feed,
            self.context.intake.counters.clone(),
        ));
    }

    pub fn has_tasks(&self) -> bool {
        !self.tasks.is_empty()
    }

    pub fn webhooks(&self) -> &[Webhook] {
        &self.webhooks
    }

    pub fn finish(self) -> (Addresses, Tasks) {
        (self.addresses, self.tasks)
    }
}

/// The context for an error in binding a socket.
pub fn cannot_listen(key: &str, address: SocketAddr) -> String {
    format!("[listen] {key}: cannot listen on {address}")
}

fn udp_socket(address: SocketAddr) -> std::io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    // Some systems refuse a size above their limit. The default size is then good enough.
    socket.set_recv_buffer_size(RECEIVE_BUFFER).ok();
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    UdpSocket::from_std(socket.into())
}

/// Finds the UDP socket at `bound` among the open files, and gives it the large receive buffer.
fn enlarge_buffer(bound: SocketAddr) -> anyhow::Result<()> {
    for file in std::fs::read_dir("/dev/fd").context("/dev/fd")? {
        let file = file?;
        // Only sockets are copied, since closing a copy of the journal's file would drop its locks.
        if !std::fs::metadata(file.path()).is_ok_and(|target| target.file_type().is_socket()) {
            continue;
        }
        let number: RawFd = file.file_name().to_string_lossy().parse()?;
        let copy = FileDescriptor::dup(&number)?;
        let socket = SockRef::from(&copy);
        if socket.r#type()? == Type::DGRAM && socket.local_addr()?.as_socket() == Some(bound) {
            return Ok(socket.set_recv_buffer_size(RECEIVE_BUFFER)?);
        }
    }
    anyhow::bail!("the socket is not among the open files")
}
