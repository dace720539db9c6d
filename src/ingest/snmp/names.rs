//! The names that a trap has for its device and its port, and the choice among them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::model::{Directory, Subject, Time};

/// In a report's text, this comes before the names, which are JSON.
const MARK: &str = "; names: ";

/// Each list has the best name first.
#[derive(Serialize, Deserialize)]
pub struct Names {
    pub hosts: Vec<Arc<str>>,
    /// Is empty for a trap about the device itself.
    pub interfaces: Vec<Arc<str>>,
}

impl Names {
    /// The first host that is a node's, or else the first of all.
    pub fn host(&self, directory: &Directory, time: Time) -> Option<&Arc<str>> {
        let is_known = |host: &&Arc<str>| directory.node(Some(host), None, time).is_ok();
        self.hosts.iter().find(is_known).or(self.hosts.first())
    }

    /// The subject under the best names that the inventory has, if it has any.
    pub fn matching(&self, directory: &Directory, time: Time) -> Option<Subject> {
        self.subjects(directory, time)
            .find(|subject| directory.resolve(subject, false, time).is_ok())
    }

    /// The subjects that the trap can be about, best first. None has a sender, since the ledger
    /// would then take the report's stamp for one by the device's own clock.
    pub fn subjects(&self, directory: &Directory, time: Time) -> impl Iterator<Item = Subject> {
        let host = self.host(directory, time).cloned();
        let ports = self.interfaces.iter().cloned().map(Some);
        let device = self.interfaces.is_empty().then_some(None);
        ports.chain(device).map(move |interface| Subject::Device {
            host: host.clone(),
            sender: None,
            interface,
        })
    }

    /// Adds the names to a report's text, so that a later inventory can match any of them.
    pub fn append_to(&self, text: &mut String) {
        if let Ok(names) = serde_json::to_string(self) {
            text.push_str(MARK);
            text.push_str(&names);
        }
    }

    /// Splits a report's text into its message and its names, if it has those.
    pub fn split(text: &str) -> Option<(&str, Self)> {
        let (message, names) = text.split_once(MARK)?;
        Some((message, serde_json::from_str(names).ok()?))
    }
}
