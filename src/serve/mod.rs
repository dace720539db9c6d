//! gRPC, metrics and the web page: thin, over `query` and the latest snapshot.

mod access;
mod figures;
pub mod grpc;
pub mod http;
mod json;
mod metrics;
mod reloads;
mod role;
mod web;

pub use self::figures::{Changes, Figures, Published};
pub use self::reloads::{Reload, ReloadOptions, Reloads};
pub use self::role::Role;
