//! Bundles: links that work while enough of their members do.
//!
//! A bundle is written as one link with `a_members` and `b_members`, or as one link for each member
//! with the same `bundle`. The second form lets members differ, as when they run over two circuits.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::{Inventory, apply};
use crate::config::value::{Record, Result, Value};
use crate::model::{Condition, Element, ElementIx, Kind, Link, Port, canonical_interface};

const LAG_KEYS: [&str; 2] = ["a_lag", "b_lag"];
const NOT_FOR_MEMBERS: [&str; 8] = [
    "added",
    "retired",
    "count",
    "directed",
    "module",
    "a_members",
    "b_members",
    "member_class",
];

/// The links that name each bundle.
pub type Members<'a> = IndexMap<ElementIx, Vec<(ElementIx, Record<'a>)>>;

/// The id of a link that names a bundle, or `None` if it names none.
///
/// The id begins with the bundle's. A part exists only while its whole does, so a link that kept
/// its id when it joined a bundle would lose its past.
pub fn member_id(record: Record<'_>) -> Result<Option<String>> {
    let Some(bundle) = record.read("bundle", Value::id)? else {
        let mut keys = LAG_KEYS.iter().chain(&["bundle_aliases"]);
        let stray = keys.find_map(|key| record.get(key));
        return stray.map_or(Ok(None), |key| Err(key.error("needs bundle")));
    };
    if let Some(key) = NOT_FOR_MEMBERS.iter().find_map(|key| record.get(key)) {
        return Err(key.error("cannot be given for a member of a bundle"));
    }
    let prefix = format!("{bundle}/");
    match (record.get("id"), record.names("a_interface").first()) {
        (Some(id), _) if id.id()?.starts_with(&prefix) => Ok(Some(id.id()?.to_owned())),
        (Some(id), _) => Err(id.error(format!("a member's id must begin with {prefix:?}"))),
        (None, Some(interface)) => Ok(Some(format!("{prefix}{}", interface.id()?))),
        (None, None) => Err(record.value.error("a member needs id or a_interface")),
    }
}

impl<'a> Inventory<'a> {
    /// The bundle that `name` stands for. It is added before its first member, as a whole must be.
    pub(super) fn bundle_named(&mut self, name: &'a Value, scope: usize) -> Result<ElementIx> {
        let scope = &self.scopes[scope];
        let id = format!("{}{}", scope.prefix, name.id()?);
        let known = self.names.ids.get(id.as_str());
        if let Some(&bundle) = known.filter(|&known| self.members.contains_key(known)) {
            return Ok(bundle);
        }
        // It becomes a link once its members' ends are known.
        let bundle = Element {
            part_of: scope.owner,
            ..Element::new(id.into(), Kind::Component)
        };
        self.add(bundle, name)
    }

    /// Makes the links that name a bundle its parts.
    pub(super) fn gather_members(&mut self) -> Result<()> {
        // The bundles on each LAG interface.
        let mut lags: IndexMap<(ElementIx, String), (Port, IndexSet<ElementIx>)> = IndexMap::new();
        for (bundle, members) in std::mem::take(&mut self.members) {
            let ends = self.gather(bundle, &members)?;
            self.add_bundle_aliases(bundle, &members)?;
            for (_, record) in members {
                for (node, key) in ends.into_iter().zip(LAG_KEYS) {
                    for name in record.names(key) {
                        let port = Port::new(node, name.id()?.to_owned());
                        let lag = lags.entry((node, canonical_interface(&port.interface)));
                        lag.or_insert((port, IndexSet::new())).1.insert(bundle);
                    }
                }
            }
        }
        for (port, bundles) in lags.into_values() {
            if bundles.len() == 1 {
                self.network.elements[bundles[0]].ports.push(port);
                continue;
            }
            // A multi-chassis LAG has one bundle to each peer, and all are down while it is.
            let node = &self.network[port.node];
            let name = |node: &Arc<str>| format!("{node}:{}", port.interface);
            let id = name(&node.id);
            // It is named after its node, and so is renamed along with it.
            let aliases = node.aliases.iter().map(|alias| name(alias).into());
            let lag = Element {
                aliases: aliases
                    .filter(|alias| !self.names.ids.contains_key(alias))
                    .collect(),
                depends_on: vec![port.node],
                ports: vec![port],
                ..Element::new(id.into(), Kind::Component)
            };
            let lag = self.add(lag, self.origins[bundles[0]])?;
            for bundle in bundles {
                self.network.elements[bundle].depends_on.push(lag);
            }
        }
        Ok(())
    }

    /// Gives the bundle the `bundle_aliases` of its members, and checks the members' own aliases.
    fn add_bundle_aliases(
        &mut self,
        bundle: ElementIx,
        members: &[(ElementIx, Record<'a>)],
    ) -> Result<()> {
        let listed = |key| {
            members
                .iter()
                .flat_map(move |(_, record)| record.names(key))
        };
        for value in listed("bundle_aliases") {
            let alias: Arc<str> = value.id()?.into();
            match self.names.ids.insert(alias.clone(), bundle) {
                None => self.network.elements[bundle].aliases.push(alias),
                Some(owner) if owner == bundle => {}
                Some(owner) => {
                    let first = self.origins[owner].place();
                    return Err(value.error(format!("the id {alias:?} is already used at {first}")));
                }
            }
        }
        // As with its id, a member cannot take over the past of a link that was no part of the bundle.
        for value in listed("aliases") {
            let alias = value.id()?;
            let mut names = self.network[bundle].names();
            if !names.any(|name| alias.starts_with(&format!("{name}/"))) {
                return Err(value.error(
                    "a member's alias must begin with its bundle's id or one of bundle_aliases, and then /",
                ));
            }
        }
        Ok(())
    }

    /// Gives the bundle's ends. Its latency and capacity are those that it has whenever it works.
    fn gather(
        &mut self,
        bundle: ElementIx,
        members: &[(ElementIx, Record<'_>)],
    ) -> Result<[ElementIx; 2]> {
        let first = &self.network[members[0].0];
        let ends = first.link().map(|link| link.ends).unwrap_or_default();
        let mut labels = first.labels.clone();
        let mut monitored = false;
        let mut count = None;
        let (mut latencies, mut capacities) = (Vec::new(), Vec::new());
        for &(ix, record) in members {
            let member = &mut self.network.elements[ix];
            let Some(link) = member.link().filter(|link| link.ends == ends) else {
                let message = "the members of a bundle must have the same a and b";
                return Err(record.value.error(message));
            };
            if let Some(value) = record.get("min_members") {
                let wanted = value.count(members.len())?;
                if *count.get_or_insert(wanted) != wanted {
                    return Err(value.error("another member of the bundle gives another number"));
                }
            }
            capacities.extend(link.capacity);
            latencies.extend(member.latency_ms());
            labels.retain(|name, value| member.labels.get(name) == Some(value));
            monitored |= member.monitored;
            member.kind = Kind::Component;
            member.part_of = Some(bundle);
        }
        let count = count.unwrap_or(1);
        capacities.sort_by(f64::total_cmp);
        let is_complete = |values: &[f64]| values.len() == members.len();
        let whole = &mut self.network.elements[bundle];
        whole.kind = Kind::Link(Link {
            ends,
            directed: false,
            latency_ms: is_complete(&latencies).then(|| latencies.into_iter().fold(0.0, f64::max)),
            capacity: is_complete(&capacities).then(|| capacities[..count].iter().sum()),
        });
        whole.labels = labels;
        whole.monitored = monitored;
        let of = members.iter().map(|&(ix, _)| Condition::Element(ix));
        whole.structure = Some(Condition::AtLeast {
            count,
            of: of.collect(),
        });
        Ok(ends)
    }

    /// Makes each pair of `a_members` and `b_members` a part of the link, which works while
    /// `min_members` of them do.
    pub(super) fn split_members(
        &mut self,
        link: ElementIx,
        ends: [ElementIx; 2],
        record: Record<'a>,
    ) -> Result<()> {
        let sides = ["a_members", "b_members"].map(|key| record.names(key));
        let size = sides[0].len().max(sides[1].len());
        if size == 0 {
            let stray = record.get("min_members").or(record.get("member_class"));
            return stray.map_or(Ok(()), |key| Err(key.error("needs a_members or b_members")));
        }
        if sides
            .iter()
            .any(|side| !side.is_empty() && side.len() != size)
        {
            return Err(record
                .value
                .error("a_members and b_members must pair up, in order"));
        }
        let class = record.read("member_class", |value| self.class(value))?;
        let mut members = Vec::new();
        for at in 0..size {
            let mut ports = Vec::new();
            for (node, side) in ends
                .into_iter()
                .zip(&sides)
                .filter(|(_, side)| !side.is_empty())
            {
                ports.push(Port::new(node, side[at].id()?.to_owned()));
            }
            let whole = &self.network[link];
            let id = format!("{}/{}", whole.id, ports[0].interface).into();
            let mut member = Element {
                class,
                ports,
                length_km: whole.length_km,
                part_of: Some(link),
                ..Element::new(id, Kind::Component)
            };
            let defaults = class
                .map(|class| self.class_defaults[class])
                .unwrap_or_default();
            apply(defaults, &mut member, record.value)?;
            members.push(Condition::Element(self.add(member, record.value)?));
        }
        if let Some(module) = record.get("module") {
            return Err(module.error("a link has members or a module, not both"));
        }
        let count = record
            .read("min_members", |value| value.count(size))?
            .unwrap_or(1);
        self.network.elements[link].structure = Some(Condition::AtLeast { count, of: members });
        Ok(())
    }
}
