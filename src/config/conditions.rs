//! `up_when`, and the rings and blocks that it can name.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::scope::{Names, Scope};
use super::value::{Record, Result, Value};
use crate::model::{BlockIx, Condition, Connect, ElementIx, Network, did_you_mean};

const FORMS: [&str; 6] = ["all", "any", "at_least", "connect", "path", "ring"];
const LIMITS: &[&str] = &["max_latency_ms", "k_shortest", "demand"];
const MOST_SHORTEST_PATHS: usize = 10_000;

/// A ring's nodes in order, and the link from each to the next.
#[derive(Clone)]
pub struct RingMembers {
    pub nodes: Vec<ElementIx>,
    pub links: Vec<ElementIx>,
}

/// Reads conditions in one scope.
pub struct Reader<'a> {
    network: &'a Network,
    names: &'a Names,
    scope: &'a Scope,
    links_at: &'a [Vec<ElementIx>],
    /// Inside a module, the module's own links, which are the only ones that its routes may use.
    own_links: Option<Arc<[ElementIx]>>,
    pub rings: FxHashMap<&'a str, RingMembers>,
    pub blocks: FxHashMap<&'a str, BlockIx>,
    /// The block being read. Its own id is no conflict with an element of the same name, and means
    /// that element.
    pub current: Option<BlockIx>,
}

/// Returns the links at each node, indexed by element.
pub fn links_at(network: &Network) -> Vec<Vec<ElementIx>> {
    let mut links_at = vec![Vec::new(); network.elements.len()];
    for (ix, link) in network.links() {
        link.ends.iter().for_each(|&end| links_at[end].push(ix));
    }
    links_at
}

fn is_all(terminals: &Value) -> bool {
    terminals.text().is_ok_and(|text| text == "all")
}

impl<'a> Reader<'a> {
    pub fn new(
        network: &'a Network,
        names: &'a Names,
        scope: &'a Scope,
        links_at: &'a [Vec<ElementIx>],
    ) -> Self {
        let own_links = scope.owner.map(|_| {
            let parts = scope.parts.values().flatten().copied();
            let mut links: Vec<_> = parts
                .filter(|&part| network[part].link().is_some())
                .collect();
            links.sort_unstable();
            links.into()
        });
        let (rings, blocks) = Default::default();
        Self {
            network,
            names,
            scope,
            links_at,
            own_links,
            rings,
            blocks,
            current: None,
        }
    }

    /// Reads a `[[ring]]`, and gives its id.
    pub fn add_ring(&mut self, value: &'a Value) -> Result<&'a str> {
        let record = value.record(&[&["id", "description", "nodes", "links"]])?;
        let id = record.require("id")?.id()?;
        let listed = record.require("nodes")?;
        let mut nodes = self.nodes(listed)?;
        if nodes.len() > 2 && nodes.first() == nodes.last() {
            nodes.pop();
        }
        self.check_distinct(listed, &nodes)?;
        let given = record.read("links", |links| {
            let link = |link| self.names.link(self.network, self.scope, link);
            links.items().iter().map(link).collect::<Result<Vec<_>>>()
        })?;
        let mut links = Vec::new();
        for (at, &from) in nodes.iter().enumerate() {
            let to = nodes[(at + 1) % nodes.len()];
            let mut fitting = self.links_between(from, to);
            fitting.retain(|link| !links.contains(link));
            // A retired link is used only if there is no other here, and the ring then has a gap.
            if fitting.iter().any(|&link| !self.network[link].is_absent) {
                fitting.retain(|&link| !self.network[link].is_absent);
            }
            if fitting.len() > 1 {
                fitting.retain(|link| given.as_ref().is_none_or(|given| given.contains(link)));
            }
            let between = format!("{:?} to {:?}", self.network[from].id, self.network[to].id);
            links.push(match fitting[..] {
                [] => return Err(listed.error(format!("no link joins {between}"))),
                [link] => link,
                [link, _] if nodes.len() == 2 => link,
                _ => {
                    return Err(listed.error(format!(
                        "several links join {between}; name one of them in `links`"
                    )));
                }
            });
        }
        if let Some(&stray) = given
            .iter()
            .flatten()
            .find(|&&link| !links.contains(&link) && !self.network[link].is_absent)
        {
            let stray = &self.network[stray].id;
            return Err(record
                .require("links")?
                .error(format!("{stray:?} is not on the ring")));
        }
        if self
            .rings
            .insert(id, RingMembers { nodes, links })
            .is_some()
        {
            return Err(value.error(format!("the id {id:?} is taken by another ring")));
        }
        Ok(id)
    }

    pub fn condition(&self, value: &Value) -> Result<Condition> {
        if !value.is_table() {
            let mut named = self.named(value)?;
            let count = named.len();
            return Ok(if count == 1 {
                named.remove(0)
            } else {
                Condition::AtLeast { count, of: named }
            });
        }
        let any_form = value.record(&[&FORMS, LIMITS, &["of", "between", "self_healing"]])?;
        let form = any_form.one_of(&FORMS)?.ok_or_else(|| {
            value.error(format!(
                "expected an id, or a table with one of {}",
                FORMS.join(", ")
            ))
        })?;
        let record = |others: &[&[&str]]| value.record(&[&[&[&*form.key][..]], others].concat());
        match &*form.key {
            "at_least" => {
                let of = self.list(record(&[&["of"]])?.require("of")?)?;
                Ok(Condition::AtLeast {
                    count: form.count(of.len())?,
                    of,
                })
            }
            "connect" => {
                let terminals = self.terminals(form)?;
                let mut condition =
                    self.connect(record(&[LIMITS])?, terminals, self.own_links.clone())?;
                if let Condition::Connect(connect) = &mut condition {
                    connect.is_all_nodes = is_all(form) && self.scope.owner.is_none();
                }
                Ok(condition)
            }
            "path" => record(&[]).and_then(|_| self.path(form)),
            "ring" => self.ring(record(&[LIMITS, &["between", "self_healing"]])?, form),
            series_or_parallel => {
                record(&[])?;
                let of = self.list(form)?;
                Ok(Condition::AtLeast {
                    count: if series_or_parallel == "all" {
                        of.len()
                    } else {
                        1
                    },
                    of,
                })
            }
        }
    }

    fn list(&self, value: &Value) -> Result<Vec<Condition>> {
        let mut conditions = Vec::new();
        for item in value.items() {
            if item.is_table() {
                conditions.push(self.condition(item)?);
            } else {
                conditions.extend(self.named(item)?);
            }
        }
        if conditions.is_empty() {
            return Err(value.error("the list is empty; expected at least one condition"));
        }
        Ok(conditions)
    }

    fn named(&self, value: &Value) -> Result<Vec<Condition>> {
        let name = value.id()?;
        match (
            self.names.find(self.scope, name),
            self.blocks.get(name).copied(),
        ) {
            (Some(_), Some(block)) if Some(block) != self.current => Err(value.error(format!(
                "{name:?} is both an element and a service or block; rename one"
            ))),
            (Some(elements), _) => Ok(elements.into_iter().map(Condition::Element).collect()),
            (None, Some(block)) => Ok(vec![Condition::Block(block)]),
            (None, None) if self.rings.contains_key(name) => {
                Err(value.error(format!("{name:?} is a ring; write {{ ring = {name:?} }}")))
            }
            (None, None) => {
                let hint = self
                    .names
                    .hint(self.scope, name, self.blocks.keys().copied());
                Err(value.error(format!(
                    "no element, service or block is named {name:?}{hint}"
                )))
            }
        }
    }

    fn nodes(&self, list: &Value) -> Result<Vec<ElementIx>> {
        list.items()
            .iter()
            .map(|node| self.names.node(self.network, self.scope, node))
            .collect()
    }

    fn check_distinct(&self, list: &Value, nodes: &[ElementIx]) -> Result<()> {
        let mut sorted = nodes.to_vec();
        sorted.sort_unstable();
        match sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => {
                Err(list.error(format!("{:?} is listed twice", self.network[pair[0]].id)))
            }
            None if nodes.len() < 2 => Err(list.error("expected at least two nodes")),
            None => Ok(()),
        }
    }

    fn terminals(&self, value: &Value) -> Result<Vec<ElementIx>> {
        let terminals = if is_all(value) {
            let in_scope = |&ix: &ElementIx| {
                let element = &self.network[ix];
                element.node().is_some()
                    && !element.is_absent
                    && element.id.starts_with(&self.scope.prefix)
            };
            self.network.element_ixs().filter(in_scope).collect()
        } else {
            self.nodes(value)?
        };
        self.check_distinct(value, &terminals)?;
        Ok(terminals)
    }

    fn connect(
        &self,
        record: Record<'_>,
        terminals: Vec<ElementIx>,
        over: Option<Arc<[ElementIx]>>,
    ) -> Result<Condition> {
        let connect = Connect {
            terminals,
            is_all_nodes: false,
            over,
            k_shortest: record.read("k_shortest", |k| k.count(MOST_SHORTEST_PATHS))?,
            max_latency_ms: record.read("max_latency_ms", Value::non_negative)?,
            demand: record.read("demand", Value::positive)?,
        };
        let lacking = |has: &dyn Fn(ElementIx) -> bool| {
            let links = self.network.usable_links(&connect);
            let near = self
                .network
                .links_within_reach(connect.terminals[0], &links);
            near.into_iter()
                .find(|&link| !has(link))
                .map(|link| &self.network[link].id)
        };
        if let Some(key) = record.get("max_latency_ms").or(record.get("k_shortest"))
            && let Some(link) = lacking(&|link| self.network[link].latency_ms().is_some())
        {
            return Err(key.error(format!("link {link:?} needs latency_ms or length_km")));
        }
        let has_capacity = |ix| {
            self.network[ix]
                .link()
                .is_some_and(|link| link.capacity.is_some())
        };
        if let Some(key) = record.get("demand")
            && let Some(link) = lacking(&has_capacity)
        {
            return Err(key.error(format!("link {link:?} needs a capacity")));
        }
        Ok(Condition::Connect(connect))
    }

    /// Returns the links between two nodes, in either direction, including retired ones.
    fn links_between(&self, from: ElementIx, to: ElementIx) -> Vec<ElementIx> {
        let joins = |&ix: &ElementIx| {
            self.network[ix]
                .link()
                .is_some_and(|link| link.ends.contains(&to))
        };
        self.links_at[from].iter().copied().filter(joins).collect()
    }

    /// Reads a path, which lists nodes in order. A link named between two nodes picks one of
    /// several parallel links.
    fn path(&self, list: &Value) -> Result<Condition> {
        let mut nodes = Vec::new();
        let mut hops = Vec::new();
        let mut picked = None;
        for item in list.items() {
            let is_link = |found: Vec<ElementIx>| self.network[found[0]].link().is_some();
            if picked.is_none()
                && !nodes.is_empty()
                && is_link(self.names.elements(self.scope, item)?)
            {
                picked = Some(self.names.link(self.network, self.scope, item)?);
                continue;
            }
            let to = self.names.node(self.network, self.scope, item)?;
            if let Some(&from) = nodes.last() {
                let mut links = if from == to {
                    Vec::new()
                } else {
                    self.links_between(from, to)
                };
                let leads_on = |ix| {
                    self.network[ix]
                        .link()
                        .is_some_and(|link| !link.directed || link.ends[0] == from)
                };
                links.retain(|&link| leads_on(link) && picked.is_none_or(|picked| picked == link));
                if links.is_empty() {
                    let which = picked.map(|link| format!(" {:?}", self.network[link].id));
                    return Err(item.error(format!(
                        "no link{} leads from {:?} to {:?}",
                        which.unwrap_or_default(),
                        self.network[from].id,
                        self.network[to].id
                    )));
                }
                hops.push(links);
            }
            nodes.push(to);
            picked = None;
        }
        if nodes.len() < 2 || picked.is_some() {
            return Err(list.error("expected at least two nodes, with one first and one last"));
        }
        Ok(Condition::Path { nodes, hops })
    }

    fn ring(&self, record: Record<'_>, name: &Value) -> Result<Condition> {
        let id = name.id()?;
        let RingMembers { nodes, links } = self.rings.get(id).cloned().ok_or_else(|| {
            let hint = did_you_mean(id, self.rings.keys().copied());
            name.error(format!("no [[ring]] has the id {id:?}{hint}"))
        })?;
        if record.read("self_healing", Value::flag)? == Some(true) {
            record.value.record(&[&["ring", "self_healing"]])?;
            return Ok(Condition::SelfHealing { nodes, links });
        }
        let Some(between) = record.get("between") else {
            return self.connect(record, nodes, Some(links.into()));
        };
        let terminals = self.nodes(between)?;
        self.check_distinct(between, &terminals)?;
        if let Some(&stray) = terminals.iter().find(|node| !nodes.contains(node)) {
            return Err(between.error(format!(
                "{:?} is not on ring {id:?}",
                self.network[stray].id
            )));
        }
        self.connect(record, terminals, Some(links.into()))
    }
}
