//! Carries over from the files of the last run: old ids as aliases, so that history stays, and what
//! the user has added.

mod edits;
mod pairing;
mod record;

use std::collections::HashSet;

use self::edits::{Edits, is_edited};
use self::pairing::{NewIds, Pair};
pub use self::record::LastRun;
use self::record::{Cells, OldRow, Record, SOURCE_ID, Section};
use super::converted::{Converted, Row, cell, items};

/// What has been carried over so far.
struct Carried {
    edits: Edits,
    aliases: HashSet<String>,
    /// In lower case. An alias also matches reports, so a name that fits several nodes goes to none.
    shared_names: HashSet<String>,
}

impl Converted {
    /// Compares with the last run, and gives the record of this one.
    pub(super) fn follow(&mut self, old: &LastRun) -> Record {
        let nodes: Vec<Cells> = self.nodes.iter().map(|row| self.given_node(row)).collect();
        let links: Vec<Cells> = self.links.iter().map(Cells::of).collect();
        let qualified = nodes.iter().filter_map(|node| node.id().split_once('@'));
        let mut carried = Carried {
            edits: Edits::default(),
            aliases: HashSet::new(),
            shared_names: qualified.map(|(name, _)| name.to_lowercase()).collect(),
        };

        let node_pairs = pairing::nodes(&old.nodes, &nodes);
        let mut node_ids = NewIds::default();
        for &(from, to) in &node_pairs {
            let (old, id) = (&old.nodes[from], nodes[to].id());
            let aliases = self.claim_aliases(names(&old.cells, "id", "aliases"), &mut carried);
            // A link that has been absent may name the node by an earlier id.
            let earlier = items(old.cells.get("aliases")).filter(|&name| !self.is_id(name));
            node_ids
                .0
                .extend(earlier.chain([old.cells.id()]).map(|name| (name, id)));
            self.nodes[to].insert("aliases", aliases);
            carried.edits.carry(old, &mut self.nodes[to], false);
        }

        let bundle_ids = self.follow_bundles(&old.links, &links, &node_ids, &mut carried);
        let link_pairs = pairing::links(&old.links, &links, &node_ids, &bundle_ids);
        for &(from, to) in &link_pairs {
            let old = &old.links[from];
            let names = names(&old.cells, "id", "aliases");
            let names = names.filter(|name| may_have_alias(&self.links[to], name));
            let aliases = self.claim_aliases(names, &mut carried);
            self.links[to].insert("aliases", aliases);
            let is_reversed = node_ids.of(old.cells.get("a")) == links[to].get("b");
            carried.edits.carry(old, &mut self.links[to], is_reversed);
        }

        self.note_changes(old, carried);
        Record {
            nodes: section(nodes, &old.nodes, &node_pairs),
            links: section(links, &old.links, &link_pairs),
        }
    }

    fn given_node(&self, node: &Row) -> Cells {
        let mut cells = Cells::of(node);
        let source_id = self
            .source_ids
            .get(cell(node, "id"))
            .filter(|id| !id.is_empty());
        cells
            .0
            .extend(source_id.map(|id| (SOURCE_ID.to_owned(), id.clone())));
        cells
    }

    /// Writes what belongs to a bundle on all its members, so that it stays when one of them goes.
    fn follow_bundles<'a>(
        &mut self,
        old: &'a [OldRow],
        new: &'a [Cells],
        node_ids: &NewIds<'_>,
        carried: &mut Carried,
    ) -> NewIds<'a> {
        let old_bundles = pairing::bundles_of(old.iter().map(|row| &row.cells));
        let new_bundles = pairing::bundles_of(new.iter());
        let mut ids = NewIds::default();
        let mut too_small = Vec::new();
        for (from, to) in pairing::bundles((old, &old_bundles), (new, &new_bundles), node_ids) {
            let mut rows: Vec<&OldRow> = old_bundles[from].iter().map(|&at| &old[at]).collect();
            // The user may have changed the bundle since a member went absent.
            if rows.iter().any(|row| !row.was_absent) {
                rows.retain(|row| !row.was_absent);
            }
            let members = &new_bundles[to];
            let id = new[members[0]].get("bundle");
            let old_names = || {
                rows.iter()
                    .flat_map(|row| names(&row.cells, "bundle", "bundle_aliases"))
            };
            let earlier = old_names().filter(|&name| !self.is_id(name));
            ids.0.extend(
                earlier
                    .chain([rows[0].cells.get("bundle")])
                    .map(|name| (name, id)),
            );
            let aliases = self.claim_aliases(old_names(), carried);
            let needed = rows.iter().find_map(|row| row.cells.0.get("min_members"));
            for &member in members {
                let member = &mut self.links[member];
                member.insert("bundle_aliases", aliases.clone());
                if let Some(needed) = needed {
                    carried.edits.keep(member, "min_members", needed.clone());
                }
            }
            if needed.and_then(|needed| needed.parse().ok()) > Some(members.len()) {
                too_small.push(id.to_owned());
            }
        }
        self.note_each(
            "these bundles now have fewer members than their `min_members`, which `check` refuses",
            too_small,
        );
        ids
    }

    /// Gives those of `names` that are free to be aliases, as a cell.
    fn claim_aliases<'a>(
        &self,
        names: impl Iterator<Item = &'a str>,
        carried: &mut Carried,
    ) -> String {
        let free = names.filter(|&name| {
            !self.is_id(name)
                && !carried.shared_names.contains(&name.to_lowercase())
                && carried.aliases.insert(name.to_owned())
        });
        Vec::from_iter(free).join(";")
    }

    fn note_changes(&mut self, old: &LastRun, carried: Carried) {
        let rows = old
            .nodes
            .iter()
            .chain(&old.links)
            .filter(|row| !row.was_absent);
        let (renamed, gone): (Vec<String>, Vec<String>) = rows
            .flat_map(|row| [row.cells.id(), row.cells.get("bundle")])
            .filter(|id| !id.is_empty() && !self.is_id(id))
            .map(str::to_owned)
            .partition(|id| carried.aliases.contains(id));
        self.note_each(
            "these ids of the last run have changed, and stay as aliases",
            renamed,
        );
        self.note_each("these ids of the last run are gone", gone);
        self.note_each(
            "kept your edits in these columns; new rows lack them",
            carried.edits.kept_columns.into_iter().map(str::to_owned),
        );
        self.note_each(
            "dropped these values of the old files, as the source differs; put back those that you need",
            carried.edits.dropped,
        );
    }
}

fn section(given: Vec<Cells>, old: &[OldRow], pairs: &[Pair]) -> Section {
    let paired: HashSet<usize> = pairs.iter().map(|&(from, _)| from).collect();
    let gone = old
        .iter()
        .enumerate()
        .filter(|(at, _)| !paired.contains(at));
    let absent = gone.map(|(_, row)| row).filter(|row| is_edited(row));
    Section {
        given,
        absent: absent.cloned().collect(),
    }
}

/// The id in the column `id`, if a list can hold it, and the names in the column `aliases`.
fn names<'a>(row: &'a Cells, id: &str, aliases: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let id = row.get(id);
    let listable = items(id).take(1).filter(move |&item| item == id);
    listable.chain(items(row.get(aliases)))
}

/// A member's alias must begin with a name of its bundle.
fn may_have_alias(link: &Row, alias: &str) -> bool {
    let bundle = cell(link, "bundle");
    let mut names = items(cell(link, "bundle_aliases")).chain([bundle]);
    bundle.is_empty() || names.any(|name| alias.starts_with(&format!("{name}/")))
}
