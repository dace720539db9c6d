//! Answers from the snapshot: gRPC, metrics and HTTP.

mod access;
pub mod decisions;
mod figures;
pub mod grpc;
pub mod http;
mod json;
mod metrics;
mod past;
mod reloads;
mod role;
pub mod view;
mod web;

pub use self::figures::{Changes, Figures, Published};
pub use self::reloads::{Reload, Reloads};
pub use self::role::Role;
