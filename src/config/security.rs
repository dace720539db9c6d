//! Reads `[tls]` and `[auth]`, and refuses a listener that would take unauthenticated events from
//! the network unless the config allows that.

use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};

use super::Listen;
use super::value::{Record, Result, Value};
use crate::model::{Feeds, Secret};

const SHORTEST_TOKEN: usize = 16;

#[derive(Clone, Debug, Default)]
pub struct Security {
    pub grpc_tls: Option<Arc<ServerConfig>>,
    pub http_tls: Option<Arc<ServerConfig>>,
    pub syslog_tls: Option<Arc<ServerConfig>>,
    /// Whether TLS clients must present a certificate.
    pub is_mutual: bool,
    /// The tokens that may read, or `None` if reading needs no token.
    pub read_tokens: Option<Vec<Token>>,
    pub write_tokens: Option<Vec<Token>>,
    pub allows_anonymous_writes: bool,
}

#[derive(Clone, Debug)]
pub struct Token {
    /// The name of the token's holder.
    pub name: String,
    pub secret: Secret,
}

impl Security {
    pub(super) fn read(root: Record<'_>, folder: &Path) -> Result<Self> {
        let mut security = Self::default();
        if let Some(auth) = root.read("auth", |table| {
            table.record(&[&["read_tokens", "write_tokens", "allow_anonymous_writes"]])
        })? {
            security.read_tokens = auth.read("read_tokens", |file| tokens(file, folder))?;
            security.write_tokens = auth.read("write_tokens", |file| tokens(file, folder))?;
            auth.set(
                "allow_anonymous_writes",
                &mut security.allows_anonymous_writes,
                Value::flag,
            )?;
        }
        if let Some(tls) = root.read("tls", |table| {
            table.record(&[&["certificate", "key", "client_ca", "grpc", "http"]])
        })? {
            let server = server(tls, folder)?;
            let with_protocols = |protocols: &[&[u8]]| {
                let mut server = server.clone();
                server.alpn_protocols =
                    protocols.iter().map(|protocol| protocol.to_vec()).collect();
                Arc::new(server)
            };
            let is_on = |key| Ok(tls.read(key, Value::flag)?.unwrap_or(true));
            security.grpc_tls = is_on("grpc")?.then(|| with_protocols(&[b"h2"]));
            security.http_tls = is_on("http")?.then(|| with_protocols(&[b"http/1.1"]));
            // Many syslog senders never read. If one closes with a session ticket unread, its system
            // resets the connection, and the lines that are still on their way are lost.
            let mut syslog = server.clone();
            syslog.send_tls13_tickets = 0;
            security.syslog_tls = Some(Arc::new(syslog));
            security.is_mutual = tls.get("client_ca").is_some();
        }
        Ok(security)
    }

    /// Whether a listener with these TLS settings may take writes: either writers must
    /// authenticate, or the config allows anonymous ones.
    pub fn guards_writes(&self, tls: Option<&Arc<ServerConfig>>) -> bool {
        self.allows_anonymous_writes
            || self.write_tokens.is_some()
            || self.read_tokens.is_some()
            || (self.is_mutual && tls.is_some())
    }

    pub(super) fn check(&self, table: Record<'_>, listen: &Listen, feeds: &Feeds) -> Result<()> {
        if let Some(key) = table
            .get("syslog_tls")
            .filter(|_| self.syslog_tls.is_none())
        {
            return Err(key.error("needs a [tls] table, with a certificate and a key"));
        }
        let knows_senders = feeds.syslog_sources.0.is_some();
        let knows_agents = feeds.snmp_sources.0.is_some()
            || !feeds.snmp.communities.is_empty()
            || !feeds.snmp.users.is_empty();
        for (key, address) in listen
            .named()
            .filter(|(_, address)| !address.ip().to_canonical().is_loopback())
        {
            let (is_guarded, remedy) = match key {
                "grpc" => (
                    self.guards_writes(self.grpc_tls.as_ref()),
                    "set write_tokens in [auth] or client_ca in [tls]",
                ),
                "syslog_udp" | "syslog_tcp" => {
                    (knows_senders, "list the senders under syslog in [allow]")
                }
                "syslog_tls" => (
                    knows_senders || self.is_mutual,
                    "list the senders under syslog in [allow], or set client_ca in [tls]",
                ),
                "snmp" => (
                    knows_agents,
                    "set communities or a user in [snmp], or list the senders under snmp in [allow]",
                ),
                // HTTP needs no check here, because without authentication it serves reads and
                // refuses events.
                "http" => continue,
                // A listener without a rule of its own is taken to be unguarded.
                _ => (false, "listen on a loopback address"),
            };
            if !is_guarded && !self.allows_anonymous_writes {
                return Err(table.require(key)?.error(format!(
                    "anyone who can reach {address} could change the figures; {remedy}, or accept that with allow_anonymous_writes = true in [auth]"
                )));
            }
        }
        Ok(())
    }
}

/// Reads a file with one token on each line, optionally after its holder's name. Errors never show
/// a token.
fn tokens(file: &Value, folder: &Path) -> Result<Vec<Token>> {
    let text = file.file_text(folder)?;
    let lines = (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    let token = |(number, line): (usize, &str)| {
        let (name, secret) = line
            .rsplit_once(char::is_whitespace)
            .unwrap_or(("unnamed", line));
        if secret.len() < SHORTEST_TOKEN || !secret.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(file.error(format!(
                "line {number} of {:?}: a token needs at least {SHORTEST_TOKEN} ASCII characters",
                file.text()?
            )));
        }
        Ok(Token {
            name: name.trim().to_owned(),
            secret: Secret(secret.to_owned()),
        })
    };
    lines.map(token).collect()
}

fn certificates(file: &Value, folder: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let all: std::result::Result<Vec<_>, _> =
        CertificateDer::pem_slice_iter(file.file_text(folder)?.as_bytes()).collect();
    all.ok()
        .filter(|all| !all.is_empty())
        .ok_or_else(|| file.error("the file holds no certificate in PEM form"))
}

fn server(tls: Record<'_>, folder: &Path) -> Result<ServerConfig> {
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but needs no more than a C compiler"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let verifier = match tls.get("client_ca") {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(file) => {
            let mut roots = RootCertStore::empty();
            certificates(file, folder)?
                .into_iter()
                .try_for_each(|certificate| roots.add(certificate))
                .map_err(|error| file.error(error))?;
            WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone())
                .build()
                .map_err(|error| file.error(error))?
        }
    };
    let chain = certificates(tls.require("certificate")?, folder)?;
    let key_file = tls.require("key")?;
    let key = PrivateKeyDer::from_pem_slice(key_file.file_text(folder)?.as_bytes());
    let key =
        key.map_err(|_| key_file.error("the file holds no unencrypted private key in PEM form"))?;
    ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|builder| {
            builder
                .with_client_cert_verifier(verifier)
                .with_single_cert(chain, key)
        })
        .map_err(|error| key_file.error(error))
}
