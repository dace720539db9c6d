//! The result of a conversion: rows of nodes and links under unique ids, and notes on them.

use std::collections::{BTreeSet, HashMap, HashSet};

use indexmap::IndexMap;

use super::ids::{End, LONGEST_NAME, bundle_id, link_id, member_id, usable_id};

/// The cells of a node or a link, keyed by our column names. A list in a cell is parted by `;`.
pub type Row = IndexMap<&'static str, String>;

#[derive(Debug, Default)]
pub struct Converted {
    pub nodes: Vec<Row>,
    pub links: Vec<Row>,
    /// What was left out or is not known, and why.
    pub notes: Vec<String>,
    /// The source's own id of each node that has one, which outlasts a change of name.
    pub(super) source_ids: HashMap<String, String>,
    taken: HashSet<String>,
    /// The id of each bundle, by its two nodes and the id that it asked for.
    bundles: HashMap<[String; 3], String>,
}

impl Converted {
    /// Adds a node, and gives its id: `wanted`, numbered if that is taken.
    pub fn add_node(&mut self, wanted: &str, mut row: Row) -> String {
        let id = self.take_id(wanted);
        row.shift_insert(0, "id", id.clone());
        self.nodes.push(row);
        id
    }

    pub(super) fn set_source_id(&mut self, node: &str, source_id: &str) {
        self.source_ids
            .insert(node.to_owned(), source_id.to_owned());
    }

    /// Adds one physical link between two nodes that were added before. Its id is the same for
    /// either order of the ends. Links between the same two LAGs become the members of a bundle.
    pub fn add_link(&mut self, mut ends: [End; 2], cells: Row) {
        ends.sort();
        let [a, b] = &ends;
        let bundle = bundle_id(&ends).map(|wanted| self.bundle(wanted, &a.node, &b.node));
        let id = match &bundle {
            Some(bundle) => member_id(bundle, &ends),
            None => link_id(&ends),
        };
        let [a, b] = ends;
        let mut row = Row::from([
            ("a", a.node),
            ("b", b.node),
            ("a_interface", a.interface),
            ("b_interface", b.interface),
            ("bundle", bundle.unwrap_or_default()),
            ("a_lag", a.lag),
            ("b_lag", b.lag),
        ]);
        row.extend(cells);
        self.add_named_link(&id, row);
    }

    /// Adds a link whose `row` has `a` and `b`, under the id `wanted`, numbered if that is taken.
    pub(super) fn add_named_link(&mut self, wanted: &str, mut row: Row) {
        if row["a"] == row["b"] {
            let note = format!("left out {wanted}, which has {} at both ends", row["a"]);
            return self.notes.push(note);
        }
        row.shift_insert(0, "id", self.take_id(wanted));
        self.links.push(row);
    }

    /// Adds the note `what: name, name`, unless there are no names.
    pub fn note_each(&mut self, what: &str, names: impl IntoIterator<Item = String>) {
        let names: BTreeSet<String> = names.into_iter().collect();
        if !names.is_empty() {
            let names = Vec::from_iter(names).join(", ");
            self.notes.push(format!("{what}: {names}"));
        }
    }

    fn bundle(&mut self, wanted: String, a: &str, b: &str) -> String {
        let key = [wanted, a.to_owned(), b.to_owned()];
        if let Some(id) = self.bundles.get(&key) {
            return id.clone();
        }
        let id = self.take_id(&key[0]);
        self.bundles.insert(key, id.clone());
        id
    }

    fn take_id(&mut self, wanted: &str) -> String {
        let stem = usable_id(wanted, LONGEST_NAME);
        let mut id = stem.clone();
        let mut number = 1;
        while !self.taken.insert(id.clone()) {
            number += 1;
            id = format!("{stem}-{number}");
        }
        id
    }

    pub(super) fn is_id(&self, name: &str) -> bool {
        self.taken.contains(name)
    }
}

/// The cell of `row`, which is empty if it has none.
pub fn cell<'a>(row: &'a Row, column: &str) -> &'a str {
    row.get(column).map_or("", String::as_str)
}

/// The items of a cell that holds a list.
pub fn items(cell: &str) -> impl Iterator<Item = &str> {
    let items = cell.split([',', ';', '|', '\n']);
    items
        .map(|item| item.trim().trim_matches([' ', '[', ']', '"', '\'']))
        .filter(|item| !item.is_empty())
}

/// The text as a file holds it.
pub fn on_one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}
