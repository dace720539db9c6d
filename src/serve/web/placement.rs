//! Lays out the map's nodes: at their coordinates, or else so that distances follow hop counts.

use std::collections::VecDeque;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64Mcg;

pub type Point = (f64, f64);

const ROUNDS: i32 = 30;

/// Returns a position for each node, filling `size` with north up. `given` holds the longitudes and
/// latitudes that are known.
pub fn place(given: &[Option<Point>], edges: &[[usize; 2]], size: Point) -> Vec<Point> {
    let mut neighbours = vec![Vec::new(); given.len()];
    for &[a, b] in edges {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let is_located = given.iter().flatten().count() * 2 > given.len();
    let points = if is_located {
        by_coordinates(given, &neighbours)
    } else {
        by_stress(&neighbours)
    };
    let extent = |of: fn(&Point) -> f64| {
        points
            .iter()
            .map(of)
            .fold((f64::MAX, f64::MIN), |(low, high), value| {
                (low.min(value), high.max(value))
            })
    };
    let (west, east) = extent(|point| point.0);
    let (south, north) = extent(|point| point.1);
    let fit = (
        size.0 / (east - west).max(1e-9),
        size.1 / (north - south).max(1e-9),
    );
    // One axis may be stretched a little, which uses a wide screen better and keeps the geography
    // recognisable.
    let scale = (fit.0.min(1.6 * fit.1), fit.1.min(1.6 * fit.0));
    let centred = |point: &Point| {
        (
            size.0 / 2.0 + (point.0 - west.midpoint(east)) * scale.0,
            size.1 / 2.0 - (point.1 - south.midpoint(north)) * scale.1,
        )
    };
    points.iter().map(centred).collect()
}

fn spiral(node: usize, radius: f64) -> Point {
    const GOLDEN_ANGLE: f64 = 2.399_963;
    (
        radius * (node as f64 * GOLDEN_ANGLE).cos(),
        radius * (node as f64 * GOLDEN_ANGLE).sin(),
    )
}

/// Places nodes at their coordinates, and a node that has none among its neighbours.
fn by_coordinates(given: &[Option<Point>], neighbours: &[Vec<usize>]) -> Vec<Point> {
    let mean = |points: &mut dyn Iterator<Item = Point>| {
        let (sum, count) = points.fold(((0.0, 0.0), 0.0), |(sum, count), point| {
            ((sum.0 + point.0, sum.1 + point.1), count + 1.0)
        });
        (count > 0.0).then(|| (sum.0 / count, sum.1 / count))
    };
    let centre = mean(&mut given.iter().flatten().copied()).unwrap_or_default();
    let reach = given
        .iter()
        .flatten()
        .map(|point| (point.0 - centre.0).hypot(point.1 - centre.1))
        .fold(1e-6, f64::max);
    let mut points: Vec<Point> = given
        .iter()
        .map(|position| position.unwrap_or(centre))
        .collect();
    for node in (0..ROUNDS)
        .flat_map(|_| 0..given.len())
        .filter(|&node| given[node].is_none())
    {
        let among = mean(&mut neighbours[node].iter().map(|&neighbour| points[neighbour]))
            .unwrap_or(centre);
        let aside = spiral(node, 0.06 * reach);
        points[node] = (among.0 + aside.0, among.1 + aside.1);
    }
    let narrowing = if centre.1.abs() < 85.0 {
        centre.1.to_radians().cos()
    } else {
        1.0
    };
    points
        .into_iter()
        .map(|(longitude, latitude)| (longitude * narrowing, latitude))
        .collect()
}

/// Places nodes by stress minimisation with stochastic gradient descent (Zheng, Pawar and Goodman).
/// The seed is fixed, so that the map is the same each time.
fn by_stress(neighbours: &[Vec<usize>]) -> Vec<Point> {
    let mut pairs = Vec::new();
    for from in 0..neighbours.len() {
        let mut hops = vec![None; neighbours.len()];
        hops[from] = Some(0.0);
        let mut queue = VecDeque::from([(from, 0.0)]);
        while let Some((at, distance)) = queue.pop_front() {
            for &to in &neighbours[at] {
                if hops[to].is_none() {
                    hops[to] = Some(distance + 1.0);
                    queue.push_back((to, distance + 1.0));
                }
            }
        }
        pairs.extend((0..from).map(|to| (from, to, hops[to])));
    }
    let apart = pairs
        .iter()
        .filter_map(|&(_, _, hops)| hops)
        .fold(1.0, f64::max)
        * 0.6
        + 1.0;
    let mut points: Vec<Point> = (0..neighbours.len())
        .map(|node| spiral(node, (node as f64).sqrt()))
        .collect();
    let mut rng = Pcg64Mcg::seed_from_u64(0);
    for round in 0..ROUNDS {
        let step = 4.0
            * apart
            * apart
            * (0.01 / (apart * apart)).powf(f64::from(round) / f64::from(ROUNDS));
        pairs.shuffle(&mut rng);
        for &(a, b, hops) in &pairs {
            let wanted = hops.unwrap_or(apart);
            let gap = (points[a].0 - points[b].0, points[a].1 - points[b].1);
            let length = (gap.0 * gap.0 + gap.1 * gap.1).sqrt().max(1e-9);
            let pull = (step / (wanted * wanted)).min(1.0) * (length - wanted) / length / 2.0;
            points[a] = (points[a].0 - pull * gap.0, points[a].1 - pull * gap.1);
            points[b] = (points[b].0 + pull * gap.0, points[b].1 + pull * gap.1);
        }
    }
    points
}
