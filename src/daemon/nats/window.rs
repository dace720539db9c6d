//! How many bytes to send, or to ask for, at a time.
//!
//! The window follows what the line carries in a second. Answers and pings then never wait so long
//! behind it that the server is taken for lost.

use std::time::Duration;

const SMALLEST: usize = 4 << 10;
const LARGEST: usize = 1 << 20;
/// The window doubles after a full one that took less than this, and halves after twice as long.
const TARGET_TIME: Duration = Duration::from_secs(1);

pub struct Window {
    bytes: usize,
}

impl Default for Window {
    fn default() -> Self {
        Self { bytes: SMALLEST }
    }
}

impl Window {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn adapt(&mut self, carried: usize, took: Duration) {
        if took > 2 * TARGET_TIME {
            self.bytes = SMALLEST.max(self.bytes / 2);
        } else if took < TARGET_TIME && carried > self.bytes / 2 {
            self.bytes = LARGEST.min(self.bytes * 2);
        }
    }
}
