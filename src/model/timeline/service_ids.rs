//! Ids that pass from one service to another, and services that seem to have got another id.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Timeline, TrackedService};
use crate::model::{BlockIx, ConditionIx, Dated, Service, Time};

/// Which service each id has meant. The configs are added from the latest to the earliest.
#[derive(Default)]
pub struct IdHolders(FxHashMap<Arc<str>, Dated<BlockIx>>);

impl IdHolders {
    /// Adds a service of a config that held `until` then.
    pub fn add(&mut self, service: &Service, block: BlockIx, until: Time) {
        self.0
            .entry(service.id.clone())
            .or_insert_with(|| Dated::always(block));
        for name in service.aliases.iter().chain([&service.id]) {
            if let Some(holders) = self.0.get_mut(name) {
                holders.set_before(until, block);
            }
        }
    }

    /// Keeps apart the services that have had the same name.
    pub fn tell_apart(&self, services: &mut [TrackedService]) {
        let mut services: Vec<_> = services
            .iter_mut()
            .filter(|service| !service.is_ring)
            .collect();
        services.sort_by_key(|service| service.first_configured());
        let mut first_ids = FxHashSet::default();
        for service in services {
            for name in service.aliases.iter().chain([&service.id]) {
                let phases = self.0.get(name).into_iter().flat_map(Dated::phases);
                let others = phases.filter(|&(_, &holder)| holder != service.block);
                service
                    .names_of_others
                    .extend(others.map(|(span, _)| (name.clone(), span)));
            }
            // No id has a line break, so this is no other service's.
            while !first_ids.insert(service.first_id.clone()) {
                service.first_id = format!("{}\n", service.first_id).into();
            }
        }
    }
}

impl TrackedService {
    /// Whether `name` meant this service at `time`.
    pub fn had_name(&self, name: &str, time: Time) -> bool {
        let mut names = self.aliases.iter().chain([&self.id]);
        let mut of_others = self.names_of_others.iter();
        names.any(|own| **own == *name)
            && !of_others.any(|(other, span)| **other == *name && span.contains(time))
    }

    /// Whether `name` has meant this service at one time, and another service at another.
    pub fn shares_name(&self, name: &str) -> bool {
        self.names_of_others
            .iter()
            .any(|(other, _)| **other == *name)
    }

    /// The label `customer`, as it last was.
    pub fn customer(&self) -> Option<&str> {
        self.labels
            .at(Time::MAX)
            .get("customer")
            .map(String::as_str)
    }

    fn first_configured(&self) -> Time {
        self.tenures
            .last()
            .map_or(Time::MAX, |tenure| tenure.first_configured)
    }
}

impl Timeline {
    /// Pairs of a service that has left the config, and one that came after it and is like it. They
    /// have the same customer and condition, or ids that a spreadsheet would take for the same.
    pub fn likely_renames(&self) -> Vec<(ConditionIx, ConditionIx)> {
        let in_config: FxHashSet<BlockIx> = self
            .network
            .services
            .iter()
            .map(|service| service.block)
            .collect();
        let services =
            || ConditionIx::enumerate(self.services()).filter(|(_, service)| !service.is_ring);
        let left: Vec<_> = services()
            .filter(|(_, old)| !in_config.contains(&old.block))
            .collect();
        let mut conditions = FxHashMap::default();
        let mut condition = |service: &TrackedService| {
            let latest = || *self.condition_digests(service.block).at(Time::MAX);
            *conditions.entry(service.block).or_insert_with(latest)
        };
        let mut pairs = Vec::new();
        for (former, old) in left {
            for (successor, new) in services() {
                let [old_id, new_id] = [&old.id, &new.id].map(|id| id.trim_start_matches('0'));
                if old.first_configured() < new.first_configured()
                    && (old_id.eq_ignore_ascii_case(new_id)
                        || old.customer() == new.customer() && condition(old) == condition(new))
                {
                    pairs.push((former, successor));
                }
            }
        }
        pairs
    }
}
