//! Takes out the hosts and interfaces that several elements claim, since a report must match one.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use super::converted::{Converted, Row, cell, items};
use super::ids::LONGEST_NAME;
use crate::model::{Directory, canonical_interface};

/// The columns of each end of a link: its node, its interface and its LAG.
const ENDS: [[&str; 3]; 2] = [["a", "a_interface", "a_lag"], ["b", "b_interface", "b_lag"]];

impl Converted {
    /// Leaves each host and each interface with one element at most, and notes what that costs.
    pub(super) fn settle_claims(&mut self) {
        let hosts = settle_hosts(&mut self.nodes);
        self.note_each(
            "these names or addresses fit several nodes, so they are in the `hosts` of none",
            hosts,
        );
        let ports = settle_ports(&mut self.links);
        self.note_each(
            "these interfaces are on several links or have unusable names, so their reports match none; the far ends' do",
            ports,
        );
    }
}

/// Whether an inventory file gives the name back as it is.
fn is_name(name: &&str) -> bool {
    let is_odd = |c: char| c.is_control() || matches!(c, '"' | '\'' | '\u{200b}');
    name.len() <= LONGEST_NAME && !name.contains(is_odd)
}

/// The node's hosts, by the form in which they are compared.
fn hosts(node: &Row) -> IndexMap<String, String> {
    let names = items(cell(node, "hosts")).flat_map(str::split_whitespace);
    names
        .filter(is_name)
        .map(|name| (Directory::canonical_host(name), name.to_owned()))
        .collect()
}

fn settle_hosts(nodes: &mut [Row]) -> Vec<String> {
    let mut claims: HashMap<String, usize> = HashMap::new();
    for node in nodes.iter() {
        let mut names: HashSet<String> = hosts(node).into_keys().collect();
        names.insert(Directory::canonical_host(cell(node, "id")));
        for name in names {
            *claims.entry(name).or_default() += 1;
        }
    }
    let mut shared = Vec::new();
    for node in nodes {
        let mut own = Vec::new();
        for (host, name) in hosts(node) {
            if claims[&host] == 1 {
                own.push(name);
            } else {
                shared.push(name);
            }
        }
        if let Some(cell) = node.get_mut("hosts") {
            *cell = own.join(";");
        }
    }
    shared
}

fn settle_ports(links: &mut [Row]) -> Vec<String> {
    let ports = |link: &Row, node: &str, column: &str| -> HashSet<(String, String)> {
        items(cell(link, column))
            .map(|name| (cell(link, node).to_owned(), canonical_interface(name)))
            .collect()
    };
    let mut claims: HashMap<(String, String), usize> = HashMap::new();
    for link in links.iter() {
        for [node, interface, _] in ENDS {
            for port in ports(link, node, interface) {
                *claims.entry(port).or_default() += 1;
            }
        }
    }
    let mut shared = Vec::new();
    for link in links {
        for [node, interface, lag] in ENDS {
            // Many members name one LAG, but no link may have it as its own interface.
            for (column, most) in [(interface, 1), (lag, 0)] {
                let is_shared = |port| claims.get(port).is_some_and(|&count| count > most);
                let name = cell(link, column);
                if ports(link, node, column).iter().any(is_shared) || !is_name(&name) {
                    shared.push(format!("{} {name}", cell(link, node)));
                    link[column].clear();
                }
            }
        }
    }
    shared
}
