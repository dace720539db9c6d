//! Beam search for an order of vertices that keeps few of them open.

use rustc_hash::FxHashSet;

use super::{Plan, Shape};

const FIRST_STARTS: usize = 3;

pub struct Search<'a> {
    shape: &'a Shape<'a>,
    /// Where to start, the most promising first.
    starts: Vec<usize>,
    round: usize,
    pub steps: usize,
    last_round_steps: usize,
}

/// The first part of an order.
#[derive(Clone)]
struct Prefix {
    order: Vec<u32>,
    is_placed: Vec<bool>,
    /// For each vertex, its neighbours that are not placed.
    waiting: Vec<u32>,
    /// Unplaced neighbours of placed vertices.
    fringe: Vec<u32>,
    open: usize,
    score: f64,
    /// A hash of the placed vertices that ignores their order, used to drop equivalent prefixes.
    signature: u64,
}

impl<'a> Search<'a> {
    pub fn new(shape: &'a Shape<'a>) -> Self {
        // Each start is as far as can be from those before it, so the first lie on the rim.
        let mut nearest = distances(shape, 0);
        let mut starts = Vec::new();
        while starts.len() < shape.vertices().min(FIRST_STARTS) {
            let farthest = (0..nearest.len())
                .max_by_key(|&vertex| nearest[vertex])
                .unwrap_or(0);
            let from_there = distances(shape, farthest);
            for (near, there) in nearest.iter_mut().zip(from_there) {
                *near = if starts.is_empty() {
                    there
                } else {
                    there.min(*near)
                };
            }
            starts.push(farthest);
        }
        let first_round = FIRST_STARTS * shape.vertices() * (30 + shape.vertices() / 16);
        Self {
            shape,
            starts,
            round: 0,
            steps: 0,
            last_round_steps: first_round / 3,
        }
    }

    pub fn next_round_steps(&self) -> f64 {
        3.0 * self.last_round_steps as f64
    }

    /// Widens the beam, keeps the better starts, and tries new ones.
    pub fn next_round(&mut self) -> (Plan, f64) {
        let (before, width) = (self.steps, 1 << (self.round * 3 / 2).min(20));
        if self.round > 0 {
            self.starts.truncate(2);
            let spread =
                |n: usize| (mix((self.round * 8 + n) as u64) as usize) % self.shape.vertices();
            self.starts.extend((0..=self.round.min(3)).map(spread));
        }
        let mut found: Vec<_> = std::mem::take(&mut self.starts)
            .into_iter()
            .map(|start| (start, self.beam(start, width)))
            .collect();
        found.sort_by(|a, b| a.1.1.total_cmp(&b.1.1));
        self.starts = found.iter().map(|(start, _)| *start).collect();
        self.round += 1;
        self.last_round_steps = self.steps - before;
        found.swap_remove(0).1
    }

    fn beam(&mut self, start: usize, width: usize) -> (Plan, f64) {
        let neighbours = &self.shape.neighbours;
        let mut beam = vec![Prefix {
            order: Vec::new(),
            is_placed: vec![false; neighbours.len()],
            waiting: neighbours.iter().map(|list| list.len() as u32).collect(),
            fringe: vec![start as u32],
            open: 0,
            score: 0.0,
            signature: 0,
        }];
        let (mut moves, mut seen) = (Vec::new(), FxHashSet::default());
        for _ in 0..neighbours.len() {
            moves.clear();
            for (from, prefix) in beam.iter().enumerate() {
                moves.extend(prefix.fringe.iter().map(|&vertex| {
                    let (open, fringe) = prefix.after(neighbours, vertex as usize);
                    let score = prefix.score + (open * open) as f64 + 0.3 * (open * fringe) as f64;
                    (score, from, vertex as usize, open)
                }));
            }
            self.steps += moves.len() * 3 + beam.len() * (8 + neighbours.len() / 16);
            let by_score = |a: &(f64, usize, usize, usize), b: &(f64, usize, usize, usize)| {
                a.0.total_cmp(&b.0)
            };
            if moves.len() > 3 * width {
                moves.select_nth_unstable_by(3 * width, by_score);
                moves.truncate(3 * width);
            }
            moves.sort_by(by_score);
            seen.clear();
            moves.retain(|&(_, from, vertex, _)| {
                seen.insert(beam[from].signature ^ mix(vertex as u64))
            });
            moves.truncate(width);

            let mut successors = vec![0; beam.len()];
            for &(_, from, ..) in moves.iter() {
                successors[from] += 1;
            }
            let mut parents: Vec<Option<Prefix>> = beam.drain(..).map(Some).collect();
            for &(score, from, vertex, open) in &moves {
                successors[from] -= 1;
                let prefix = if successors[from] == 0 {
                    parents[from].take()
                } else {
                    parents[from].clone()
                };
                beam.extend(prefix.map(|prefix| Prefix {
                    score,
                    open,
                    ..prefix.place(neighbours, vertex)
                }));
            }
        }
        let order = beam.swap_remove(0).order;
        let backward: Vec<u32> = order.iter().rev().copied().collect();
        let [forward, backward] = [order, backward].map(|order| {
            self.steps += 20 * self.shape.touches.len();
            self.shape
                .with_cost(self.shape.along(&edge_order(self.shape, &order)))
        });
        if backward.1 < forward.1 {
            backward
        } else {
            forward
        }
    }
}

impl Prefix {
    /// How many vertices would be open, and in the fringe, with `vertex` placed next.
    fn after(&self, neighbours: &[Vec<usize>], vertex: usize) -> (usize, usize) {
        let (mut open, mut fringe) = (
            self.open + usize::from(self.waiting[vertex] > 0),
            self.fringe.len() - 1,
        );
        for &other in &neighbours[vertex] {
            if self.is_placed[other] {
                open -= usize::from(self.waiting[other] == 1);
            } else {
                fringe += usize::from(self.waiting[other] as usize == neighbours[other].len());
            }
        }
        (open, fringe)
    }

    fn place(mut self, neighbours: &[Vec<usize>], vertex: usize) -> Self {
        self.order.push(vertex as u32);
        self.is_placed[vertex] = true;
        self.signature ^= mix(vertex as u64);
        self.fringe.retain(|&other| other as usize != vertex);
        for &other in &neighbours[vertex] {
            if !self.is_placed[other] && self.waiting[other] as usize == neighbours[other].len() {
                self.fringe.push(other as u32);
            }
            self.waiting[other] -= 1;
        }
        self
    }
}

/// Turns an order of vertices into an order of edges. Each vertex adds its edges to earlier
/// vertices, starting with those that let a vertex close.
fn edge_order(shape: &Shape<'_>, order: &[u32]) -> Vec<usize> {
    let mut position = vec![0; order.len()];
    for (at, &vertex) in order.iter().enumerate() {
        position[vertex as usize] = at;
    }
    let latest = |vertices: &[usize]| vertices.iter().map(|&vertex| position[vertex]).max();
    let closes: Vec<_> = shape.neighbours.iter().map(|list| latest(list)).collect();
    let mut edges: Vec<usize> = (0..shape.touches.len()).collect();
    edges.sort_by_cached_key(|&edge| {
        let (touched, turn) = (&shape.touches[edge], latest(&shape.touches[edge]));
        let earlier = touched
            .iter()
            .filter(|&&vertex| Some(position[vertex]) != turn);
        (
            turn,
            earlier
                .map(|&vertex| (closes[vertex], position[vertex]))
                .min(),
        )
    });
    edges
}

fn distances(shape: &Shape<'_>, from: usize) -> Vec<usize> {
    let mut distance = vec![usize::MAX; shape.vertices()];
    distance[from] = 0;
    let mut queue = std::collections::VecDeque::from([from]);
    while let Some(at) = queue.pop_front() {
        for &other in &shape.neighbours[at] {
            if distance[other] == usize::MAX {
                distance[other] = distance[at] + 1;
                queue.push_back(other);
            }
        }
    }
    distance
}

/// Scatters small numbers over all 64 bits.
pub fn mix(number: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64(&number.to_le_bytes())
}
