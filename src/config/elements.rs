//! Reads nodes, links, components and risk groups, and expands modules and bundles into their
//! parts.

mod bundles;

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::tz::TimeZone;
use rustc_hash::FxHashMap;

use super::classes::{self, Defaults, FIGURE_KEYS, TRANSIT};
use super::scope::{Names, Scope};
use super::value::{Record, Result, Value};
use crate::model::{
    ClassIx, Directory, Element, ElementIx, Kind, Link, Network, Node, Port, Probability, Span,
    Time, canonical_interface, did_you_mean,
};

const COMMON_KEYS: &[&str] = &[
    "id",
    "description",
    "aliases",
    "class",
    "module",
    "count",
    "length_km",
    "depends_on",
    "installed",
    "added",
    "retired",
    "labels",
];
const NODE_KEYS: &[&str] = &[
    "hosts",
    "timezone",
    "heartbeat",
    "collector",
    "longitude",
    "latitude",
];
const LINK_KEYS: &[&str] = &[
    "a",
    "b",
    "a_interface",
    "b_interface",
    "latency_ms",
    "capacity",
    "directed",
    "a_members",
    "b_members",
    "min_members",
    "member_class",
    "bundle",
    "bundle_aliases",
    "a_lag",
    "b_lag",
];
const MODULE_KEYS: &[&str] = &[
    "id",
    "description",
    "mttr",
    "up_when",
    "ring",
    "node",
    "link",
    "component",
    "risk_group",
];
const MOST_ELEMENTS: usize = 2_000_000;
const MOST_COPIES: usize = 10_000;
const DEEPEST_MODULE: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Section {
    Node,
    Link,
    Component,
    RiskGroup,
}

impl Section {
    /// The sections in reading order. Links come last, so that a node that only a link mentions is
    /// known to be undeclared.
    pub const ALL: [Self; 4] = [Self::Node, Self::Component, Self::RiskGroup, Self::Link];

    pub fn name(self) -> &'static str {
        match self {
            Self::Node => "node",
            Self::Link => "link",
            Self::Component => "component",
            Self::RiskGroup => "risk_group",
        }
    }

    pub fn keys(self) -> &'static [&'static [&'static str]] {
        match self {
            Self::Node => &[COMMON_KEYS, &FIGURE_KEYS, NODE_KEYS, &TRANSIT],
            Self::Link => &[COMMON_KEYS, &FIGURE_KEYS, LINK_KEYS],
            Self::Component | Self::RiskGroup => &[COMMON_KEYS, &FIGURE_KEYS],
        }
    }
}

/// The rows of one inventory CSV, and the section that they add to.
pub struct InventoryFile {
    pub section: Section,
    pub rows: Vec<Value>,
}

/// One use of a `[[module]]`.
pub struct ModuleUse<'a> {
    /// The scope of its parts, as an index into [`Inventory::scopes`].
    pub scope: usize,
    pub module: Record<'a>,
}

/// An element whose references to others are resolved once all elements are known.
struct Declared<'a> {
    element: ElementIx,
    scope: usize,
    record: Record<'a>,
}

/// Builds [`Network::elements`] and [`Network::classes`].
pub struct Inventory<'a> {
    pub network: Network,
    pub names: Names,
    /// The top-level scope, then one for each use of a module.
    pub scopes: Vec<Scope>,
    /// Each use of a module by an element.
    pub uses: Vec<ModuleUse<'a>>,
    /// Where each element was written.
    pub origins: Vec<&'a Value>,
    zone: &'a TimeZone,
    class_defaults: Vec<Defaults>,
    modules: FxHashMap<&'a str, Record<'a>>,
    declared: Vec<Declared<'a>>,
    members: bundles::Members<'a>,
}

impl<'a> Inventory<'a> {
    /// Reads all elements from the config's `root` table and from the inventory `files`.
    pub fn read(root: Record<'a>, files: &'a [InventoryFile], zone: &'a TimeZone) -> Result<Self> {
        let mut inventory = Self {
            network: Network::default(),
            names: Names::default(),
            scopes: vec![Scope::default()],
            uses: Vec::new(),
            origins: Vec::new(),
            zone,
            class_defaults: Vec::new(),
            modules: FxHashMap::default(),
            declared: Vec::new(),
            members: bundles::Members::new(),
        };
        for value in root.each("class") {
            let (class, defaults) = classes::read(value)?;
            if inventory
                .network
                .classes
                .iter()
                .any(|other| other.id == class.id)
            {
                return Err(value.error(format!("the id {:?} is taken by another class", class.id)));
            }
            inventory.network.classes.push(class);
            inventory.class_defaults.push(defaults);
        }
        for value in root.each("module") {
            let module = value.record(&[MODULE_KEYS])?;
            let id = module.require("id")?.id()?;
            if inventory.modules.insert(id, module).is_some() {
                return Err(value.error(format!("the id {id:?} is taken by another module")));
            }
        }
        for section in Section::ALL {
            let from_files = files
                .iter()
                .filter(|file| file.section == section)
                .flat_map(|file| &file.rows);
            for value in root.each(section.name()).iter().chain(from_files) {
                inventory.declare(section, value, 0, Defaults::default(), 0)?;
            }
        }
        let declared = std::mem::take(&mut inventory.declared);
        for &Declared {
            element,
            scope,
            record,
        } in &declared
        {
            inventory.join_ends(element, scope, record)?;
        }
        inventory.gather_members()?;
        for &Declared {
            element,
            scope,
            record,
        } in &declared
        {
            inventory.join_dependencies(element, scope, record)?;
        }
        inventory.check_hosts_and_ports()?;
        Ok(inventory)
    }

    pub fn add(&mut self, element: Element, origin: &'a Value) -> Result<ElementIx> {
        let ix = ElementIx::new(self.network.elements.len());
        if ix.index() >= MOST_ELEMENTS {
            return Err(origin.error(format!("more than {MOST_ELEMENTS} elements")));
        }
        self.origins.push(origin);
        for id in std::iter::once(&element.id).chain(&element.aliases) {
            if let Some(earlier) = self.names.ids.insert(id.clone(), ix) {
                let first = self.origins[earlier].place();
                return Err(origin.error(format!("the id {id:?} is already used at {first}")));
            }
        }
        self.network.elements.push(element);
        Ok(ix)
    }

    fn declare(
        &mut self,
        section: Section,
        value: &'a Value,
        scope: usize,
        inherited: Defaults,
        depth: usize,
    ) -> Result<()> {
        let record = value.record(section.keys())?;
        let name = match (bundles::member_id(record)?, record.get("id")) {
            (Some(id), _) => id,
            (None, None) if section == Section::Link => {
                format!(
                    "{}-{}",
                    record.require("a")?.id()?,
                    record.require("b")?.id()?
                )
            }
            _ => record.require("id")?.id()?.to_owned(),
        };
        let bundle = record.read("bundle", |name| self.bundle_named(name, scope))?;
        let prefix = &self.scopes[scope].prefix;
        let count = record.read("count", |value| value.count(MOST_COPIES))?;
        let ids: Vec<String> = match count {
            Some(count) => (1..=count)
                .map(|copy| format!("{prefix}{name}-{copy}"))
                .collect(),
            None => vec![format!("{prefix}{name}")],
        };
        let mut copies = Vec::new();
        for id in ids {
            let (mut element, defaults) = self.element(section, id.into(), record, inherited)?;
            element.part_of = self.scopes[scope].owner;
            let ix = self.add(element, value)?;
            self.declared.push(Declared {
                element: ix,
                scope,
                record,
            });
            self.split_roles(ix, defaults)?;
            if let Some(module) = record.get("module") {
                self.expand_module(ix, module, depth)?;
            }
            if let Some(bundle) = bundle {
                self.members.entry(bundle).or_default().push((ix, record));
            }
            copies.push(ix);
        }
        // In a module, the part is the bundle and not each of its members.
        let (name, copies) = match bundle {
            Some(bundle) => (record.require("bundle")?.id()?.to_owned(), vec![bundle]),
            None => (name, copies),
        };
        if count.is_some() || scope != 0 {
            self.scopes[scope].parts.insert(name, copies);
        }
        Ok(())
    }

    fn element(
        &self,
        section: Section,
        id: Arc<str>,
        record: Record<'_>,
        inherited: Defaults,
    ) -> Result<(Element, Defaults)> {
        let class = record.read("class", |value| self.class(value))?;
        let of_class = class
            .map(|class| self.class_defaults[class])
            .unwrap_or_default();
        let defaults = Defaults::read(record)?.or(of_class).or(inherited);
        let mut element = Element::new(id, kind(section, record, defaults)?);
        element.class = class;
        element.length_km = record.read("length_km", Value::non_negative)?;
        apply(defaults, &mut element, record.value)?;
        for alias in record.names("aliases") {
            element.aliases.push(alias.id()?.into());
        }
        element.installed = record.read("installed", |value| value.instant(self.zone))?;
        let dates = dates(record, "added", "retired", self.zone)?;
        element.in_service = dates.into();
        element.is_absent = dates.end < Time::MAX;
        element.labels = labels(record)?;
        Ok((element, defaults))
    }

    fn class(&self, value: &Value) -> Result<ClassIx> {
        let (id, classes) = (value.id()?, &self.network.classes);
        classes
            .iter()
            .position(|class| &*class.id == id)
            .map(ClassIx::new)
            .ok_or_else(|| {
                let hint = did_you_mean(id, classes.iter().map(|class| &*class.id));
                value.error(format!("no [[class]] has the id {id:?}{hint}"))
            })
    }

    /// Handles a node whose figures as an endpoint and in transit differ. The node gets the lower
    /// unavailability, and a part carries the difference, so that a node which is down is down in
    /// both roles.
    fn split_roles(&mut self, ix: ElementIx, defaults: Defaults) -> Result<()> {
        let whole = &self.network[ix];
        let transit = defaults
            .transit
            .and_then(|figure| figure.unavailability(whole.mttr_hours, None));
        let Some(transit) = transit.filter(|_| whole.node().is_some()) else {
            return Ok(());
        };
        let end = whole.figure().unavailability.get();
        let transit = transit.get();
        if end == transit {
            return Ok(());
        }
        let (role, low, high) = if end < transit {
            ("transit", end, transit)
        } else {
            ("end", transit, end)
        };
        let part = Element {
            unavailability: Some(Probability::clamped((high - low) / (1.0 - low))),
            class: whole.class,
            mttr_hours: whole.mttr_hours,
            monitored: whole.monitored,
            part_of: Some(ix),
            ..Element::new(format!("{}/{role}", whole.id).into(), Kind::Component)
        };
        let part = Some(self.add(part, self.origins[ix])?);
        let whole = &mut self.network.elements[ix];
        whole.unavailability = Some(Probability::clamped(low));
        if let Kind::Node(node) = &mut whole.kind {
            if end < transit {
                node.transit_part = part;
            } else {
                node.end_part = part;
            }
        }
        Ok(())
    }

    fn expand_module(&mut self, owner: ElementIx, name: &'a Value, depth: usize) -> Result<()> {
        let id = name.id()?;
        let module = *self.modules.get(id).ok_or_else(|| {
            let hint = did_you_mean(id, self.modules.keys().copied());
            name.error(format!("no [[module]] has the id {id:?}{hint}"))
        })?;
        if depth >= DEEPEST_MODULE {
            return Err(name.error(format!("module {id:?} contains itself")));
        }
        let scope = self.scopes.len();
        let prefix = format!("{}/", self.network[owner].id);
        self.scopes.push(Scope {
            prefix,
            owner: Some(owner),
            parts: FxHashMap::default(),
        });
        self.uses.push(ModuleUse { scope, module });
        let inherited = Defaults {
            monitored: Some(self.network[owner].monitored),
            ..Defaults::read(module)?
        };
        for section in Section::ALL {
            for value in module.each(section.name()) {
                self.declare(section, value, scope, inherited, depth + 1)?;
            }
        }
        Ok(())
    }

    fn join_ends(&mut self, ix: ElementIx, scope: usize, record: Record<'a>) -> Result<()> {
        if self.network[ix].link().is_none() {
            return Ok(());
        }
        let ends = [
            self.end(scope, record.require("a")?)?,
            self.end(scope, record.require("b")?)?,
        ];
        if ends[0] == ends[1] {
            let node = &self.network[ends[0]].id;
            return Err(record
                .require("b")?
                .error(format!("{node:?} is at both ends of the link")));
        }
        let element = &mut self.network.elements[ix];
        for (node, key) in ends.into_iter().zip(["a_interface", "b_interface"]) {
            // A port may have several names, because some platforms use another name, or its
            // address, in routing messages.
            for name in record.names(key) {
                element.ports.push(Port::new(node, name.id()?.to_owned()));
            }
        }
        if let Kind::Link(link) = &mut element.kind {
            link.ends = ends;
        }
        if record.get("bundle").is_some() {
            return Ok(());
        }
        self.split_members(ix, ends, record)
    }

    fn end(&mut self, scope: usize, value: &'a Value) -> Result<ElementIx> {
        let (name, within) = (value.id()?, &self.scopes[scope]);
        if self.names.find(within, name).is_some() {
            return self.names.node(&self.network, within, value);
        }
        let id = format!("{}{name}", within.prefix).into();
        let node = Element {
            part_of: within.owner,
            ..Element::new(id, Kind::Node(Node::default()))
        };
        self.add(node, value)
    }

    fn join_dependencies(&mut self, ix: ElementIx, scope: usize, record: Record<'_>) -> Result<()> {
        let scope = &self.scopes[scope];
        for value in record.names("depends_on") {
            let is_known = |name| self.names.find(scope, name).is_some();
            let name = value.id()?;
            let spaced = !is_known(name) && name.split_whitespace().all(is_known);
            for name in if spaced {
                name.split_whitespace().collect()
            } else {
                vec![name]
            } {
                let found = self.names.elements(scope, &value.with_text(name))?;
                self.network.elements[ix].depends_on.extend(found);
            }
        }
        Ok(())
    }

    /// Refuses a host or an interface that two elements claim, because a report must match only one
    /// element.
    fn check_hosts_and_ports(&self) -> Result<()> {
        let mut claims = FxHashMap::default();
        let in_service = self
            .network
            .enumerate()
            .filter(|(_, element)| !element.is_absent);
        for (ix, element) in in_service {
            let hosts = element.node().into_iter().flat_map(|node| &node.hosts);
            let hosts = hosts.map(|host| ((None, Directory::canonical_host(host)), host));
            let ports = element.ports.iter().map(|port| {
                (
                    (Some(port.node), canonical_interface(&port.interface)),
                    &port.interface,
                )
            });
            for (claim, name) in hosts.chain(ports) {
                let what = claim.0.map_or_else(
                    || format!("the host {name:?}"),
                    |node| format!("the interface {name:?} of {:?}", self.network[node].id),
                );
                if let Some(other) = claims.insert(claim, ix).filter(|&other| other != ix) {
                    let id = &self.network[other].id;
                    let place = self.origins[other].place();
                    return Err(self.origins[ix]
                        .error(format!("{what} already belongs to {id:?} at {place}")));
                }
            }
        }
        Ok(())
    }
}

/// Reads the keys that are particular to a kind. A link's ends are set later, once all nodes are
/// known.
fn kind(section: Section, record: Record<'_>, defaults: Defaults) -> Result<Kind> {
    Ok(match section {
        Section::Node => {
            let mut hosts = Vec::new();
            for value in record.names("hosts") {
                hosts.extend(value.id()?.split_whitespace().map(str::to_owned));
            }
            let longitude = record.read("longitude", Value::number)?;
            Kind::Node(Node {
                hosts,
                timezone: record.read("timezone", Value::zone)?,
                heartbeat: defaults.heartbeat,
                collector: record.read("collector", Value::id)?.map(Into::into),
                position: longitude.zip(record.read("latitude", Value::number)?),
                ..Node::default()
            })
        }
        Section::Link => Kind::Link(Link {
            ends: [ElementIx::default(); 2],
            directed: record.read("directed", Value::flag)?.unwrap_or(false),
            latency_ms: record.read("latency_ms", Value::non_negative)?,
            capacity: record.read("capacity", Value::non_negative)?,
        }),
        Section::Component => Kind::Component,
        Section::RiskGroup => Kind::RiskGroup,
    })
}

fn apply(defaults: Defaults, element: &mut Element, origin: &Value) -> Result<()> {
    element.mttr_hours = defaults.mttr_hours.unwrap_or(Element::DEFAULT_MTTR_HOURS);
    element.monitored = defaults.monitored.unwrap_or(true);
    if let Some(figure) = defaults.own {
        let missing = || {
            origin.error(format!(
                "{:?} needs length_km for its fit_per_km",
                element.id
            ))
        };
        element.unavailability = Some(
            figure
                .unavailability(element.mttr_hours, element.length_km)
                .ok_or_else(missing)?,
        );
    }
    Ok(())
}

/// Reads the span between the dates under these two keys. A missing date leaves that end open.
pub fn dates(record: Record<'_>, start_key: &str, end_key: &str, zone: &TimeZone) -> Result<Span> {
    let [start, end] =
        [start_key, end_key].map(|key| record.read(key, |value| value.instant(zone)));
    Ok(Span::new(
        start?.unwrap_or(Time::MIN),
        end?.unwrap_or(Time::MAX),
    ))
}

/// Reads the `labels` table. The names are restricted, because they become Prometheus label names.
pub fn labels(record: Record<'_>) -> Result<BTreeMap<String, String>> {
    const RESERVED: [&str; 6] = ["element", "service", "kind", "class", "job", "instance"];
    let mut labels = BTreeMap::new();
    for label in record.read("labels", Value::fields)?.unwrap_or_default() {
        let name = &*label.key;
        let is_plain = name.starts_with(|c: char| c.is_ascii_lowercase())
            && name
                .chars()
                .all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_');
        if !is_plain || RESERVED.contains(&name) || matches!(name, "le" | "quantile") {
            return Err(label.error(format!(
                "not a label name; expected lower-case letters, digits and _, and none of {}",
                RESERVED.join(", ")
            )));
        }
        labels.insert(name.to_owned(), label.text()?.to_owned());
    }
    Ok(labels)
}
