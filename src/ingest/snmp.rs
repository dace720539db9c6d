//! The feed of SNMP traps and informs: linkDown, linkUp, coldStart and warmStart.

use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use async_snmp::notification::oids;
use async_snmp::{
    AuthoritativeEngine, Notification, NotificationAcceptance, NotificationEnvelope,
    NotificationReceiver, PersistedAuthoritativeEngine, SecurityLevel, Value,
};

use super::launcher::{FeedContext, Launcher, cannot_listen};
use super::{Intake, Inventory};
use crate::clock;
use crate::model::{Entry, EntryId, Report, Stamp, State, Subject, Time};

/// The OIDs of `ifEntry` and `ifName`. In a trap, they end with the interface's index.
const IF_ENTRY: [u32; 9] = [1, 3, 6, 1, 2, 1, 2, 2, 1];
const IF_NAME: [u32; 11] = [1, 3, 6, 1, 2, 1, 31, 1, 1, 1, 1];
const IF_INDEX: u32 = 1;
const IF_DESCR: u32 = 2;
const IF_ADMIN_STATUS: u32 = 7;
const ADMIN_DOWN: i32 = 2;
/// Cisco's `locIfReason`, which its traps carry in place of the administrative status.
const CISCO_REASON: [u32; 12] = [1, 3, 6, 1, 4, 1, 9, 2, 2, 1, 1, 20];
const SYS_NAME: [u32; 9] = [1, 3, 6, 1, 2, 1, 1, 5, 0];
const LONGEST_NAME: usize = 200;
const ENGINE_FILE: &str = "snmp-engine.json";

pub async fn start(launcher: &mut Launcher) -> anyhow::Result<()> {
    let config = launcher.config();
    let Some(address) = config.listen.snmp else {
        return Ok(());
    };
    let context = launcher.context();
    let receiver = bind(address, &config.data_dir, &context.intake)
        .await
        .with_context(|| cannot_listen("snmp", address))?;
    launcher.add_udp_address("snmp", "snmp", receiver.local_addr());
    launcher.spawn(serve(receiver, context));
    Ok(())
}

async fn bind(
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
    let (id, boots): (Vec<u8>, u32) = serde_json::from_slice(&std::fs::read(path)?)?;
    Ok(AuthoritativeEngine::restart(
        PersistedAuthoritativeEngine::new(id, boots)?,
        persist,
    )?)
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

async fn serve(receiver: NotificationReceiver, context: FeedContext) -> anyhow::Result<()> {
    let FeedContext { intake, stop, .. } = context;
    let count_failures = async {
        let mut counted = 0;
        loop {
            tokio::time::sleep(std::time::Duration::from_secs(1)).await;
            let failures = [
                receiver.usm_unknown_usernames(),
                receiver.usm_wrong_digests(),
                receiver.usm_decryption_errors(),
            ];
            let total = failures.into_iter().fold(0, u32::wrapping_add);
            intake.counters.reject(
                "snmp",
                "bad_credentials",
                total.wrapping_sub(counted).into(),
            );
            counted = total;
        }
    };
    let receive = async {
        while let Some(received) = stop.run_until_cancelled(receiver.recv()).await {
            let received = match received {
                Ok(received) => received,
                Err(error) => {
                    tracing::warn!("cannot receive a trap: {error}");
                    tokio::time::sleep(std::time::Duration::from_millis(100)).await;
                    continue;
                }
            };
            intake.counters.snmp_notifications.inc();
            if let Some(report) = report(&received.notification, received.source.ip(), &intake) {
                intake.send(vec![Entry::Report(report)]).await?;
            }
        }
        Ok(())
    };
    tokio::select! {
        outcome = receive => outcome,
        never = count_failures => never,
    }
}

fn report(notification: &Notification, sender: IpAddr, intake: &Intake) -> Option<Report> {
    let (inventory, now) = (intake.inventory(), clock::now());
    let find = |prefix: &[u32]| {
        notification
            .varbinds()
            .iter()
            .find(|varbind| varbind.oid.arcs().starts_with(prefix))
    };
    let column = |column: u32| find(&[&IF_ENTRY[..], &[column]].concat());
    let name = |value: &Value| {
        let name = String::from_utf8_lossy(value.as_bytes()?)
            .trim_matches(['\0', ' '])
            .to_owned();
        (!name.is_empty() && name.len() <= LONGEST_NAME && !name.contains(char::is_control))
            .then(|| Arc::<str>::from(name))
    };

    // A forwarded trap carries the address of the agent that first sent it.
    let agent = match notification {
        Notification::TrapV1 { trap, .. } => Some(trap.agent_addr().into()),
        _ => find(oids::snmp_trap_address().arcs()).and_then(|varbind| varbind.value.as_ip()),
    };
    let agent = agent
        .filter(|address| !address.is_unspecified())
        .map(|address| Arc::from(address.to_string()));
    let sender: Arc<str> = sender.to_canonical().to_string().into();
    let hosts = [
        find(&SYS_NAME).and_then(|varbind| name(&varbind.value)),
        agent,
    ];
    let node = |host: &Option<Arc<str>>| {
        inventory
            .directory
            .node(host.as_deref(), Some(&sender), now)
            .ok()
    };
    let known = hosts
        .iter()
        .flatten()
        .find(|&host| node(&Some(host.clone())).is_some());
    let host = known.or(hosts.iter().flatten().next()).cloned();
    if let Some(node) = node(&host) {
        inventory.liveness.hear(node, now);
    }

    let trap = notification.trap_oid().ok()?;
    let is_shut = column(IF_ADMIN_STATUS)
        .is_some_and(|varbind| varbind.value.as_i32() == Some(ADMIN_DOWN))
        || find(&CISCO_REASON)
            .and_then(|varbind| name(&varbind.value))
            .is_some_and(|reason| reason.contains("administratively"));
    let (state, label) = [
        (
            oids::link_down(),
            if is_shut {
                State::AdminDown
            } else {
                State::Down
            },
            "linkDown",
        ),
        (oids::link_up(), State::Up, "linkUp"),
        (oids::cold_start(), State::Restart, "coldStart"),
        (oids::warm_start(), State::Restart, "warmStart"),
    ]
    .into_iter()
    .find_map(|(oid, state, label)| (oid == trap).then_some((state, label)))?;

    let index = column(IF_INDEX)
        .and_then(|varbind| varbind.value.as_i32())
        .map(i32::cast_unsigned);
    let index = index.or_else(|| find(&IF_ENTRY)?.oid.arcs().get(IF_ENTRY.len() + 1).copied());
    let names = [find(&IF_NAME), column(IF_DESCR)].map(|varbind| name(&varbind?.value));
    let mut subjects = names
        .into_iter()
        .flatten()
        .chain(index.map(|index| format!("ifIndex.{index}").into()))
        .map(|interface| Subject::Device {
            host: host.clone(),
            sender: Some(sender.clone()),
            interface: Some(interface),
        });
    let subject = match state {
        State::Restart => Some(Subject::Device {
            host: host.clone(),
            sender: Some(sender.clone()),
            interface: None,
        }),
        _ => subjects
            .clone()
            .find(|subject| inventory.directory.resolve(subject, false, now).is_ok())
            .or_else(|| subjects.next()),
    };
    let Some(subject) = subject else {
        intake.counters.reject("snmp", "no_interface", 1);
        return None;
    };
    let arrival = intake.arrivals(now, 0);
    let text = format!(
        "{label} {subject}, at an uptime of {:.2} s",
        f64::from(notification.uptime()) / 100.0
    );
    Some(Report {
        id: EntryId::at(Time(arrival), &[text.as_bytes()]),
        subject,
        state,
        layer: None,
        stamp: Stamp::Missing,
        received_at: Some(now),
        sequence: None,
        arrival,
        source: "snmp".into(),
        cause: None,
        fault: None,
        text: Some(text.into()),
    })
}
