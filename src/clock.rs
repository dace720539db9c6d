//! The wall clock. The modules from `model` to `analysis` never read it: they are given the time.

use crate::model::Time;

pub fn now() -> Time {
    jiff::Timestamp::now().into()
}
