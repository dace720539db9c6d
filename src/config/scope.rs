//! Resolves names, which mean different things at the top of the config and inside a use of a
//! module.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::value::{Result, Value};
use crate::model::{ElementIx, Network, did_you_mean};

#[derive(Default)]
pub struct Scope {
    /// What the ids of this scope's elements begin with: nothing at the top, and `sw1/` inside the
    /// module that `sw1` uses.
    pub prefix: String,
    pub owner: Option<ElementIx>,
    /// The parts by their name in the module. A part with a `count` stands for several elements.
    pub parts: FxHashMap<String, Vec<ElementIx>>,
}

#[derive(Default)]
pub struct Names {
    pub ids: FxHashMap<Arc<str>, ElementIx>,
}

impl Names {
    pub fn find(&self, scope: &Scope, name: &str) -> Option<Vec<ElementIx>> {
        if let Some(parts) = scope.parts.get(name) {
            return Some(parts.clone());
        }
        let inner = scope
            .owner
            .and_then(|_| self.ids.get(&*format!("{}{name}", scope.prefix)));
        inner
            .or_else(|| self.ids.get(name))
            .map(|&element| vec![element])
    }

    pub fn elements(&self, scope: &Scope, value: &Value) -> Result<Vec<ElementIx>> {
        let name = value.id()?;
        self.find(scope, name).ok_or_else(|| {
            value.error(format!(
                "no element is named {name:?}{}",
                self.hint(scope, name, [])
            ))
        })
    }

    pub fn node(&self, network: &Network, scope: &Scope, value: &Value) -> Result<ElementIx> {
        self.one(network, scope, value, "node")
    }

    pub fn link(&self, network: &Network, scope: &Scope, value: &Value) -> Result<ElementIx> {
        self.one(network, scope, value, "link")
    }

    fn one(
        &self,
        network: &Network,
        scope: &Scope,
        value: &Value,
        kind: &str,
    ) -> Result<ElementIx> {
        let name = value.id()?;
        match self.elements(scope, value)?[..] {
            [element] if network[element].kind.name() == kind => Ok(element),
            [element] => {
                let found = network[element].kind.name();
                Err(value.error(format!("{name:?} is a {found}; expected a {kind}")))
            }
            _ => Err(value.error(format!("{name:?} names several parts; expected one {kind}"))),
        }
    }

    pub fn hint<'a>(
        &'a self,
        scope: &'a Scope,
        name: &str,
        others: impl IntoIterator<Item = &'a str>,
    ) -> String {
        let parts = scope.parts.keys().map(String::as_str);
        did_you_mean(
            name,
            parts.chain(self.ids.keys().map(|id| &**id)).chain(others),
        )
    }
}
