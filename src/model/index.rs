//! A type for each kind of index, so that one cannot stand in for another.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

macro_rules! index {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(Serialize, Deserialize)]
        pub struct $name(u32);

        impl $name {
            pub const fn new(index: usize) -> Self {
                debug_assert!(index <= u32::MAX as usize);
                Self(index as u32)
            }

            pub const fn index(self) -> usize {
                self.0 as usize
            }

            /// The first `count` indices.
            pub fn all(
                count: usize,
            ) -> impl DoubleEndedIterator<Item = Self> + ExactSizeIterator + Clone {
                (0..count).map(Self::new)
            }

            /// Each of `items` with its index.
            pub fn enumerate<I: IntoIterator>(items: I) -> impl Iterator<Item = (Self, I::Item)> {
                let items = items.into_iter().enumerate();
                items.map(|(index, item)| (Self::new(index), item))
            }
        }

        index!(@into $name, [T]);
        index!(@into $name, Vec<T>);
    };
    (@into $name:ident, $list:ty) => {
        impl<T> Index<$name> for $list {
            type Output = T;
            fn index(&self, ix: $name) -> &T {
                &self[ix.index()]
            }
        }

        impl<T> IndexMut<$name> for $list {
            fn index_mut(&mut self, ix: $name) -> &mut T {
                &mut self[ix.index()]
            }
        }
    };
}

index! {
    /// An element's index in [`Network::elements`](super::Network::elements).
    ElementIx
}
index! {
    /// A condition's index in [`Network::blocks`](super::Network::blocks).
    BlockIx
}
index! {
    /// A class's index in [`Network::classes`](super::Network::classes).
    ClassIx
}
index! {
    /// A condition's index among those that were compiled. For a network, the services come first
    /// and then the rings.
    ConditionIx
}
