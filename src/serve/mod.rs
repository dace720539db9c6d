//! The gRPC server, metrics and the web page, which only format what `query` and the latest
//! snapshot give.

mod access;
mod figures;
pub mod grpc;
pub mod http;
mod issuing;
mod json;
mod metrics;
mod reloads;
mod role;
mod web;

pub use self::figures::{Changes, Figures, Published};
pub use self::issuing::{IssueError, IssueOrder, Issuing};
pub use self::reloads::{Reload, ReloadOptions, Reloads};
pub use self::role::Role;
