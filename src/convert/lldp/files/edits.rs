//! Makes a comparison's edits in the rows of the two files.

use std::collections::HashMap;
use std::net::IpAddr;

use anyhow::anyhow;

use super::sheet::Sheet;
use crate::convert::converted::items;
use crate::convert::ids::member_id;
use crate::convert::lldp::Comparison;
use crate::convert::lldp::comparison::{Edit, LinkRef};
use crate::convert::{Converted, End, Row};
use crate::model::Time;

const INTERFACES: [&str; 2] = ["a_interface", "b_interface"];
const MEMBERS: [&str; 2] = ["a_members", "b_members"];

struct Links<'a> {
    sheet: &'a mut Sheet,
    /// Each row, by the id of its link.
    rows: HashMap<String, usize>,
}

/// Where a link is written.
enum Place {
    Row(usize),
    /// In a row's lists of members.
    Item(usize, usize),
}

pub fn apply(
    comparison: &mut Comparison,
    nodes: &mut Sheet,
    links: &mut Sheet,
    now: Time,
) -> anyhow::Result<()> {
    let rows = (0..links.len()).map(|row| (link_id(links, row), row));
    let mut links = Links {
        rows: rows.collect(),
        sheet: links,
    };
    let mut removals = Vec::new();
    for edit in &comparison.edits {
        match edit {
            Edit::AddHost { node, host } => add_host(nodes, node, host),
            Edit::SetPort {
                link,
                side,
                interface,
            } => links.set_port(link, *side, interface)?,
            Edit::AddMember { bundle, ends } => {
                links.add_member(bundle, ends, &mut comparison.additions);
            }
            Edit::Remove(link) => removals.push(link),
        }
    }
    // The last goes first, so that the others keep their places in a list of members.
    for link in removals.into_iter().rev() {
        links.remove(link, now)?;
    }
    for row in &comparison.additions.nodes {
        nodes.push(row);
    }
    for row in &comparison.additions.links {
        links.sheet.push(row);
    }
    Ok(())
}

fn link_id(links: &Sheet, row: usize) -> String {
    let cell = |column| links.cell(row, column);
    match (
        cell("id"),
        cell("bundle"),
        items(cell("a_interface")).next(),
    ) {
        ("", bundle, Some(interface)) if !bundle.is_empty() => format!("{bundle}/{interface}"),
        ("", ..) => format!("{}-{}", cell("a"), cell("b")),
        (id, ..) => id.to_owned(),
    }
}

/// A node that only links mention gets a row.
fn add_host(nodes: &mut Sheet, id: &str, host: &str) {
    let row = (0..nodes.len()).find(|&row| nodes.cell(row, "id") == id);
    let row = row.unwrap_or_else(|| nodes.push(&Row::from([("id", id.to_owned())])));
    nodes.edit_list(row, "hosts", |hosts| hosts.push(host.to_owned()));
}

impl Links<'_> {
    fn place(&self, link: &LinkRef) -> anyhow::Result<Place> {
        let own = self.rows.get(&link.id).map(|&row| Place::Row(row));
        let listed = || {
            let (bundle, at) = link.member_of.as_ref()?;
            Some(Place::Item(*self.rows.get(bundle)?, *at))
        };
        let (id, file) = (&link.id, self.sheet.path().display());
        own.or_else(listed).ok_or_else(|| {
            anyhow!(
                "nothing was changed: {id} has no row in {file}, so mend it where it is written"
            )
        })
    }

    fn set_port(&mut self, link: &LinkRef, side: usize, interface: &str) -> anyhow::Result<()> {
        match self.place(link)? {
            Place::Row(row) => {
                // A member's default id follows its port.
                if link.member_of.is_some() {
                    self.sheet.set(row, "id", &link.id);
                }
                self.sheet.edit_list(row, INTERFACES[side], |names| {
                    names.retain(|name| name.parse::<IpAddr>().is_ok());
                    names.insert(0, interface.to_owned());
                });
            }
            Place::Item(row, at) => self.sheet.edit_list(row, MEMBERS[side], |names| {
                names.resize(names.len().max(at + 1), String::new());
                interface.clone_into(&mut names[at]);
            }),
        }
        Ok(())
    }

    fn add_member(&mut self, bundle: &str, ends: &[End; 2], additions: &mut Converted) {
        if let Some(&row) = self.rows.get(bundle) {
            for (column, end) in MEMBERS.into_iter().zip(ends) {
                let add = |names: &mut Vec<String>| names.push(end.interface.clone());
                self.sheet.edit_list(row, column, add);
            }
            return;
        }
        let [a, b] = ends.clone();
        let row = Row::from([
            ("a", a.node),
            ("b", b.node),
            ("a_interface", a.interface),
            ("b_interface", b.interface),
            ("bundle", bundle.to_owned()),
            ("a_lag", a.lag),
            ("b_lag", b.lag),
        ]);
        additions.add_named_link(&member_id(bundle, ends), row);
    }

    /// A member cannot be retired by itself, so its row becomes a comment.
    fn remove(&mut self, link: &LinkRef, now: Time) -> anyhow::Result<()> {
        match self.place(link)? {
            Place::Row(row) if link.member_of.is_some() => self.sheet.comment_out(row),
            Place::Row(row) => self.sheet.set(row, "retired", &now.to_string()),
            Place::Item(row, at) => {
                for column in MEMBERS {
                    self.sheet.edit_list(row, column, |names| {
                        if at < names.len() {
                            names.remove(at);
                        }
                    });
                }
                let is_empty = |column| self.sheet.cell(row, column).is_empty();
                if MEMBERS.into_iter().all(is_empty) {
                    self.sheet.set(row, "retired", &now.to_string());
                }
            }
        }
        Ok(())
    }
}
