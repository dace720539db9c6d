//! How the open vertices are connected by what has been decided so far.

use std::hash::{Hash, Hasher};

/// The label of an empty place, or of a vertex that has failed.
const DEAD: u8 = 0x7f;
/// The label of a live vertex in a side branch that has already cut a terminal off.
const DOOMED: u8 = 0x7e;
/// This bit is set in the label of every vertex whose group holds a terminal.
const HAS_TERMINAL: u8 = 0x80;
pub const MAX_PLACES: usize = DOOMED as usize;

/// One byte for each open vertex: the lowest place in its group, so that equal groupings are
/// equal bytes. The loops have a fixed length and no branches, and compile to SIMD.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct State<const N: usize>([u8; N]);

impl<const N: usize> Hash for State<N> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        for &word in self.0.as_chunks().0.iter() {
            hasher.write_u64(u64::from_le_bytes(word));
        }
    }
}

impl<const N: usize> State<N> {
    pub const EMPTY: Self = Self([DEAD; N]);

    pub fn is_alive(&self, place: usize) -> bool {
        self.0[place] != DEAD
    }

    pub fn reaches_terminal(&self, place: usize) -> bool {
        self.0[place] & HAS_TERMINAL != 0
    }

    /// The lowest place in the group of a live vertex.
    pub fn group(&self, place: usize) -> usize {
        usize::from(self.0[place] & !HAS_TERMINAL)
    }

    pub fn enter(&mut self, place: usize, is_terminal: bool) {
        self.set(
            place,
            place as u8 | if is_terminal { HAS_TERMINAL } else { 0 },
        );
    }

    /// Writes the whole state, since a load that follows a one-byte store would stall.
    fn set(&mut self, place: usize, label: u8) {
        self.0 = std::array::from_fn(|at| {
            if at as u8 == place as u8 {
                label
            } else {
                self.0[at]
            }
        });
    }

    fn relabel(&mut self, old: [u8; 2], new: u8) {
        self.0 = self.0.map(|label| {
            if (label == old[0]) | (label == old[1]) {
                new
            } else {
                label
            }
        });
    }

    /// Joins the groups of two live vertices.
    pub fn merge(&mut self, one: usize, other: usize) {
        let (a, b) = (self.0[one], self.0[other]);
        self.relabel(
            [a, b],
            (a & !HAS_TERMINAL).min(b & !HAS_TERMINAL) | ((a | b) & HAS_TERMINAL),
        );
    }

    pub fn connect_to_terminal(&mut self, place: usize) {
        let label = self.0[place];
        self.relabel([label; 2], label | HAS_TERMINAL);
    }

    /// Whether one group holds all the terminals so far.
    pub fn has_one_terminal_group(&self) -> bool {
        let highest = self.0.iter().fold(0, |highest, &label| highest.max(label));
        !self.0.iter().fold(false, |any, &label| {
            any | ((label >= HAS_TERMINAL) & (label != highest))
        })
    }

    /// Closes a vertex. False if that cuts a terminal off for good.
    pub fn leave(&mut self, place: usize) -> bool {
        let label = self.0[place];
        self.set(place, DEAD);
        if usize::from(label & !HAS_TERMINAL) != place {
            return true;
        }
        let places: [u8; N] =
            std::array::from_fn(|at| if self.0[at] == label { at as u8 } else { DEAD });
        let new_lowest = places.iter().fold(DEAD, |lowest, &at| lowest.min(at));
        self.relabel([label; 2], new_lowest | (label & HAS_TERMINAL));
        new_lowest != DEAD || label & HAS_TERMINAL == 0
    }

    pub fn is_doomed(&self) -> bool {
        self.0
            .iter()
            .fold(false, |any, &label| any | (label == DOOMED))
    }

    /// Forgets all but which vertices are alive. The last place is kept free for the flag.
    pub fn doom(&mut self) {
        self.0 = self
            .0
            .map(|label| if label == DEAD { DEAD } else { DOOMED });
        self.set(N - 1, DOOMED);
    }
}
