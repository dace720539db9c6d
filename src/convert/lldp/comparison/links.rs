//! Compares the inventory's cables with the links that were found, one pair of nodes at a time.

use std::collections::{BTreeMap, HashMap};

use super::cables::{Cable, CableEnd, Fit, is_named};
use super::nodes::Nodes;
use super::{Change, Comparison, Edit};
use crate::convert::converted::cell;
use crate::convert::lldp::device::{Kind, Status};
use crate::convert::lldp::survey::{Link, Port, Reason, Survey};
use crate::convert::{End, Row};

/// All that joins two nodes.
#[derive(Default)]
struct Span<'a> {
    cables: Vec<&'a Cable>,
    links: Vec<&'a Link>,
}

struct Comparer<'a> {
    survey: &'a Survey,
    nodes: &'a Nodes,
    /// The link that was found on each port.
    found: HashMap<Port, &'a Link>,
    /// The cable that the inventory has on each port.
    listed: HashMap<Port, &'a Cable>,
    out: &'a mut Comparison,
}

pub fn compare(survey: &Survey, nodes: &Nodes, cables: &[Cable], out: &mut Comparison) {
    let mut spans: BTreeMap<[&str; 2], Span<'_>> = BTreeMap::new();
    let mut found = HashMap::new();
    for link in &survey.links {
        let [a, b] = link.ends;
        if let [Some(one), Some(other)] = [a, b].map(|end| nodes.ids.get(&end.device)) {
            let span = spans.entry(sorted([one, other])).or_default();
            span.links.push(link);
            found.extend([(a, link), (b, link)]);
        }
    }
    let was_given = |end: &CableEnd| {
        nodes.devices.contains_key(&end.node) || nodes.unread.contains_key(&end.node)
    };
    let (cables, others): (Vec<&Cable>, Vec<&Cable>) = cables
        .iter()
        .partition(|cable| cable.ends.iter().any(was_given));
    out.additions.note_each(
        "these links were not looked at, as neither of their nodes was given",
        others.iter().map(|cable| cable.link.id.clone()),
    );
    let mut listed = HashMap::new();
    for cable in cables {
        let ports = cable
            .ends
            .iter()
            .filter_map(|end| whole_port(survey, nodes, end));
        listed.extend(ports.map(|port| (port, cable)));
        let ends = sorted(cable.ends.each_ref().map(|end| end.node.as_str()));
        spans.entry(ends).or_default().cables.push(cable);
    }
    let mut comparer = Comparer {
        survey,
        nodes,
        found,
        listed,
        out,
    };
    for span in spans.into_values() {
        comparer.compare(span);
    }
}

fn sorted(mut ids: [&str; 2]) -> [&str; 2] {
    ids.sort_unstable();
    ids
}

/// The device's port that an end names, or that it is a subinterface of.
fn port(survey: &Survey, nodes: &Nodes, end: &CableEnd) -> Option<Port> {
    let device = *nodes.devices.get(&end.node)?;
    let interfaces = &survey.devices[device].interfaces;
    let interface = end.names.iter().find_map(|name| interfaces.named(name))?;
    Some(Port { device, interface })
}

/// A VLAN or a pseudowire may well lead further than its port does, so it has no claim to that.
fn whole_port(survey: &Survey, nodes: &Nodes, end: &CableEnd) -> Option<Port> {
    port(survey, nodes, end).filter(|&port| is_named(survey.interface(port), &end.names))
}

impl<'a> Comparer<'a> {
    fn compare(&mut self, span: Span<'a>) {
        let Span {
            mut cables,
            mut links,
        } = span;
        // The cables whose links are known, each with its link.
        let mut paired: Vec<(&Cable, &Link)> = Vec::new();
        cables.retain(|&cable| {
            let same = links.iter().filter(|link| self.is_same(cable, link));
            let same = Vec::from_iter(same.map(|&link| (cable, link)));
            let Some(&(_, link)) = same.first() else {
                return true;
            };
            self.confirm(cable, link);
            paired.extend(same);
            false
        });
        links.retain(|link| paired.iter().all(|(_, known)| known.ends != link.ends));

        let is_only_pair = cables.len() == 1 && links.len() == 1;
        let mut unpaired = Vec::new();
        for cable in cables {
            let is_successor = |link: &&Link| {
                let fits = self.fits(cable, link);
                fits.contains(&Fit::Same) || (is_only_pair && fits == [Fit::Unnamed; 2])
            };
            match links.iter().position(is_successor) {
                Some(at) => {
                    self.move_ports(cable, links[at]);
                    paired.push((cable, links.remove(at)));
                }
                None => unpaired.push(cable),
            }
        }
        for link in links {
            self.add(link, &paired, &unpaired);
        }
        for cable in unpaired {
            self.lose(cable);
        }
    }

    /// The link's ends, in the order of the cable's.
    fn ends_like(&self, cable: &Cable, link: &Link) -> [Port; 2] {
        let [a, b] = link.ends;
        let is_in_order = self.nodes.ids[&a.device] == cable.ends[0].node;
        if is_in_order { [a, b] } else { [b, a] }
    }

    fn fits(&self, cable: &Cable, link: &Link) -> [Fit; 2] {
        let (ports, survey) = (self.ends_like(cable, link), self.survey);
        [0, 1].map(|at| cable.ends[at].fit(survey.interface(ports[at]), survey.lag(ports[at])))
    }

    fn is_same(&self, cable: &Cable, link: &Link) -> bool {
        let fits = self.fits(cable, link);
        fits == [Fit::Same; 2] || (fits.contains(&Fit::Carried) && !fits.contains(&Fit::Other))
    }

    fn lags(&self, link: &Link) -> [Option<u32>; 2] {
        link.ends.map(|end| self.survey.interface(end).lag)
    }

    /// Whether the link is in the LAG that the cable's bundle names.
    fn is_in_bundle_of(&self, cable: &Cable, link: &Link) -> bool {
        let lags = self.ends_like(cable, link).map(|end| self.survey.lag(end));
        let mut ends = lags.into_iter().zip(&cable.ends);
        ends.any(|(lag, end)| lag.is_some_and(|lag| is_named(lag, &end.lags)))
    }

    fn end(&self, port: Port) -> End {
        let lag = self.survey.lag(port).map(|lag| lag.name.clone());
        End {
            node: self.nodes.ids[&port.device].clone(),
            interface: self.survey.interface(port).name.clone(),
            lag: lag.unwrap_or_default(),
        }
    }

    fn describe(&self, ports: [Port; 2]) -> String {
        let ends = ports.map(|port| self.end(port));
        let ends = ends.map(|end| match end.lag.as_str() {
            "" => format!("{} {}", end.node, end.interface),
            lag => format!("{} {} in {lag}", end.node, end.interface),
        });
        ends.join(" to ")
    }

    /// To regroup a link would change its id, which services and history may rest on.
    fn confirm(&mut self, cable: &Cable, link: &Link) {
        let is_in_lag = self.lags(link) != [None; 2];
        let lists_lags = |end: &Port| {
            let mut ports = self.survey.devices[end.device].interfaces.iter();
            ports.any(|(_, port)| port.lag.is_some())
        };
        let names_lags = cable.ends.iter().any(|end| !end.lags.is_empty());
        let is_regrouped = match cable.link.member_of {
            None => is_in_lag && !self.fits(cable, link).contains(&Fit::Carried),
            Some(_) if is_in_lag => names_lags && !self.is_in_bundle_of(cable, link),
            Some(_) => link.ends.iter().all(lists_lags),
        };
        if !is_regrouped {
            self.out.confirmed += 1;
            return;
        }
        let found = self.describe(link.ends);
        let detail =
            format!("its LAG has changed: {found}; take it out and run again to add it anew");
        self.out
            .differ(Change::Unclear, "link", &cable.link.id, detail);
    }

    fn move_ports(&mut self, cable: &Cable, link: &Link) {
        let (fits, ports) = (self.fits(cable, link), self.ends_like(cable, link));
        for side in (0..2).filter(|&side| fits[side] != Fit::Same) {
            let End {
                node, interface, ..
            } = self.end(ports[side]);
            let (change, detail) = match cable.ends[side].names.first() {
                Some(old) => (
                    Change::Moved,
                    format!("at {node}, from {old} to {interface}"),
                ),
                None => (
                    Change::Incomplete,
                    format!("at {node}, it is on {interface}"),
                ),
            };
            self.out.differ(change, "link", &cable.link.id, detail);
            self.out.edits.push(Edit::SetPort {
                link: cable.link.clone(),
                side,
                interface,
            });
        }
    }

    /// A link that the inventory may have already is not added: two of it would be redundancy.
    fn add(&mut self, link: &Link, paired: &[(&Cable, &Link)], unpaired: &[&Cable]) {
        let found = self.describe(link.ends);
        let is_in_lag = self.lags(link) != [None; 2];
        let sibling = (paired.iter())
            .find(|(_, known)| is_in_lag && self.lags(known) == self.lags(link))
            .map(|&(cable, _)| cable);
        let mut all = paired
            .iter()
            .map(|&(cable, _)| cable)
            .chain(unpaired.iter().copied());
        let sibling = sibling.or_else(|| all.find(|cable| self.is_in_bundle_of(cable, link)));
        let may_be_it = |cable: &&Cable| {
            let fits = self.fits(cable, link);
            fits == [Fit::Unnamed; 2] || fits.contains(&Fit::Carried)
        };
        if let Some(cable) = unpaired.iter().copied().find(may_be_it) {
            let detail = format!("it may be {found}; give its interfaces");
            return self
                .out
                .differ(Change::Unclear, "link", &cable.link.id, detail);
        }
        let holder = link.ends.iter().find_map(|end| self.listed.get(end));
        if let Some(cable) = holder.filter(|_| link.is_crowded) {
            let detail = format!("{found} shares its port; that may be a shared segment");
            return self
                .out
                .differ(Change::Unclear, "link", &cable.link.id, detail);
        }
        let Some(sibling) = sibling else {
            let ends = link.ends.map(|port| self.end(port));
            self.out.additions.add_link(ends, Row::new());
            let row = self.out.additions.links.last();
            let id = row.map_or("", |row| cell(row, "id")).to_owned();
            let detail = match unpaired.first() {
                Some(old) => format!("{found}; it may replace {}", old.link.id),
                None => found,
            };
            return self.out.differ(Change::New, "link", &id, detail);
        };
        let Some((bundle, _)) = sibling.link.member_of.clone() else {
            let detail = format!("it is no bundle, but its LAG also has {found}");
            return self
                .out
                .differ(Change::Unclear, "link", &sibling.link.id, detail);
        };
        self.out
            .differ(Change::Members, "link", &bundle, format!("gains {found}"));
        let ends = self.ends_like(sibling, link).map(|port| self.end(port));
        self.out.edits.push(Edit::AddMember { bundle, ends });
    }

    fn lose(&mut self, cable: &Cable) {
        let recabled = cable.ends.iter().find_map(|end| {
            let link = self.found.get(&whole_port(self.survey, self.nodes, end)?)?;
            (!link.is_crowded).then_some(link.ends)
        });
        let Some(ports) = recabled else {
            let reasons = cable.ends.iter().map(|end| self.why_unseen(end));
            let reasons = Vec::from_iter(reasons).join("; ");
            return self.out.miss("link", &cable.link.id, reasons);
        };
        let (found, id) = (self.describe(ports), &cable.link.id);
        match &cable.link.member_of {
            Some((bundle, _)) => {
                let detail = format!("loses {id}, as the cable is now {found}");
                self.out.differ(Change::Members, "link", bundle, detail);
            }
            None => {
                let detail = format!("the cable is now {found}");
                self.out.differ(Change::Missing, "link", id, detail);
            }
        }
        self.out.edits.push(Edit::Remove(cable.link.clone()));
    }

    fn why_unseen(&self, end: &CableEnd) -> String {
        let node = &end.node;
        if !self.nodes.devices.contains_key(node) {
            let cause = self.nodes.unread.get(node);
            return format!("{node} {}", cause.map_or("was not given", String::as_str));
        }
        let Some(name) = end.names.first() else {
            return format!("it names no interface at {node}");
        };
        let Some(port) = port(self.survey, self.nodes, end) else {
            return format!("{node} has no interface {name}");
        };
        let interface = self.survey.interface(port);
        let cause = match self.survey.gaps.get(&port) {
            _ if interface.status == Status::Shut => "is shut down",
            _ if interface.status == Status::Down => "is down",
            Some(gap) => gap.reason.text(),
            None if self.found.contains_key(&port) => "hears another node",
            None if interface.kind == Kind::Lag => "has no member that leads there",
            None => Reason::Silent.text(),
        };
        format!("{node} {name} {cause}")
    }
}
