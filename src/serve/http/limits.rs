//! Limits on what an HTTP client may send.

use std::time::Duration;

/// How long a connection may take over a request's head, or its body, or stand idle.
pub const REQUEST_PATIENCE: Duration = Duration::from_secs(90);
pub const LARGEST_BODY: usize = 8 << 20;
