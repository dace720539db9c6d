//! What a view is given, and what it must provide.

use maud::Markup;
use serde::{Deserialize, Serialize};

use crate::analysis::Assessment;
use crate::ingest::Inventory;
use crate::query;

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Params {
    pub id: String,
    /// Text to search for.
    pub q: String,
    /// The service, or else the `element`, that the map highlights.
    pub service: String,
    pub element: String,
    /// The page of a long list, counted from 0.
    pub page: usize,
}

pub struct Context<'a> {
    pub assessment: &'a Assessment,
    pub inventory: &'a Inventory,
    pub params: &'a Params,
}

pub trait View: Serialize + Sized + 'static {
    const NAME: &'static str;
    fn gather(context: &Context<'_>) -> query::Result<Self>;
    fn title(&self) -> String;
    fn render(&self, context: &Context<'_>) -> Markup;
}
