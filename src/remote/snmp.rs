//! A client for SNMP agents, of v2c or v3. It only reads.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use async_snmp::{
    Auth, Client, ClientBuilder, ErrorKind, MasterKeys, Oid, OidOrdering, Retry, UdpTransport,
    UsmConfig, Value, WalkOptions,
};
use tokio::sync::OnceCell;

use crate::model::{Secret, SnmpUser};

/// The objects of SNMPv2-MIB, IF-MIB and HOST-RESOURCES-MIB that ninesd reads.
pub mod oids {
    pub const SYS_UP_TIME: &[u32] = &[1, 3, 6, 1, 2, 1, 1, 3, 0];
    pub const SYS_NAME: &[u32] = &[1, 3, 6, 1, 2, 1, 1, 5, 0];
    pub const HR_SYSTEM_UPTIME: &[u32] = &[1, 3, 6, 1, 2, 1, 25, 1, 1, 0];
    pub const IF_DESCR: &[u32] = &[1, 3, 6, 1, 2, 1, 2, 2, 1, 2];
    pub const IF_ADMIN_STATUS: &[u32] = &[1, 3, 6, 1, 2, 1, 2, 2, 1, 7];
    pub const IF_OPER_STATUS: &[u32] = &[1, 3, 6, 1, 2, 1, 2, 2, 1, 8];
    pub const IF_LAST_CHANGE: &[u32] = &[1, 3, 6, 1, 2, 1, 2, 2, 1, 9];
    pub const IF_NAME: &[u32] = &[1, 3, 6, 1, 2, 1, 31, 1, 1, 1, 1];
}

const DEFAULT_PORT: u16 = 161;
const RETRIES: u32 = 1;
/// A longer request is split. So is one whose answer the agent finds too big.
const OIDS_PER_REQUEST: usize = 24;
/// An agent that gives more rows than this is taken to be looping.
const MOST_ROWS: usize = 200_000;
const LONGEST_NAME: usize = 200;
/// Room for the answers of all the devices that are asked at once.
const RECEIVE_BUFFER: usize = 4 << 20;

#[derive(Clone, Debug, PartialEq)]
pub enum Credentials {
    Community(Secret),
    User(SnmpUser),
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum SnmpError {
    #[error(
        "no answer; the device is unreachable, or it ignores this community or key, or this user"
    )]
    NoAnswer,
    #[error("the agent refused the user, its password or its protocols ({0})")]
    Refused(String),
    #[error("{0}")]
    Other(String),
}

/// The host and port of an agent.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct AgentAddress {
    pub host: String,
    pub port: u16,
}

/// What the sessions with many agents share: the keys, and one socket for each IP version.
pub struct SnmpClient {
    auth: Auth,
    timeout: Duration,
    ipv4: OnceCell<UdpTransport>,
    ipv6: OnceCell<UdpTransport>,
}

/// A session with one agent. For v3 it remembers the agent's engine, so open a new one after an
/// error.
#[derive(Clone)]
pub struct Session(Client);

/// The values below an OID, by the rest of their OID.
pub type Rows = BTreeMap<Vec<u32>, Value>;

impl std::str::FromStr for AgentAddress {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let address = |host: String, port| Ok(Self { host, port });
        if let Ok(ip) = text.trim_matches(['[', ']']).parse::<IpAddr>() {
            return address(ip.to_string(), DEFAULT_PORT);
        }
        if let Ok(socket) = text.parse::<SocketAddr>() {
            return address(socket.ip().to_string(), socket.port());
        }
        let (host, port) = match text.split_once(':') {
            Some((host, port)) => (host, port.parse().ok()),
            None => (text, Some(DEFAULT_PORT)),
        };
        let is_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        match port {
            Some(port) if !host.is_empty() && host.chars().all(is_name) => {
                address(host.to_owned(), port)
            }
            _ => Err(format!(
                "{text:?} is not a device's address; expected one such as 192.0.2.1 or ams1.example.net:161"
            )),
        }
    }
}

impl std::fmt::Display for AgentAddress {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.port {
            DEFAULT_PORT => f.write_str(&self.host),
            port if self.host.contains(':') => write!(f, "[{}]:{port}", self.host),
            port => write!(f, "{}:{port}", self.host),
        }
    }
}

impl From<Box<async_snmp::Error>> for SnmpError {
    fn from(error: Box<async_snmp::Error>) -> Self {
        match error.kind() {
            ErrorKind::Timeout => Self::NoAnswer,
            ErrorKind::Auth | ErrorKind::Report => Self::Refused(error.to_string()),
            _ => Self::Other(error.to_string()),
        }
    }
}

impl SnmpClient {
    /// A request waits for `timeout`, and is then sent once more.
    pub fn new(credentials: &Credentials, timeout: Duration) -> Result<Self, SnmpError> {
        let auth = match credentials {
            Credentials::Community(community) => Auth::v2c(community.0.as_str()),
            Credentials::User(user) => user_auth(user)
                .map_err(|error| SnmpError::Other(format!("user {:?}: {error}", user.name)))?,
        };
        Ok(Self {
            auth,
            timeout,
            ipv4: OnceCell::new(),
            ipv6: OnceCell::new(),
        })
    }

    /// Looks up the address. Nothing is sent to the agent yet.
    pub async fn open(&self, address: &AgentAddress) -> Result<Session, SnmpError> {
        let found = tokio::net::lookup_host((address.host.as_str(), address.port)).await;
        let target = found
            .ok()
            .and_then(|all| all.min_by_key(SocketAddr::is_ipv6))
            .ok_or_else(|| SnmpError::Other(format!("{:?} has no address", address.host)))?;
        let (socket, any) = match target {
            SocketAddr::V4(_) => (&self.ipv4, "0.0.0.0:0"),
            SocketAddr::V6(_) => (&self.ipv6, "[::]:0"),
        };
        let bind = || {
            UdpTransport::builder()
                .bind(any)
                .recv_buffer_size(RECEIVE_BUFFER)
                // A router may answer from another of its addresses.
                .warn_on_source_mismatch(false)
                .build()
        };
        let transport = socket.get_or_try_init(bind).await?.handle(target)?;
        let retry = Retry::fixed(RETRIES, Duration::ZERO)
            .map_err(|error| SnmpError::Other(error.to_string()))?;
        let client = ClientBuilder::new(self.auth.clone())
            .request_timeout(self.timeout)
            .retry(retry)
            .max_oids_per_request(OIDS_PER_REQUEST)
            .walk_options(WalkOptions {
                ordering: OidOrdering::AllowNonIncreasing,
                result_limit: Some(MOST_ROWS),
                ..WalkOptions::default()
            })
            .build_with_transport(transport)?;
        Ok(Session(client))
    }
}

/// Derives the keys once for all agents, as that takes milliseconds.
fn user_auth(user: &SnmpUser) -> anyhow::Result<Auth> {
    let (protocol, password) = &user.authentication;
    let mut keys = MasterKeys::new(protocol.parse()?, password.0.as_bytes())?;
    if let Some((protocol, password)) = &user.privacy {
        keys = keys.with_privacy(protocol.parse()?, password.0.as_bytes())?;
    }
    Ok(UsmConfig::new(user.name.clone())
        .with_master_keys(keys)?
        .into())
}

impl Session {
    /// The value of each of `oids`, or `None` where the agent has none.
    pub async fn get(&self, oids: &[Vec<u32>]) -> Result<Vec<Option<Value>>, SnmpError> {
        let oids: Vec<Oid> = oids.iter().map(|arcs| Oid::from_slice(arcs)).collect();
        let answer = self.0.get_many(&oids).await?;
        let mut values: BTreeMap<&[u32], &Value> = BTreeMap::new();
        for varbind in &answer.varbinds {
            values.insert(varbind.oid.arcs(), &varbind.value);
        }
        let value = |oid: &Oid| {
            let value = *values.get(oid.arcs())?;
            (!value.is_exception()).then(|| value.clone())
        };
        Ok(oids.iter().map(value).collect())
    }

    pub async fn walk(&self, prefix: &[u32]) -> Result<Rows, SnmpError> {
        let varbinds = self.0.walk(Oid::from_slice(prefix))?.collect().await?;
        let rows = varbinds.into_iter().filter_map(|varbind| {
            let index = varbind.oid.arcs().strip_prefix(prefix)?.to_vec();
            (!index.is_empty() && !varbind.value.is_exception()).then_some((index, varbind.value))
        });
        Ok(rows.collect())
    }
}

/// The text of a value, if it is fit to be a host's or an interface's name.
pub fn as_name(value: &Value) -> Option<String> {
    let name = String::from_utf8_lossy(value.as_bytes()?);
    let name = name.trim_matches(['\0', ' ']);
    (!name.is_empty() && name.len() <= LONGEST_NAME && !name.contains(char::is_control))
        .then(|| name.to_owned())
}
