//! The topology by state, with shared risks, and with one service's routes and weak points.

use std::collections::{BTreeMap, BinaryHeap};

use indexmap::IndexSet;
use maud::{Markup, html};
use serde::Serialize;

use crate::analysis::Observed;
use crate::engine::Checker;
use crate::model::{ConditionIx, ElementIx, Kind, Network};
use crate::query;
use crate::query::format::wholes;
use crate::serve::web::context::{Context, View};
use crate::serve::web::parts::{self, Tone, badge, link, links};
use crate::serve::web::placement::{Point, place};

/// More would be neither readable nor quick.
const MOST_NODES: usize = 160;
const LABELLED_NODES: usize = 70;
const SIZE: Point = (1080.0, 540.0);

#[derive(Serialize)]
pub struct Map {
    nodes: Vec<Node>,
    total_nodes: usize,
    links: Vec<Link>,
    /// Shared by two links or more; a link's `risks` are places in this.
    risk_groups: Vec<String>,
    /// With a service: what would now take it down alone, and what keeps it down.
    weak_points: Vec<String>,
}

#[derive(Serialize)]
struct Look {
    id: String,
    up: bool,
    /// With a service: on a route that works now, or on one apart from that.
    on_route: bool,
    on_backup: bool,
    weak: bool,
}

#[derive(Serialize)]
struct Node {
    #[serde(flatten)]
    look: Look,
    at: Point,
}

#[derive(Serialize)]
struct Link {
    #[serde(flatten)]
    look: Look,
    /// Places in `nodes`.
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
    fn of(observed: &Observed, root: ConditionIx) -> Self {
        let (mut checker, is_up) = (Checker::new(&observed.model.engine), |it| {
            observed.history.is_element_up(it)
        });
        let weak = if observed.history.is_up(root) {
            checker.critical(root, is_up)
        } else {
            checker.culprits(root, is_up)
        };
        let route = checker.witness(root, is_up).unwrap_or_default();
        // As far from the first route as can be, counting on what is down being repaired.
        let always = &observed.model.single_points[root];
        let apart = |it: ElementIx| always.contains(&it) || !route.contains(&it);
        Self {
            backup: checker.witness(root, apart).unwrap_or_default(),
            route,
            weak,
        }
    }
}

/// The nodes of `first`, then their neighbours by their number of links; the busiest start anew.
fn choose_nodes(network: &Network, first: impl Iterator<Item = ElementIx>) -> IndexSet<ElementIx> {
    let mut neighbours: BTreeMap<ElementIx, Vec<ElementIx>> = network
        .element_ixs()
        .filter(|&it| network[it].node().is_some() && !network[it].is_absent)
        .map(|it| (it, Vec::new()))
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
    let nodes_of = |it: ElementIx| {
        network
            .supports(network[it].part_of.unwrap_or(it))
            .into_iter()
            .chain([it])
    };
    let mut chosen: IndexSet<ElementIx> = first
        .flat_map(nodes_of)
        .filter(|it| neighbours.contains_key(it))
        .collect();
    chosen.truncate(MOST_NODES);
    let entry = |&node: &ElementIx| neighbours.get(&node).map(|list| (list.len(), node));
    let mut fringe: BinaryHeap<_> = chosen
        .iter()
        .flat_map(|it| &neighbours[it])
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
        let (observed, params) = (&*context.assessment.basis, context.params);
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
            .filter(|&it| !observed.history.is_element_up(it))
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
        let shown = network.links().filter(|&(it, _)| !network[it].is_absent);
        let edges: Vec<(ElementIx, [usize; 2])> = shown
            .filter_map(|(it, link)| Some((it, [place_of(link.ends[0])?, place_of(link.ends[1])?])))
            .collect();

        let groups_of = |link: ElementIx| {
            network
                .supports(link)
                .into_iter()
                .filter(|&it| matches!(network[it].kind, Kind::RiskGroup))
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
        let look = |element: ElementIx| {
            let holds = |list: &[ElementIx]| {
                list.iter()
                    .any(|&it| it == element || network[it].part_of == Some(element))
            };
            Look {
                id: network[element].id.to_string(),
                up: network
                    .supports(element)
                    .into_iter()
                    .chain([element])
                    .all(|it| observed.history.is_element_up(it)),
                on_route: holds(&focus.route)
                    || (params.service.is_empty()
                        && network[element]
                            .depends_on
                            .iter()
                            .any(|it| focus.route.contains(it))),
                on_backup: holds(&focus.backup),
                weak: holds(&focus.weak)
                    || network[element]
                        .depends_on
                        .iter()
                        .any(|it| focus.weak.contains(it)),
            }
        };
        let given: Vec<Option<Point>> = nodes
            .iter()
            .map(|&it| network[it].node()?.position)
            .collect();
        let points = place(
            &given,
            &edges.iter().map(|it| it.1).collect::<Vec<_>>(),
            SIZE,
        );
        let link = |&(it, ends): &(ElementIx, [usize; 2])| Link {
            look: look(it),
            ends,
            risks: groups_of(it)
                .filter_map(|it| groups.binary_search(&it).ok())
                .collect(),
        };
        Ok(Self {
            nodes: nodes
                .iter()
                .zip(points)
                .map(|(&it, (x, y))| Node {
                    look: look(it),
                    at: (x.round(), y.round()),
                })
                .collect(),
            total_nodes: network
                .elements
                .iter()
                .filter(|it| it.node().is_some() && !it.is_absent)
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
        let (chosen, all) = (
            &context.params.service,
            &context.assessment.basis.model.network.services,
        );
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
                @if !self.weak_points.is_empty() { p { (badge(Tone::Warning, "weak points")) " " (links("element", &wholes(&self.weak_points), 16)) } }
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
            let (middle, aside) = (
                (a.0.midpoint(b.0), a.1.midpoint(b.1)),
                ((a.1 - b.1) * bend, (b.0 - a.0) * bend),
            );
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
        let signs = |look: &Look| {
            format!(
                "{}{}",
                if look.up { "" } else { "✕ " },
                if look.weak && look.up { "! " } else { "" }
            )
        };
        html! {
            svg.map.large viewBox=(format!("-60 -30 {} {}", SIZE.0 + 120.0, SIZE.1 + 66.0)) role="group" aria-label="The network" {
                @for it in &self.links {
                    @let (path, middle) = curve(it);
                    @let tags: String = it.risks.iter().map(|risk| format!("R{} ", risk + 1)).collect();
                    a href=(parts::address("element", "id", &it.look.id)) {
                        title { (it.look.id) @if !it.look.up { ": down" } }
                        path.grip d=(path) {}
                        path.link.route[it.look.on_route].backup[it.look.on_backup && !it.look.on_route].down[!it.look.up] d=(path) {}
                        text.sign.down[!it.look.up] x=(middle.0) y=(middle.1 + 5.0) { (signs(&it.look)) (tags) }
                    }
                }
                @for Node { look, at } in &self.nodes {
                    a href=(parts::address("element", "id", &look.id)) {
                        title { (look.id) @if !look.up { ": down" } }
                        circle.route[look.on_route].down[!look.up] cx=(at.0) cy=(at.1) r=(if self.nodes.len() > LABELLED_NODES { 5 } else { 8 }) {}
                        @if self.nodes.len() <= LABELLED_NODES || look.on_route || !look.up {
                            text.down[!look.up].sign[look.weak] x=(at.0) y=(at.1 + 24.0) { (signs(look)) (look.id) }
                        }
                    }
                }
            }
        }
    }
}
