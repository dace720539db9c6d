//! A figure on both sides of a change.

#[derive(Clone, Copy, Default)]
pub struct Comparison<T> {
    pub before: T,
    pub after: T,
}

#[derive(Clone, Copy)]
pub(super) enum Side {
    Before,
    After,
}

impl<T> Comparison<T> {
    pub(super) fn side_mut(&mut self, side: Side) -> &mut T {
        match side {
            Side::Before => &mut self.before,
            Side::After => &mut self.after,
        }
    }
}

impl Comparison<f64> {
    pub fn rise(self) -> f64 {
        self.after - self.before
    }
}
