//! The receiver of traps: its users, its engine id, and who may send to it.

use std::net::SocketAddr;
use std::path::Path;

use anyhow::Context;
use async_snmp::{
    AuthoritativeEngine, NotificationAcceptance, NotificationEnvelope, NotificationReceiver,
    PersistedAuthoritativeEngine, SecurityLevel,
};

use crate::ingest::{Intake, Inventory};

const ENGINE_FILE: &str = "snmp-engine.json";

pub async fn bind(
    address: SocketAddr,
    data_dir: &Path,
    intake: &Intake,
) -> anyhow::Result<NotificationReceiver> {
    let inventory = intake.inventory();
    let policy_intake = intake.clone();
    let mut builder = NotificationReceiver::builder()
        .bind(address.to_string())
        .acceptance_policy(move |envelope| {
            match refusal_reason(envelope, &policy_intake.inventory()) {
                Some(reason) => {
                    policy_intake.counters.reject("snmp", reason, 1);
                    NotificationAcceptance::Reject
                }
                None => NotificationAcceptance::Accept,
            }
        });
    for user in &inventory.feeds.snmp.users {
        let authentication = user.authentication.0.parse()?;
        let password = &user.authentication.1.0;
        let privacy = user
            .privacy
            .as_ref()
            .map(|(name, secret)| name.parse().map(|protocol| (protocol, &secret.0)))
            .transpose()?;
        builder = builder.usm_user(user.name.clone(), |keys| match privacy {
            Some((protocol, secret)) => keys.auth_priv(authentication, password, protocol, secret),
            None => keys.auth(authentication, password),
        })?;
    }
    if !inventory.feeds.snmp.users.is_empty() {
        let path = data_dir.join(ENGINE_FILE);
        builder = builder
            .authoritative_engine(engine(&path).with_context(|| path.display().to_string())?);
    }
    Ok(builder.build().await?)
}

/// Keeps our engine id and boot count across restarts, because v3 informs are checked against both.
fn engine(path: &Path) -> anyhow::Result<AuthoritativeEngine> {
    let target = path.to_owned();
    let persist = move |state: &PersistedAuthoritativeEngine| {
        let mut file = tempfile::NamedTempFile::new_in(target.parent().unwrap_or(Path::new(".")))?;
        serde_json::to_writer(&mut file, &(state.engine_id(), state.engine_boots()))?;
        file.persist(&target)?.sync_all()
    };
    if !path.exists() {
        return Ok(AuthoritativeEngine::install(
            async_snmp::generate_engine_id()?,
            persist,
        )?);
    }
    let (id, boots) = read_engine(path)?;
    Ok(AuthoritativeEngine::restart(
        PersistedAuthoritativeEngine::new(id, boots)?,
        persist,
    )?)
}

fn read_engine(path: &Path) -> anyhow::Result<(Vec<u8>, u32)> {
    Ok(serde_json::from_slice(&std::fs::read(path)?)?)
}

/// Our engine id in hexadecimal, which a sender of v3 informs needs. The first start with a v3 user
/// makes it.
pub fn engine_id(data_dir: &Path) -> Option<String> {
    let (id, _) = read_engine(&data_dir.join(ENGINE_FILE)).ok()?;
    Some(id.iter().map(|byte| format!("{byte:02x}")).collect())
}

fn refusal_reason(
    envelope: &NotificationEnvelope<'_>,
    inventory: &Inventory,
) -> Option<&'static str> {
    let snmp = &inventory.feeds.snmp;
    let is_known = match (envelope.community, envelope.username) {
        (Some(community), _) => {
            (snmp.communities.is_empty() && snmp.users.is_empty())
                || snmp
                    .communities
                    .iter()
                    .any(|known| known.matches(community.as_bytes()))
        }
        // A user with a key must use it: below that level, anyone can claim the name.
        (None, name) => snmp
            .users
            .iter()
            .find(|user| Some(user.name.as_bytes()) == name)
            .is_some_and(|user| {
                envelope.security_level
                    >= Some(if user.privacy.is_some() {
                        SecurityLevel::AuthPriv
                    } else {
                        SecurityLevel::AuthNoPriv
                    })
            }),
    };
    if !inventory.feeds.snmp_sources.allow(envelope.source.ip()) {
        return Some("not_allowed");
    }
    (!is_known).then_some("bad_credentials")
}
