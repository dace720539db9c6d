//! Prometheus metrics. They are built from the snapshot at each scrape, so the series of whatever
//! is gone vanish with it, and a figure that is not known has no series. docs/metrics.md lists them.

mod elements;
mod exporter;
mod page;
mod services;

pub use self::exporter::Exporter;
