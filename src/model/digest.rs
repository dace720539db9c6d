//! Hashes that tell whether the inputs of a cached result have changed.

use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3Default;

/// A hash of some inputs. It may differ between builds, so only a cache may store one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Digest(u64);

impl Digest {
    pub fn of(value: impl Hash) -> Self {
        let mut hasher = Xxh3Default::new();
        value.hash(&mut hasher);
        Self(hasher.finish())
    }

    /// Hashes the value's debug text. This is for values with floats in them, which do not
    /// implement `Hash`.
    pub fn of_debug(value: impl std::fmt::Debug) -> Self {
        Self::of(format!("{value:?}"))
    }
}

/// The sum is the digest of a set: the order of its parts changes nothing.
impl std::iter::Sum for Digest {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        Self(parts.fold(0, |sum, part| sum.wrapping_add(part.0)))
    }
}
