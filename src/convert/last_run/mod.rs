//! Carries over from the files of the last run: old ids as aliases, so that history stays, and what
//! the user has added.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;
use std::path::Path;

use super::converted::{Converted, Row, cell, items};
use crate::model::canonical_interface;
use crate::text::{Table, is_blank, read_text};

const COLUMNS: [&str; 9] = [
    "id",
    "aliases",
    "hosts",
    "label_site",
    "a",
    "b",
    "a_interface",
    "b_interface",
    "bundle",
];

/// Columns that a user may have added. They are kept unless the source has them.
const ADDED_COLUMNS: [&str; 15] = [
    "class",
    "availability",
    "unavailability",
    "mtbf",
    "fit",
    "fit_per_km",
    "mttr",
    "depends_on",
    "latency_ms",
    "min_members",
    "installed",
    "monitored",
    "timezone",
    "heartbeat",
    "collector",
];

impl Converted {
    /// Compares with the files of the last run, if they are there.
    pub(super) fn follow_last_run(&mut self, nodes: &Path, links: &Path) {
        let [old_nodes, old_links] = [nodes, links].map(|path| read(path).unwrap_or_default());
        let nodes = successors(&old_nodes, &self.nodes, node_marks, node_marks);
        let new_ids: HashMap<&str, &str> = (nodes.iter())
            .map(|&(old, new)| (cell(old, "id"), cell(&self.nodes[new], "id")))
            .collect();
        let links = successors(
            &old_links,
            &self.links,
            |link| ports(link, &new_ids),
            |link| ports(link, &HashMap::new()),
        );

        // An alias also matches reports, so a name that now fits several nodes goes to none.
        let shared: HashSet<String> = (self.nodes.iter())
            .filter_map(|node| Some(cell(node, "id").split_once('@')?.0.to_lowercase()))
            .collect();
        let mut aliases = HashSet::new();
        let [nodes, links] = [nodes, links].map(|pairs| {
            let with_aliases = pairs.into_iter().map(|(old, new)| {
                let names = names(old).filter(|&name| {
                    !self.is_id(name)
                        && !shared.contains(&name.to_lowercase())
                        && aliases.insert(name)
                });
                (old, new, Vec::from_iter(names).join(";"))
            });
            Vec::from_iter(with_aliases)
        });
        let mut kept = HashSet::new();
        for (rows, pairs) in [(&mut self.nodes, nodes), (&mut self.links, links)] {
            for (old, new, aliases) in pairs {
                rows[new].insert("aliases", aliases);
                for column in ADDED_COLUMNS {
                    if old.contains_key(column) && !rows[new].contains_key(column) {
                        rows[new].insert(column, old[column].clone());
                        kept.insert(column);
                    }
                }
            }
        }

        let (renamed, gone): (Vec<String>, Vec<String>) = (old_nodes.iter().chain(&old_links))
            .map(|old| cell(old, "id").to_owned())
            .filter(|id| !self.is_id(id))
            .partition(|id| aliases.contains(id.as_str()));
        self.note_each(
            "these ids of the last run have changed, and stay as `aliases`",
            renamed,
        );
        self.note_each("these ids of the last run are gone", gone);
        self.note_each(
            "kept these columns of the last run's files; new rows lack them",
            kept.into_iter().map(str::to_owned),
        );
    }
}

/// The row's id, if a list can hold it, and its aliases.
fn names(row: &Row) -> impl Iterator<Item = &str> {
    let id = cell(row, "id");
    let listable = items(id).take(1).filter(move |&item| item == id);
    listable.chain(items(cell(row, "aliases")))
}

/// A file that cannot be read is replaced all the same.
fn read(path: &Path) -> Option<Vec<Row>> {
    let text = read_text(path, None).ok()?;
    let table = Table::parse(&text, "", &[&["id"]], &[]).ok()?;
    let names = COLUMNS.into_iter().chain(ADDED_COLUMNS);
    let columns = Vec::from_iter(names.filter_map(|name| Some((name, table.column(name)?))));
    let mut rows = Vec::new();
    let outcome = table.try_for_each_row(|row| {
        let cells = columns.iter();
        let cells = cells.map(|&(name, at)| (name, row.cell(at).to_owned()));
        rows.push(cells.filter(|(_, text)| !is_blank(text)).collect());
        Ok(())
    });
    outcome.ok().map(|()| rows)
}

/// Pairs old rows with the index of the new row that is the same thing: the one with its id, or
/// else one with a new id and a mark in common. No new row gets two old ones.
fn successors<'a>(
    old: &'a [Row],
    new: &[Row],
    old_marks: impl Fn(&Row) -> Vec<String>,
    new_marks: impl Fn(&Row) -> Vec<String>,
) -> Vec<(&'a Row, usize)> {
    let old_ids: HashSet<&str> = old.iter().map(|row| cell(row, "id")).collect();
    let mut by_id = HashMap::new();
    let mut by_mark = HashMap::new();
    for (at, row) in new.iter().enumerate() {
        by_id.insert(cell(row, "id"), at);
        if !old_ids.contains(cell(row, "id")) {
            by_mark.extend(new_marks(row).into_iter().map(|mark| (mark, at)));
        }
    }
    let mut paired = HashSet::new();
    let mut pairs = Vec::new();
    for row in old {
        let marked = || old_marks(row).iter().find_map(|mark| by_mark.get(mark));
        if let Some(&at) = by_id.get(cell(row, "id")).or_else(marked)
            && paired.insert(at)
        {
            pairs.push((row, at));
        }
    }
    pairs
}

/// A node is known by an address, or by its name and site.
fn node_marks(node: &Row) -> Vec<String> {
    let name = cell(node, "id").split('@').next().unwrap_or_default();
    let placed = format!("{name}@{}", cell(node, "label_site"));
    let addresses = items(cell(node, "hosts")).filter_map(|host| host.parse::<IpAddr>().ok());
    let addresses = addresses.map(|address| address.to_string());
    [placed].into_iter().chain(addresses).collect()
}

/// A link is known by its two ports. A member of a bundle follows its bundle instead.
fn ports(link: &Row, new_ids: &HashMap<&str, &str>) -> Vec<String> {
    let mut ends = [("a", "a_interface"), ("b", "b_interface")].map(|(node, interface)| {
        let node = cell(link, node);
        let node = new_ids.get(node).copied().unwrap_or(node);
        (node, canonical_interface(cell(link, interface)))
    });
    ends.sort();
    let has_ports = ends.iter().all(|(_, interface)| !interface.is_empty());
    if has_ports && cell(link, "bundle").is_empty() {
        vec![format!("{ends:?}")]
    } else {
        Vec::new()
    }
}
