//! Whether a process computes figures, or only collects events.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Analyser,
    /// Takes events in and publishes them, and has no figures.
    Collector,
}
