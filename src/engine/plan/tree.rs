//! A tree decomposition, by eliminating the vertex that adds the fewest edges (min-fill).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::path::mix;
use super::{Op, Plan, Shape};
use crate::engine::with_stack;

/// The widest bag worth planning: a table over more vertices than this fits no budget.
const WIDEST: usize = 14;

pub struct Search<'a> {
    shape: &'a Shape<'a>,
    pub steps: usize,
    too_wide: bool,
}

struct Tree<'a> {
    shape: &'a Shape<'a>,
    /// Each vertex's neighbours when it was eliminated.
    boundary: Vec<Vec<usize>>,
    children: Vec<Vec<usize>>,
    edges: Vec<Vec<usize>>,
    holds_terminal: Vec<bool>,
    size: Vec<usize>,
}

impl<'a> Search<'a> {
    pub fn new(shape: &'a Shape<'a>) -> Self {
        Self {
            shape,
            steps: 0,
            too_wide: false,
        }
    }

    /// Each round breaks ties in twice as many new ways as the last.
    pub fn next_round(&mut self, round: u32) -> Option<(Plan, f64)> {
        let seeds = if self.too_wide {
            0..0
        } else {
            1_u64 << round..2 << round
        };
        let plans = seeds.filter_map(|seed| {
            let plan = self.eliminate(seed)?;
            Some(self.shape.with_cost(plan))
        });
        let best = plans.min_by(|a, b| a.1.total_cmp(&b.1));
        self.too_wide = best.is_none();
        best
    }

    fn eliminate(&mut self, seed: u64) -> Option<Plan> {
        let mut neighbours = self.shape.neighbours.clone();
        let key = |neighbours: &[Vec<usize>], vertex: usize| {
            let around = &neighbours[vertex];
            if around.len() > WIDEST {
                return (usize::MAX, 0);
            }
            let missing = |(at, &one): (usize, &usize)| {
                around[..at]
                    .iter()
                    .filter(|other| neighbours[one].binary_search(other).is_err())
                    .count()
            };
            let noise = mix(seed << 32 | vertex as u64);
            let fill: usize = around.iter().enumerate().map(missing).sum();
            (
                2 * fill
                    + if seed == 1 {
                        around.len()
                    } else {
                        (noise >> 32) as usize % 4
                    },
                noise,
            )
        };
        let mut keys: Vec<_> = (0..neighbours.len())
            .map(|vertex| key(&neighbours, vertex))
            .collect();
        let mut heap: BinaryHeap<_> = keys.iter().copied().zip(0..).map(Reverse).collect();
        let mut position = vec![usize::MAX; neighbours.len()];
        let mut order = Vec::new();
        while let Some(Reverse((found, vertex))) = heap.pop() {
            if position[vertex] != usize::MAX || found != keys[vertex] {
                continue;
            }
            let around = neighbours[vertex].clone();
            if around.len() > WIDEST {
                return None;
            }
            position[vertex] = order.len();
            order.push(vertex);
            let mut affected = around.clone();
            for &one in &around {
                let list = &mut neighbours[one];
                if let Ok(at) = list.binary_search(&vertex) {
                    list.remove(at);
                }
                for &other in around.iter().filter(|&&other| other != one) {
                    if let Err(at) = list.binary_search(&other) {
                        list.insert(at, other);
                        affected.extend(list.iter().take(2 * WIDEST));
                    }
                }
            }
            affected.sort_unstable();
            affected.dedup();
            for other in affected {
                self.steps += 10 + neighbours[other].len().min(WIDEST).pow(2);
                let new = key(&neighbours, other);
                if std::mem::replace(&mut keys[other], new) != new {
                    heap.push(Reverse((new, other)));
                }
            }
        }
        self.steps += 20 * self.shape.touches.len();
        Some(Tree::new(self.shape, neighbours, &order, &position).chain(*order.last()?, true))
    }
}

impl<'a> Tree<'a> {
    fn new(
        shape: &'a Shape<'a>,
        boundary: Vec<Vec<usize>>,
        order: &[usize],
        position: &[usize],
    ) -> Self {
        let earliest = |vertices: &[usize]| {
            vertices
                .iter()
                .copied()
                .min_by_key(|&vertex| position[vertex])
        };
        let mut tree = Self {
            shape,
            children: vec![Vec::new(); order.len()],
            edges: vec![Vec::new(); order.len()],
            holds_terminal: shape.is_terminal.clone(),
            size: vec![1; order.len()],
            boundary,
        };
        for &vertex in order {
            if let Some(parent) = earliest(&tree.boundary[vertex]) {
                tree.children[parent].push(vertex);
                tree.holds_terminal[parent] |= tree.holds_terminal[vertex];
                tree.size[parent] += tree.size[vertex];
            }
        }
        for (edge, touched) in shape.touches.iter().enumerate() {
            if let Some(vertex) = earliest(touched) {
                tree.edges[vertex].push(edge);
            }
        }
        tree
    }

    /// The plan for `top` and all below it. It runs through the heaviest children, and joins the
    /// others. The trunk must pass a terminal, so that no side branch can hold them all.
    fn chain(&self, top: usize, mut needs_terminal: bool) -> Plan {
        let mut line = vec![top];
        while let Some(&at) = line.last() {
            needs_terminal &= !self.shape.is_terminal[at];
            let fitting = self.children[at]
                .iter()
                .filter(|&&child| !needs_terminal || self.holds_terminal[child]);
            let Some(&child) =
                fitting.max_by_key(|&&child| (self.boundary[child].len(), self.size[child]))
            else {
                break;
            };
            line.push(child);
        }
        let (mut ops, mut open, mut below) = (Vec::new(), Vec::new(), None);
        for &vertex in line.iter().rev() {
            let mut sides: Vec<usize> = self.children[vertex].clone();
            sides.retain(|&child| Some(child) != below);
            let mut edges = self.edges[vertex].clone();
            // Whatever opens the fewest vertices goes next, while the table is small.
            while !sides.is_empty() || !edges.is_empty() {
                let new = |vertices: &[usize]| {
                    vertices
                        .iter()
                        .filter(|vertex| !open.contains(*vertex))
                        .count()
                };
                let side = (0..sides.len())
                    .map(|at| (new(&self.boundary[sides[at]]), at))
                    .min();
                let edge = (0..edges.len())
                    .map(|at| (new(&self.shape.touches[edges[at]]), at))
                    .min();
                let (touched, op) = match (side, edge) {
                    (Some((opens, at)), edge) if edge.is_none_or(|edge| opens <= edge.0) => {
                        let side = sides.swap_remove(at);
                        (
                            &self.boundary[side],
                            Op::Join(with_stack(|| self.chain(side, false))),
                        )
                    }
                    (_, edge) => {
                        let edge = edges.swap_remove(edge.map_or(0, |(_, at)| at));
                        (&self.shape.touches[edge], Op::Edge(edge))
                    }
                };
                for &other in touched {
                    if !open.contains(&other) {
                        open.push(other);
                        ops.push(Op::Enter(other));
                    }
                }
                ops.push(op);
            }
            open.retain(|&other| other != vertex);
            ops.push(Op::Leave(vertex));
            below = Some(vertex);
        }
        Plan { ops }
    }
}
