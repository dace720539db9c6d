//! Folds the series and parallel parts of a graph into gates, and what is left into a mesh.

use rustc_hash::FxHashMap;

use super::routes::{Edge, Graph};
use super::{FALSE, Formula, Gate, GateIx, Goal, Mesh, TRUE};

/// A graph whose vertices and edges each work when all of their terms hold.
pub struct Unfolded {
    pub goal: Goal,
    pub terminals: Vec<usize>,
    /// The terms that each vertex needs. A terminal's list is empty.
    pub vertex_terms: Vec<Vec<GateIx>>,
    pub edges: Vec<(Edge, Vec<GateIx>)>,
}

/// An edge during folding, which may stand for several links in series or in parallel.
struct FoldedEdge {
    edge: Edge,
    own: Vec<GateIx>,
    /// Terms that other edges have too.
    shared: Vec<GateIx>,
}

struct Folder<'a> {
    formula: &'a mut Formula,
    goal: Goal,
    folded_edges: Vec<Option<FoldedEdge>>,
    /// The edges at each vertex, with some that have been folded away.
    at: Vec<Vec<usize>>,
    degree: Vec<usize>,
    between: FxHashMap<[usize; 2], usize>,
    /// How many edges have each shared term.
    sharers: FxHashMap<GateIx, usize>,
}

pub fn fold(formula: &mut Formula, graph: Unfolded) -> GateIx {
    let Unfolded {
        goal,
        terminals,
        mut vertex_terms,
        edges,
    } = graph;
    let mut uses: FxHashMap<GateIx, usize> = FxHashMap::default();
    for &term in vertex_terms
        .iter()
        .chain(edges.iter().map(|(_, terms)| terms))
        .flatten()
    {
        *uses.entry(term).or_default() += 1;
    }
    let mut folder = Folder {
        formula,
        goal,
        folded_edges: Vec::new(),
        at: vec![Vec::new(); vertex_terms.len()],
        degree: vec![0; vertex_terms.len()],
        between: FxHashMap::default(),
        sharers: FxHashMap::default(),
    };
    // A vertex's shared terms move to its edges. This is equivalent, because a vertex passes no
    // traffic once its edges have failed.
    let is_shared = |term: &GateIx| uses[term] > 1;
    let mut folded_edges = Vec::with_capacity(edges.len());
    for (edge, mut own) in edges {
        let of_ends = edge
            .ends
            .iter()
            .flat_map(|&end| &vertex_terms[end])
            .copied();
        let mut shared: Vec<GateIx> = own
            .iter()
            .copied()
            .chain(of_ends)
            .filter(is_shared)
            .collect();
        shared.sort_unstable();
        shared.dedup();
        for &term in shared.iter() {
            *folder.sharers.entry(term).or_default() += 1;
        }
        own.retain(|term| !is_shared(term));
        folded_edges.push(FoldedEdge { edge, own, shared });
    }
    for terms in vertex_terms.iter_mut() {
        terms.retain(|term| !is_shared(term));
    }
    for folded in folded_edges {
        folder.insert(folded);
    }

    let mut is_terminal = vec![false; vertex_terms.len()];
    for &terminal in terminals.iter() {
        is_terminal[terminal] = true;
    }
    let mut pending: Vec<usize> = (0..vertex_terms.len()).rev().collect();
    while let Some(vertex) = pending.pop() {
        if !is_terminal[vertex] && folder.degree[vertex] == 2 {
            pending.extend(
                folder
                    .fold_series(vertex, &mut vertex_terms[vertex])
                    .into_iter()
                    .flatten(),
            );
        }
    }
    folder.finish(&terminals, vertex_terms)
}

impl Folder<'_> {
    fn take(&mut self, folded: usize) -> Option<FoldedEdge> {
        let mut folded = self.folded_edges[folded].take()?;
        for &end in &folded.edge.ends {
            self.degree[end] -= 1;
        }
        self.claim_unshared(&mut folded);
        Some(folded)
    }

    fn claim_unshared(&self, folded: &mut FoldedEdge) {
        folded
            .own
            .extend(folded.shared.extract_if(.., |term| self.sharers[term] == 1));
    }

    fn share_less(&mut self, term: GateIx) {
        self.sharers.entry(term).and_modify(|sharers| *sharers -= 1);
    }

    /// Adds an edge. It is merged with a parallel edge if the two have the same weight and the
    /// same shared terms.
    fn insert(&mut self, mut folded: FoldedEdge) {
        self.claim_unshared(&mut folded);
        let [a, b] = folded.edge.ends;
        if !folded.edge.directed && !matches!(self.goal, Goal::Carries(_)) {
            let beside = self
                .between
                .insert([a.min(b), a.max(b)], self.folded_edges.len());
            let is_alike = |other: &FoldedEdge| {
                let shared = other.shared.iter().filter(|term| self.sharers[term] > 1);
                other.edge.weight == folded.edge.weight && shared.eq(&folded.shared)
            };
            let beside =
                beside.filter(|&other| self.folded_edges[other].as_ref().is_some_and(is_alike));
            if let Some(other) = beside.and_then(|other| self.take(other)) {
                let both = [folded.own, other.own].map(|terms| self.formula.all(terms));
                let either = self.formula.any(both.into());
                folded.own = self.formula.conjuncts(either);
                for term in other.shared {
                    self.share_less(term);
                }
            }
        }
        for end in [a, b] {
            self.at[end].push(self.folded_edges.len());
            self.degree[end] += 1;
        }
        self.folded_edges.push(Some(folded));
    }

    /// Replaces a vertex and its two edges with one edge, and gives that edge's ends.
    fn fold_series(&mut self, vertex: usize, terms: &mut Vec<GateIx>) -> Option<[usize; 2]> {
        let mut live = self.at[vertex]
            .iter()
            .filter_map(|&ix| Some((ix, self.folded_edges[ix].as_ref()?.edge)));
        let (mut first, mut second) = (live.next()?, live.next()?);
        let enters = |edge: Edge| edge.leaves(edge.other_end(vertex));
        if !enters(first.1) || !second.1.leaves(vertex) {
            (first, second) = (second, first);
        }
        let ends = [first.1, second.1].map(|edge| edge.other_end(vertex));
        if ends[0] == ends[1] || !enters(first.1) || !second.1.leaves(vertex) {
            return None;
        }
        let weight = match self.goal {
            Goal::Carries(_) => first.1.weight.min(second.1.weight),
            _ => first.1.weight + second.1.weight,
        };
        let edge = Edge {
            ends,
            directed: first.1.directed || second.1.directed,
            weight,
        };
        let (mut long, mut short) = (self.take(first.0)?, self.take(second.0)?);
        if long.own.len() < short.own.len() {
            std::mem::swap(&mut long, &mut short);
        }
        long.own.append(&mut short.own);
        long.own.append(terms);
        for term in short.shared {
            match long.shared.binary_search(&term) {
                Ok(_) => self.share_less(term),
                Err(at) => long.shared.insert(at, term),
            }
        }
        self.insert(FoldedEdge { edge, ..long });
        Some(ends)
    }

    fn finish(mut self, terminals: &[usize], vertex_terms: Vec<Vec<GateIx>>) -> GateIx {
        let mut number = vec![0; vertex_terms.len()];
        let mut vertex_gates = Vec::new();
        for (vertex, terms) in vertex_terms.into_iter().enumerate() {
            if self.degree[vertex] > 0 {
                number[vertex] = vertex_gates.len();
                vertex_gates.push(self.formula.all(terms));
            }
        }
        let folded_edges: Vec<FoldedEdge> = (0..self.folded_edges.len())
            .filter_map(|ix| self.take(ix))
            .collect();
        let mut shared_gates: Vec<GateIx> = folded_edges
            .iter()
            .flat_map(|folded| &folded.shared)
            .copied()
            .collect();
        shared_gates.sort_unstable();
        shared_gates.dedup();
        let (mut edges, mut edge_gates, mut edge_shares) = (Vec::new(), Vec::new(), Vec::new());
        for FoldedEdge { edge, own, shared } in folded_edges {
            edges.push(Edge {
                ends: edge.ends.map(|end| number[end]),
                ..edge
            });
            edge_gates.push(self.formula.all(own));
            let places = shared
                .iter()
                .map(|term| shared_gates.partition_point(|gate| gate < term));
            edge_shares.push(places.collect());
        }
        let terminals: Vec<usize> = terminals.iter().map(|&terminal| number[terminal]).collect();
        if let [edge] = edges[..] {
            let suffices = match self.goal {
                Goal::Connected => true,
                Goal::Within(most) => edge.weight <= most,
                Goal::Carries(least) => edge.weight >= least,
            };
            return if suffices && edge.leaves(terminals[0]) {
                edge_gates[0]
            } else {
                FALSE
            };
        }
        let mesh = Mesh {
            goal: self.goal,
            graph: Graph::new(vertex_gates.len(), edges),
            terminals,
            vertex_gates,
            edge_gates,
            edge_shares,
            shared_gates,
            inputs: Vec::new(),
        };
        // A mesh that fails with everything up, or works with everything down, is a constant.
        if mesh.route(|_| true).is_none() {
            FALSE
        } else if mesh
            .route(|edge| mesh.needs(edge).next().is_none())
            .is_some()
        {
            TRUE
        } else {
            self.formula.add(Gate::Mesh(Box::new(mesh.with_inputs())))
        }
    }
}
