//! One view in each file: its data, and how that is shown.

mod classes;
mod elements;
mod map;
mod overview;
mod review;
mod service;
mod sources;

pub(super) use self::classes::{Class, Classes};
pub(super) use self::elements::{Element, Elements};
pub(super) use self::map::Map;
pub(super) use self::overview::Overview;
pub(super) use self::review::Review;
pub(super) use self::service::Service;
pub(super) use self::sources::Sources;
