//! Makes samples of Prometheus's series: labels give the subject, and values the state.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::api::{Labels, RawSeries};
use super::duplicates::{disagree, join};
use crate::config::PrometheusPoll;
use crate::ingest::Inventory;
use crate::ingest::poll::board::InterfaceNames;
use crate::ingest::poll::sample::{Sample, Series, Ticks, port_state};
use crate::ingest::poll::targets::{Target, TargetKey};
use crate::model::{State, Subject, Time, without_port};

/// IF-MIB's names for the values of `ifOperStatus` and `ifAdminStatus`, from 1 up.
const STATUS_NAMES: [&str; 7] = [
    "up",
    "down",
    "testing",
    "unknown",
    "dormant",
    "notPresent",
    "lowerLayerDown",
];
const UNKNOWN_STATUS: f64 = 4.0;
pub const ADMIN_STATUS: &str = "ifAdminStatus";

/// The series of one reading. All but `states` come only with `ifOperStatus`.
#[derive(Default)]
pub struct RawReading {
    pub states: Vec<RawSeries>,
    pub admin_statuses: Vec<RawSeries>,
    pub last_changes: Vec<RawSeries>,
    pub uptimes: Vec<RawSeries>,
}

#[derive(Default)]
pub struct Reading {
    pub series: Vec<Series>,
    /// By the id of their node.
    pub interface_names: FxHashMap<Arc<str>, InterfaceNames>,
    /// What is wrong with the series, as far as it can cost an element its state.
    pub problem: Option<String>,
}

impl RawReading {
    pub fn append(&mut self, later: Self) {
        self.states.extend(later.states);
        self.admin_statuses.extend(later.admin_statuses);
        self.last_changes.extend(later.last_changes);
        self.uptimes.extend(later.uptimes);
    }
}

pub struct Mapping {
    pub settings: PrometheusPoll,
    pub inventory: Arc<Inventory>,
}

/// A series' subject, with the labels that gave it.
pub struct Named<'a> {
    pub subject: Subject,
    pub target: Target,
    /// The label of the host or element, and its value.
    pub owner: (&'a str, &'a String),
    pub interface: Option<(&'a str, &'a String)>,
}

type Values = Vec<(Time, f64)>;

impl Mapping {
    pub fn is_if_mib(&self) -> bool {
        self.settings.states.is_empty()
    }

    /// The first of a series' names that the inventory has at `time`, or else one for discovery.
    pub fn name<'a>(&'a self, labels: &'a Labels, time: Time) -> Option<Named<'a>> {
        let given = |names: &'a [String]| {
            names
                .iter()
                .filter_map(|name| Some((&**name, labels.get(name)?)))
        };
        let mut interfaces: Vec<_> = given(&self.settings.interface_labels).map(Some).collect();
        // The state of a port must never be taken for that of its whole device.
        if interfaces.is_empty() && !self.is_if_mib() {
            interfaces.push(None);
        }
        let elements = given(&self.settings.element_labels);
        let mut names: Vec<_> = elements
            .map(|owner| (Subject::Element((&**owner.1).into()), owner, None))
            .collect();
        for owner in given(&self.settings.host_labels) {
            for host in [host_of(owner.1), owner.1] {
                names.extend(interfaces.iter().map(|&interface| {
                    let subject = Subject::Device {
                        host: Some(host.into()),
                        sender: None,
                        interface: interface.map(|(_, name)| (&**name).into()),
                    };
                    (subject, owner, interface)
                }));
            }
        }
        [Target::named, Target::of].into_iter().find_map(|find| {
            names.iter().find_map(|(subject, owner, interface)| {
                Some(Named {
                    target: find(&self.inventory, subject, time)?,
                    subject: subject.clone(),
                    owner: *owner,
                    interface: *interface,
                })
            })
        })
    }

    pub fn read(&self, raw: RawReading) -> Reading {
        let states = by_labels(raw.states, PrometheusPoll::OPER_STATUS);
        let admin_statuses = by_labels(raw.admin_statuses, ADMIN_STATUS);
        let last_changes = by_labels(raw.last_changes, "");
        let uptimes = by_labels(raw.uptimes, "");
        let uptimes: BTreeMap<_, _> = uptimes
            .iter()
            .map(|(labels, values)| (scrape_target(labels), values))
            .collect();
        let mut reading = Reading::default();
        let mut by_target: BTreeMap<TargetKey, (Subject, Vec<Vec<Sample>>)> = BTreeMap::new();
        let mut all: Vec<_> = states
            .iter()
            .filter_map(|(labels, values)| {
                Some((self.name(labels, values.last()?.0)?, labels, values))
            })
            .collect();
        let exact = all.iter().filter(|(named, ..)| named.target.is_exact);
        let exact: FxHashSet<TargetKey> =
            exact.map(|(named, ..)| named.target.key.clone()).collect();
        all.retain(|(named, ..)| named.target.is_exact || !exact.contains(&named.target.key));
        for (named, labels, values) in all {
            let uptimes = uptimes.get(&scrape_target(labels)).copied();
            let sample = |&(at, value): &(Time, f64)| {
                let ticks = value_at(uptimes, at).zip(value_at(last_changes.get(labels), at));
                Some(Sample {
                    at,
                    state: self.state(value, value_at(admin_statuses.get(labels), at))?,
                    ticks: ticks.map(|(uptime, last_change)| Ticks {
                        uptime: uptime as u32,
                        last_change: last_change as u32,
                        host_uptime: None,
                    }),
                })
            };
            let samples: Vec<Sample> = values.iter().filter_map(sample).collect();
            let Named {
                subject,
                target,
                interface,
                ..
            } = named;
            let is_strange = |&&(_, value): &&(Time, f64)| {
                let is_unknown = value.is_nan() || (self.is_if_mib() && value == UNKNOWN_STATUS);
                !is_unknown && self.state(value, None).is_none()
            };
            if let Some((_, value)) = values.iter().find(is_strange) {
                reading.problem = Some(format!(
                    "{subject} has the value {value}, which is neither `up` nor `down`"
                ));
            }
            let index = labels.get("ifIndex").and_then(|index| index.parse().ok());
            if let Some((index, (_, name))) = index.zip(interface) {
                let names = reading
                    .interface_names
                    .entry(target.key.owner.clone())
                    .or_default();
                names.by_index.insert(index, (&**name).into());
                names.uptime = uptimes
                    .and_then(|values| values.last())
                    .map(|&(_, uptime)| uptime as u32);
            }
            let (_, all) = by_target.entry(target.key).or_insert((subject, Vec::new()));
            all.push(samples);
        }
        for (subject, all) in by_target.into_values() {
            if disagree(&all) {
                reading.problem = Some(format!(
                    "several series are about {subject} and disagree, so it counts as up; check interface_labels, or join them in the query"
                ));
            }
            let samples = join(all);
            reading.series.push(Series { subject, samples });
        }
        if reading.series.is_empty() {
            reading.problem = Some(self.why_nothing_matches(states.keys().next(), states.len()));
        }
        reading
    }

    pub fn why_nothing_matches(&self, example: Option<&Labels>, count: usize) -> String {
        match example {
            None => format!("the query {:?} has no samples", self.settings.query),
            Some(labels) => format!(
                "none of its {count} series matches the inventory; one has the labels {}",
                crate::text::printable(&format!("{labels:?}"))
            ),
        }
    }

    fn state(&self, value: f64, admin_status: Option<f64>) -> Option<State> {
        if self.is_if_mib() {
            let whole = |value: f64| (value.fract() == 0.0).then_some(value as i64);
            return port_state(whole(value)?, admin_status.and_then(whole));
        }
        let mut states = self.settings.states.iter();
        states
            .find(|&&(known, _)| known == value)
            .map(|&(_, state)| state)
    }
}

/// The host in a label such as `udp://r1:161` or `https://r1/health`.
fn host_of(value: &str) -> &str {
    let address = value.split_once("://").map_or(value, |(_, rest)| rest);
    without_port(address.split('/').next().unwrap_or(address))
}

fn scrape_target(labels: &Labels) -> [Option<&String>; 2] {
    [labels.get("job"), labels.get("instance")]
}

/// The value that was scraped at exactly `time`.
fn value_at(values: Option<&Values>, time: Time) -> Option<f64> {
    let values = values?;
    let at = values.binary_search_by_key(&time, |&(time, _)| time).ok()?;
    Some(values[at].1)
}

/// The series by their labels. snmp_exporter can give a status as a *state set*: one series for
/// each value, named in the label `status`, which is 1 while that value holds. Those become one.
fn by_labels(all: Vec<RawSeries>, status: &str) -> BTreeMap<Labels, Values> {
    let mut by_labels: BTreeMap<Labels, Values> = BTreeMap::new();
    for RawSeries {
        mut labels,
        mut values,
    } in all
    {
        if let Some(name) = labels.remove(status) {
            let number = (1..).zip(STATUS_NAMES).find(|&(_, known)| known == name);
            values.retain(|&(_, value)| value == 1.0);
            for (_, value) in &mut values {
                *value = number.map_or(f64::NAN, |(number, _)| f64::from(number));
            }
        }
        by_labels.entry(labels).or_default().extend(values);
    }
    for values in by_labels.values_mut() {
        values.sort_by_key(|&(time, _)| time);
    }
    by_labels
}
