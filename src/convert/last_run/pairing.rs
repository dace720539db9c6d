//! Tells which node, link or bundle of this run each one of the last run is.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;

use indexmap::IndexMap;

use super::record::{Cells, OldRow, SOURCE_ID};
use crate::convert::converted::items;
use crate::model::canonical_interface;

/// The index of an old thing, and that of the new one that it is.
pub type Pair = (usize, usize);

/// The indices of each bundle's members, by its id.
pub type Bundles<'a> = IndexMap<&'a str, Vec<usize>>;

/// The ids that nodes or bundles have now, by those that they had.
#[derive(Default)]
pub struct NewIds<'a>(pub HashMap<&'a str, &'a str>);

impl NewIds<'_> {
    pub fn of<'a>(&'a self, old: &'a str) -> &'a str {
        self.0.get(old).copied().unwrap_or(old)
    }
}

/// An id, and the marks by which the thing is known under another id.
struct Thing<'a> {
    id: &'a str,
    marks: Vec<String>,
}

pub fn nodes(old: &[OldRow], new: &[Cells]) -> Vec<Pair> {
    let thing = |node| Thing {
        id: Cells::id(node),
        marks: node_marks(node),
    };
    successors(
        old.iter().map(|row| thing(row.unedited())).collect(),
        new.iter().map(thing).collect(),
        |(one, other)| is_same_device(old[one].unedited(), &new[other]),
    )
}

pub fn bundles_of<'a>(links: impl Iterator<Item = &'a Cells>) -> Bundles<'a> {
    let mut bundles = Bundles::new();
    for (at, link) in links
        .enumerate()
        .filter(|(_, link)| !link.get("bundle").is_empty())
    {
        bundles.entry(link.get("bundle")).or_default().push(at);
    }
    bundles
}

/// A bundle is known by its LAG interfaces, or else by the ports of a member.
pub fn bundles(
    (old, old_bundles): (&[OldRow], &Bundles<'_>),
    (new, new_bundles): (&[Cells], &Bundles<'_>),
    nodes: &NewIds<'_>,
) -> Vec<Pair> {
    let marks = |members: Vec<&Cells>, nodes: &NewIds<'_>| {
        let lags = format!("LAGs {:?}", ends(members[0], "lag", nodes));
        let ports = members.iter().filter_map(|member| ports(member, nodes));
        [lags].into_iter().chain(ports).collect()
    };
    let old = old_bundles.iter().map(|(id, members)| Thing {
        id,
        marks: marks(
            members.iter().map(|&at| old[at].unedited()).collect(),
            nodes,
        ),
    });
    let new = new_bundles.iter().map(|(id, members)| Thing {
        id,
        marks: marks(
            members.iter().map(|&at| &new[at]).collect(),
            &NewIds::default(),
        ),
    });
    successors(old.collect(), new.collect(), |_| true)
}

/// A link is known by its two ports, and a member only within its bundle.
pub fn links(old: &[OldRow], new: &[Cells], nodes: &NewIds<'_>, bundles: &NewIds<'_>) -> Vec<Pair> {
    let marks = |link: &Cells, nodes: &NewIds<'_>, bundles: &NewIds<'_>| {
        let bundle = bundles.of(link.get("bundle"));
        let place = ports(link, nodes).or_else(|| bare_ends(link, nodes));
        Vec::from_iter(place.map(|place| format!("{bundle} {place}")))
    };
    let same = NewIds::default();
    let old = old.iter().map(|row| Thing {
        id: row.cells.id(),
        marks: marks(row.unedited(), nodes, bundles),
    });
    let new = new.iter().map(|row| Thing {
        id: row.id(),
        marks: marks(row, &same, &same),
    });
    successors(old.collect(), new.collect(), |_| true)
}

/// Pairs each old thing with the new one that has its id, or else with one that has a new id and a
/// mark in common, and `fits`. No new thing gets two old ones.
fn successors(old: Vec<Thing<'_>>, new: Vec<Thing<'_>>, fits: impl Fn(Pair) -> bool) -> Vec<Pair> {
    let old_ids: HashSet<&str> = old.iter().map(|thing| thing.id).collect();
    let mut by_id = HashMap::new();
    let mut by_mark: HashMap<&str, Vec<usize>> = HashMap::new();
    for (at, thing) in new.iter().enumerate() {
        by_id.insert(thing.id, at);
        for mark in thing.marks.iter().filter(|_| !old_ids.contains(thing.id)) {
            by_mark.entry(mark).or_default().push(at);
        }
    }
    let mut paired = HashSet::new();
    let mut pairs = Vec::new();
    for (from, thing) in old.iter().enumerate() {
        let marked = || {
            let found = thing
                .marks
                .iter()
                .filter_map(|mark| by_mark.get(mark.as_str()));
            found.flatten().find(|&&to| fits((from, to)))
        };
        if let Some(&to) = by_id.get(thing.id).or_else(marked)
            && paired.insert(to)
        {
            pairs.push((from, to));
        }
    }
    pairs
}

/// A node may be known by the source's id, by its name and site, or by an address.
fn node_marks(node: &Cells) -> Vec<String> {
    let name = node.id().split('@').next().unwrap_or_default();
    let placed = format!("{name}@{}", node.get("label_site"));
    let number = node.0.get(SOURCE_ID).map(|id| format!("#{id}"));
    let addresses = addresses(node).map(|address| address.to_string());
    number
        .into_iter()
        .chain([placed])
        .chain(addresses)
        .collect()
}

fn addresses(node: &Cells) -> impl Iterator<Item = IpAddr> {
    items(node.get("hosts")).filter_map(|host| host.parse().ok())
}

/// Addresses are reused, and another NetBox has the same ids, so neither is proof by itself.
fn is_same_device(old: &Cells, new: &Cells) -> bool {
    let agrees = |column| Some(old.0.get(column)? == new.0.get(column)?);
    let is_at_same_site = agrees("label_site") != Some(false);
    let has_same_address = || addresses(old).any(|one| addresses(new).any(|other| one == other));
    match agrees(SOURCE_ID) {
        Some(is_same) => is_same && (is_at_same_site || has_same_address()),
        None => is_at_same_site,
    }
}

/// Each end's node, and its `interface` or its `lag`, in an order that is the same from both ends.
fn ends(link: &Cells, port: &str, nodes: &NewIds<'_>) -> [(String, String); 2] {
    let mut ends = ["a", "b"].map(|end| {
        let name = items(link.get(&format!("{end}_{port}"))).next();
        let node = nodes.of(link.get(end)).to_owned();
        (node, canonical_interface(name.unwrap_or_default()))
    });
    ends.sort();
    ends
}

fn ports(link: &Cells, nodes: &NewIds<'_>) -> Option<String> {
    let ends = ends(link, "interface", nodes);
    let has_ports = ends.iter().all(|(_, interface)| !interface.is_empty());
    has_ports.then(|| format!("{ends:?}"))
}

/// A two-way link that is named only after its nodes is known by them.
fn bare_ends(link: &Cells, nodes: &NewIds<'_>) -> Option<String> {
    let is_bare = link.id() == format!("{}-{}", link.get("a"), link.get("b"));
    (is_bare && link.get("directed").is_empty())
        .then(|| format!("{:?}", ends(link, "interface", nodes)))
}
