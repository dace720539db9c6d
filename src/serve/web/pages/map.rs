//! The topology by state, with shared risks, and with one service's routes and weak points.

use std::collections::{BTreeMap, BinaryHeap};

use indexmap::IndexSet;
use maud::{Markup, html};
use serde::Serialize;

use crate::analysis::Observed;
use crate::engine::Checker;
use crate::model::{ConditionIx, ElementIx, Kind, Network};
use crate::query;
use crate::query::format::without_listed_parts;
use crate::serve::web::context::{Context, View};
use crate::serve::web::parts::{self, Tone, badge, link, links};
use crate::serve::web::placement::{Point, place};

/// The most nodes that the map shows, because more would be unreadable and slow to lay out.
const MOST_NODES: usize = 160;
const LABELLED_NODES: usize = 70;
const SIZE: Point = (1080.0, 540.0);

#[derive(Serialize)]
pub struct Map {
    nodes: Vec<Node>,
    total_nodes: usize,
    links: Vec<Link>,
    /// The risk groups that two or more of the links share. A link's `risks` are indexes into this
    /// list.
    risk_groups: Vec<String>,
    /// For the chosen service: the elements whose failure alone would now take it down or, if it is
    /// down, those that keep it down.
    weak_points: Vec<String>,
}

#[derive(Serialize)]
struct Appearance {
    id: String,
    up: bool,
    /// Whether the element is on a route of the chosen service that works now. `on_backup` says the
    /// same of a second route that avoids the first.
    on_route: bool,
    on_backup: bool,
    weak: bool,
}

#[derive(Serialize)]
struct Node {
    #[serde(flatten)]
    appearance: Appearance,
    at: Point,
}

#[derive(Serialize)]
struct Link {
    #[serde(flatten)]
    appearance: Appearance,
    /// The link's two ends, as indexes into `nodes`.
    ends: [usize; 2],
    risks: Vec<usize>,
}

#[derive(Default)]
struct Focus {
    route: Vec<ElementIx>,
    backup: Vec<ElementIx>,
    weak: Vec<ElementIx>,
}

impl Focus {
    fn of(observed: &Observed, service: ConditionIx) -> Self {
        let mut checker = Checker::new(&observed.model.engine);
        let is_up = |element| observed.history.is_element_up(element);
        let weak = if observed.history.is_up(service) {
            checker.critical(service, is_up)
        } else {
            checker.culprits(service, is_up)
        };
        let route = checker.witness(service, is_up).unwrap_or_default();
        // The backup shares only the single points of failure with the first route, and may use
        // elements that are down now, since those will be repaired.
        let single_points = &observed.model.single_points[service];
        let may_be_on_backup =
            |element: ElementIx| single_points.contains(&element) || !route.contains(&element);
        Self {
            backup: checker
                .witness(service, may_be_on_backup)
                .unwrap_or_default(),
            route,
            weak,
        }
    }
}

/// Chooses up to `MOST_NODES` nodes to show: those of the elements in `first`, and then repeatedly
/// the neighbour with the most links. The node with the most links overall is a candidate from the
/// start.
fn choose_nodes(network: &Network, first: impl Iterator<Item = ElementIx>) -> IndexSet<ElementIx> {
    let mut neighbours: BTreeMap<ElementIx, Vec<ElementIx>> = network
        .element_ixs()
        .filter(|&node| network[node].node().is_some() && !network[node].is_absent)
        .map(|node| (node, Vec::new()))
        .collect();
    if neighbours.len() <= MOST_NODES {
        return neighbours.into_keys().collect();
    }
    for [a, b] in network
        .links()
        .map(|(_, link)| link.ends)
        .flat_map(|[a, b]| [[a, b], [b, a]])
    {
        neighbours.entry(a).and_modify(|list| list.push(b));
    }
    let nodes_of = |element: ElementIx| {
        network
            .supports(network[element].part_of.unwrap_or(element))
            .into_iter()
            .chain([element])
    };
    let mut chosen: IndexSet<ElementIx> = first
        .flat_map(nodes_of)
        .filter(|node| neighbours.contains_key(node))
        .collect();
    chosen.truncate(MOST_NODES);
    let entry = |&node: &ElementIx| neighbours.get(&node).map(|list| (list.len(), node));
    let mut fringe: BinaryHeap<_> = chosen
        .iter()
        .flat_map(|node| &neighbours[node])
        .filter_map(entry)
        .collect();
    fringe.extend(neighbours.keys().filter_map(entry).max());
    while chosen.len() < MOST_NODES
        && let Some((_, node)) = fringe.pop()
    {
        if chosen.insert(node) {
            fringe.extend(neighbours[&node].iter().filter_map(entry));
        }
    }
    chosen
}

impl View for Map {
    const NAME: &'static str = "map";

    fn gather(context: &Context<'_>) -> query::Result<Self> {
        let observed = &*context.assessment.basis;
        let params = context.params;
        let network = &*observed.network;
        let focus = match (params.service.as_str(), params.element.as_str()) {
            ("", "") => Focus::default(),
            ("", id) => Focus {
                route: vec![query::find_element(&observed.history, id)?],
                ..Focus::default()
            },
            (id, _) => Focus::of(observed, query::find_service(&observed.history, id)?),
        };
        let down = network
            .element_ixs()
            .filter(|&element| !observed.history.is_element_up(element))
            .take(MOST_NODES / 4);
        let nodes = choose_nodes(
            network,
            [&focus.route, &focus.weak, &focus.backup]
                .into_iter()
                .flatten()
                .copied()
                .chain(down),
        );
        let place_of = |end: ElementIx| nodes.get_index_of(&end);
        let shown = network.links().filter(|&(ix, _)| !network[ix].is_absent);
        let edges: Vec<(ElementIx, [usize; 2])> = shown
            .filter_map(|(ix, link)| Some((ix, [place_of(link.ends[0])?, place_of(link.ends[1])?])))
            .collect();

        let groups_of = |link: ElementIx| {
            network
                .supports(link)
                .into_iter()
                .filter(|&support| matches!(network[support].kind, Kind::RiskGroup))
        };
        let mut sharers: BTreeMap<ElementIx, usize> = BTreeMap::new();
        edges
            .iter()
            .flat_map(|&(link, _)| groups_of(link))
            .for_each(|group| *sharers.entry(group).or_default() += 1);
        let groups: Vec<ElementIx> = sharers
            .into_iter()
            .filter(|&(_, count)| count > 1)
            .map(|(group, _)| group)
            .collect();
        let appearance = |element: ElementIx| {
            let holds = |list: &[ElementIx]| {
                list.iter()
                    .any(|&listed| listed == element || network[listed].part_of == Some(element))
            };
            Appearance {
                id: network[element].id.to_string(),
                up: network
                    .supports(element)
                    .into_iter()
                    .chain([element])
                    .all(|support| observed.history.is_element_up(support)),
                on_route: holds(&focus.route)
                    || (params.service.is_empty()
                        && network[element]
                            .depends_on
                            .iter()
                            .any(|dependency| focus.route.contains(dependency))),
                on_backup: holds(&focus.backup),
                weak: holds(&focus.weak)
                    || network[element]
                        .depends_on
                        .iter()
                        .any(|dependency| focus.weak.contains(dependency)),
            }
        };
        let given: Vec<Option<Point>> = nodes
            .iter()
            .map(|&node| network[node].node()?.position)
            .collect();
        let points = place(
            &given,
            &edges.iter().map(|&(_, ends)| ends).collect::<Vec<_>>(),
            SIZE,
        );
        let link = |&(ix, ends): &(ElementIx, [usize; 2])| Link {
            appearance: appearance(ix),
            ends,
            risks: groups_of(ix)
                .filter_map(|group| groups.binary_search(&group).ok())
                .collect(),
        };
        Ok(Self {
            nodes: nodes
                .iter()
                .zip(points)
                .map(|(&node, (x, y))| Node {
                    appearance: appearance(node),
                    at: (x.round(), y.round()),
                })
                .collect(),
            total_nodes: network
                .elements
                .iter()
                .filter(|element| element.node().is_some() && !element.is_absent)
                .count(),
            links: edges.iter().map(link).collect(),
            risk_groups: network.ids(&groups),
            weak_points: network.ids(&focus.weak),
        })
    }

    fn title(&self) -> String {
        "Map".to_owned()
    }

    fn render(&self, context: &Context<'_>) -> Markup {
        let chosen = &context.params.service;
        let all = &context.assessment.basis.model.network.services;
        let sample = |class: &str, name: &str| html! { span { svg.map viewBox="0 0 28 8" { path.(class) d="M0 4H28" {} } (name) } };
        html! {
            h1.unseen { "Map" }
            section {
                form.choice action="/map" {
                    label { "Service " select name="service" data-submit {
                        option value="" { "none" }
                        @for service in all { option value=(service.id) selected[*service.id == **chosen] { (service.id) } }
                    } }
                    noscript { button { "Show" } }
                    @if !chosen.is_empty() { a href=(parts::address("service", "id", chosen)) { "Its figures" } }
                    @if self.nodes.len() < self.total_nodes {
                        span.aside { (self.nodes.len()) " of " (self.total_nodes) " nodes are shown. Choose a service, or search for an element, to see its part." }
                    }
                }
                @if !self.weak_points.is_empty() { p { (badge(Tone::Warning, "weak points")) " " (links("element", &without_listed_parts(&self.weak_points), 16)) } }
                @if self.nodes.is_empty() { p.empty { "There are no nodes yet." } } @else { (self.drawing()) }
                p.legend {
                    (sample("link", "up")) (sample("link down", "✕ down"))
                    @if !chosen.is_empty() { (sample("link route", "a route that works now")) (sample("link backup", "another route")) span { "! weak point" } }
                    @for (at, group) in self.risk_groups.iter().enumerate().take(30) { span { b { "R" (at + 1) } " " (link("element", group)) } }
                }
            }
        }
    }
}

impl Map {
    fn drawing(&self) -> Markup {
        let mut parallels: BTreeMap<[usize; 2], u32> = BTreeMap::new();
        let mut curve = |link: &Link| {
            let ends = [
                link.ends[0].min(link.ends[1]),
                link.ends[0].max(link.ends[1]),
            ];
            let earlier = *parallels
                .entry(ends)
                .and_modify(|count| *count += 1)
                .or_default();
            let [a, b] = ends.map(|end| self.nodes[end].at);
            let bend = f64::from(earlier.div_ceil(2))
                * if earlier.is_multiple_of(2) {
                    -14.0
                } else {
                    14.0
                }
                / (b.0 - a.0).hypot(b.1 - a.1).max(1.0);
            let middle = (a.0.midpoint(b.0), a.1.midpoint(b.1));
            let aside = ((a.1 - b.1) * bend, (b.0 - a.0) * bend);
            let path = format!(
                "M{} {}Q{:.0} {:.0} {} {}",
                a.0,
                a.1,
                middle.0 + 2.0 * aside.0,
                middle.1 + 2.0 * aside.1,
                b.0,
                b.1
            );
            (
                path,
                ((middle.0 + aside.0).round(), (middle.1 + aside.1).round()),
            )
        };
        let signs = |appearance: &Appearance| {
            format!(
                "{}{}",
                if appearance.up { "" } else { "✕ " },
                if appearance.weak && appearance.up {
                    "! "
                } else {
                    ""
                }
            )
        };
        html! {
            svg.map.large viewBox=(format!("-60 -30 {} {}", SIZE.0 + 120.0, SIZE.1 + 66.0)) role="group" aria-label="The network" {
                @for link in &self.links {
                    @let (path, middle) = curve(link);
                    @let tags: String = link.risks.iter().map(|risk| format!("R{} ", risk + 1)).collect();
                    a href=(parts::address("element", "id", &link.appearance.id)) {
                        title { (link.appearance.id) @if !link.appearance.up { ": down" } }
                        path.grip d=(path) {}
                        path.link.route[link.appearance.on_route].backup[link.appearance.on_backup && !link.appearance.on_route].down[!link.appearance.up] d=(path) {}
                        text.sign.down[!link.appearance.up] x=(middle.0) y=(middle.1 + 5.0) { (signs(&link.appearance)) (tags) }
                    }
                }
                @for Node { appearance, at } in &self.nodes {
                    a href=(parts::address("element", "id", &appearance.id)) {
                        title { (appearance.id) @if !appearance.up { ": down" } }
                        circle.route[appearance.on_route].down[!appearance.up] cx=(at.0) cy=(at.1) r=(if self.nodes.len() > LABELLED_NODES { 5 } else { 8 }) {}
                        @if self.nodes.len() <= LABELLED_NODES || appearance.on_route || !appearance.up {
                            text.down[!appearance.up].sign[appearance.weak] x=(at.0) y=(at.1 + 24.0) { (signs(appearance)) (appearance.id) }
                        }
                    }
                }
            }
        }
    }
}
