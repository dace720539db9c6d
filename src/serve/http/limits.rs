//! Limits on what an HTTP client may send.

use std::time::Duration;

/// How long a connection may take to send a request's headers or its body, or stay idle.
pub const REQUEST_TIMEOUT: Duration = Duration::from_secs(90);
pub const LARGEST_BODY: usize = 8 << 20;
