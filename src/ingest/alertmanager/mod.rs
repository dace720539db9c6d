//! The feed from Alertmanager's webhook.
//!
//! An alert is a `down` at its start and, once resolved, an `up` at its end. Alertmanager repeats
//! itself, and those repeats have the same content, so they count once.

mod firing;
mod memory;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashSet;
use serde::Deserialize;

use self::firing::{Firing, Phase};
use self::memory::Memory;
use super::launcher::{Launcher, ParsedBody, Webhook};
use super::{Counters, Submitted};
use crate::model::{AlertLabels, EntryId, Layer, Stamp, State, Time};
use crate::text::{parse_stamp, printable};

const FEED: &str = "alertmanager";

pub async fn start(launcher: &mut Launcher) -> anyhow::Result<()> {
    let counters = launcher.context().intake.counters;
    for reason in ["invalid", "truncated", "muted", "lost_resolve"] {
        counters.reject(FEED, reason, 0);
    }
    let memory = Memory::open(&launcher.config().data_dir);
    let reader = Mutex::new(AlertReader { memory, counters });
    launcher.add_webhook(Webhook {
        feed: FEED,
        path: "/api/v1/alertmanager",
        // After any other status, Alertmanager takes the group for unsent, and omits its resolve.
        always_accepts: true,
        parse: Arc::new(move |body, inventory| {
            let mut reader = reader.lock().unwrap_or_else(PoisonError::into_inner);
            reader.read(body, &inventory.feeds.alertmanager)
        }),
    });
    Ok(())
}

/// One group's alerts, but for those that are silenced or inhibited.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Notification {
    alerts: Vec<Alert>,
    #[serde(default)]
    group_key: String,
    #[serde(default)]
    receiver: String,
    /// How many alerts the receiver's `max_alerts` has left out.
    #[serde(default)]
    truncated_alerts: u32,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Alert {
    status: String,
    labels: BTreeMap<String, String>,
    starts_at: String,
    #[serde(default)]
    ends_at: String,
}

struct AlertReader {
    memory: Memory,
    counters: Counters,
}

impl AlertReader {
    fn read(&mut self, body: &[u8], labels: &AlertLabels) -> ParsedBody {
        let notification: Notification = serde_json::from_slice(body)
            .map_err(|error| format!("the body is not from Alertmanager: {error}"))?;
        let key = [&notification.receiver, &notification.group_key].map(String::as_bytes);
        let group: Arc<str> = EntryId::of(&key).to_string().into();
        let mut events = Vec::new();
        let mut listed = FxHashSet::default();
        let alerts = notification.alerts.iter();
        for alert in alerts.filter(|alert| alert.is_wanted(labels)) {
            match self.events(alert, labels, &group) {
                Ok(own) => events.extend(own.into_iter().map(Ok)),
                Err(reason) => events.push(Err(format!("{reason}: {:?}", alert.labels))),
            }
            listed.insert(fault_name(alert.name(), &alert.labels));
        }
        let truncated = notification.truncated_alerts;
        if truncated > 0 {
            self.counters.reject(FEED, "truncated", truncated.into());
            tracing::warn!("Alertmanager left out {truncated} alerts; set max_alerts to 0");
        } else if !notification.group_key.is_empty() {
            self.note_muted(&group, &listed);
        }
        self.memory.save();
        Ok(events)
    }

    fn events(
        &mut self,
        alert: &Alert,
        labels: &AlertLabels,
        group: &Arc<str>,
    ) -> Result<Vec<Submitted>, String> {
        let parse = |time: &str| parse_stamp(time, None).map_err(|error| error.to_string());
        let down = alert.down(parse(&alert.starts_at)?, labels);
        down.check()?;
        let end = (alert.status == "resolved")
            .then(|| parse(&alert.ends_at))
            .transpose()?;
        let later = match (down.stamp, end) {
            (Stamp::Exact(start), None | Some(Stamp::Exact(_))) => {
                let changes = self.follow(&down, start, end.and_then(Stamp::as_utc), group);
                let stamped = |(state, time)| (state, Stamp::Exact(time));
                changes.into_iter().map(stamped).collect()
            }
            _ => Vec::from_iter(end.map(|end| (State::Up, end))),
        };
        let mut events = vec![down.clone()];
        events.extend(later.into_iter().map(|(state, stamp)| Submitted {
            state,
            stamp,
            ..down.clone()
        }));
        Ok(events)
    }

    /// Updates the memory of the alert whose first event is `down`, and gives its later events.
    fn follow(
        &mut self,
        down: &Submitted,
        start: Time,
        end: Option<Time>,
        group: &Arc<str>,
    ) -> Vec<(State, Time)> {
        let known = self.memory.get(&down.fault);
        let is_outdated = known.is_some_and(|known| start < known.starts_at);
        if known.is_some_and(|known| known.starts_at < start && known.phase != Phase::Resolved) {
            self.counters.reject(FEED, "lost_resolve", 1);
            let labels = printable(&down.text);
            tracing::warn!("the alert {labels} has started anew, and its resolve never came");
        }
        let mut firing = known
            .filter(|known| known.starts_at == start)
            .map_or_else(|| Firing::new(start), Firing::clone);
        let events = match end {
            Some(end) => firing.resolve(end),
            None => firing.fire(group),
        };
        if !is_outdated {
            self.memory.set(&down.fault, firing);
        }
        events
    }

    /// Counts the alerts that were firing in `group`, and that its notification no longer lists.
    fn note_muted(&mut self, group: &Arc<str>, listed: &FxHashSet<String>) {
        let in_group = Phase::Firing(group.clone());
        let missing: Vec<(String, Firing)> = (self.memory.iter())
            .filter(|(fault, firing)| firing.phase == in_group && !listed.contains(*fault))
            .map(|(fault, firing)| (fault.clone(), firing.clone()))
            .collect();
        for (fault, mut firing) in missing {
            self.counters.reject(FEED, "muted", 1);
            tracing::warn!("the alert {fault} has left its group, and its resolve may never come");
            firing.phase = Phase::Muted;
            self.memory.set(&fault, firing);
        }
    }
}

impl Alert {
    fn name(&self) -> &str {
        self.labels.get("alertname").map_or("", String::as_str)
    }

    /// Our own alerts name elements too, and must not come back as their outages.
    fn is_wanted(&self, labels: &AlertLabels) -> bool {
        let (name, wanted) = (self.name(), &labels.alert_names);
        !name.starts_with("Ninesd") && (wanted.is_empty() || wanted.iter().any(|one| one == name))
    }

    fn down(&self, start: Stamp, labels: &AlertLabels) -> Submitted {
        let label = |names: &[String]| {
            let value = names.iter().find_map(|name| self.labels.get(name));
            value.cloned().unwrap_or_default()
        };
        let text = format!("{:?}", self.labels);
        let mut event = Submitted {
            element: label(&labels.element),
            cause: label(&labels.cause),
            fault: fault_name(self.name(), &self.labels),
            // With a layer it is a change and no reminder, so a new start shows a lost resolve.
            layer: Layer::named_in(&text).or(Some(Layer::Physical)),
            text,
            ..Submitted::new(State::Down, start)
        };
        if event.element.is_empty() {
            event.host = without_port(&label(&labels.host)).to_owned();
            event.interface = label(&labels.interface);
        }
        event
    }
}

/// Names a fault by all the labels of its alert, so that two alerts with one name stay apart.
fn fault_name(name: &str, labels: &BTreeMap<String, String>) -> String {
    let parts: Vec<&[u8]> = labels
        .iter()
        .flat_map(|(name, value)| [name.as_bytes(), value.as_bytes()])
        .collect();
    format!("{name}#{}", &EntryId::of(&parts).to_string()[..12])
}

/// Strips the port from an `instance` label, which is usually `host:port`.
fn without_port(instance: &str) -> &str {
    match instance.rsplit_once(':') {
        Some((host, port))
            if port.parse::<u16>().is_ok() && (!host.contains(':') || host.ends_with(']')) =>
        {
            host
        }
        _ => instance,
    }
}
