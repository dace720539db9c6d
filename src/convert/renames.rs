//! Keeps the history of what has a new id since the last run, by giving it the old one as an alias.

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

impl Converted {
    /// Compares with the files of the last run, if they are there.
    pub(super) fn keep_earlier_ids(&mut self, nodes: &Path, links: &Path) {
        let [old_nodes, old_links] = [nodes, links].map(|path| read(path).unwrap_or_default());
        // An alias also matches reports, so a name that now fits several nodes goes to none.
        let shared: HashSet<&str> = (self.nodes.iter())
            .filter_map(|node| Some(cell(node, "id").split_once('@')?.0))
            .collect();
        let is_free = |name: &str| !self.is_id(name) && !shared.contains(name);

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
        let mut given = HashSet::new();
        let [of_nodes, of_links] = [nodes, links].map(|pairs| {
            let mut aliases = Vec::new();
            for (old, new) in pairs {
                let id = cell(old, "id");
                let listable = items(id).take(1).filter(|&item| item == id);
                let names = listable.chain(items(cell(old, "aliases")));
                let names = names.filter(|&name| is_free(name) && given.insert(name));
                aliases.push((new, Vec::from_iter(names).join(";")));
            }
            aliases
        });
        let (renamed, gone): (Vec<&str>, Vec<&str>) = (old_nodes.iter().chain(&old_links))
            .map(|old| cell(old, "id"))
            .filter(|id| !self.is_id(id))
            .partition(|id| given.contains(id));
        for (rows, aliases) in [(&mut self.nodes, of_nodes), (&mut self.links, of_links)] {
            for (new, names) in aliases {
                rows[new].insert("aliases", names);
            }
        }
        self.note_each(
            "these ids of the last run have changed, and stay as `aliases`",
            renamed.into_iter().map(str::to_owned),
        );
        self.note_each(
            "these ids of the last run are gone",
            gone.into_iter().map(str::to_owned),
        );
    }
}

/// A file that cannot be read is replaced all the same.
fn read(path: &Path) -> Option<Vec<Row>> {
    let text = read_text(path, None).ok()?;
    let table = Table::parse(&text, "", &[&["id"]], &[]).ok()?;
    let columns = COLUMNS.map(|name| Some((name, table.column(name)?)));
    let mut rows = Vec::new();
    let outcome = table.try_for_each_row(|row| {
        let cells = columns.iter().flatten();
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
