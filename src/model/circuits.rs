//! Finds the elements that a supplier's circuit id stands for.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Element, Kind, Network, Span};

/// The endings of company names, which one writer gives and another leaves out.
const LEGAL_FORMS: [&str; 16] = [
    "ab", "ag", "as", "bv", "co", "corp", "gmbh", "inc", "limited", "llc", "ltd", "nv", "oy",
    "plc", "sa", "spa",
];

/// The labels that come before a country's in a domain name, as in `example.co.uk`.
const SECOND_LEVELS: [&str; 4] = ["co", "com", "net", "org"];

impl Element {
    /// Each circuit that the labels give it, with its provider or an empty text. For a link over
    /// several circuits, both labels are lists in the same order.
    pub fn circuits(&self) -> Vec<(&str, &str)> {
        let list = |label: &str| -> Vec<&str> {
            let text = self.labels.get(label).map_or("", String::as_str);
            text.split(';').map(str::trim).collect()
        };
        let providers = list("provider");
        let provider = |at: usize| match providers[..] {
            [of_all] => of_all,
            _ => providers.get(at).copied().unwrap_or(""),
        };
        let circuits = list("circuit").into_iter().enumerate();
        circuits
            .filter(|(_, id)| !id.is_empty())
            .map(|(at, id)| (id, provider(at)))
            .collect()
    }
}

#[derive(Clone, Copy)]
struct Candidate<'a> {
    element: &'a Element,
    provider: &'a str,
}

pub struct Circuits<'a> {
    by_label: FxHashMap<String, Vec<Candidate<'a>>>,
    by_name: FxHashMap<String, Vec<Candidate<'a>>>,
}

impl<'a> Circuits<'a> {
    pub fn new(network: &'a Network) -> Self {
        let mut by_label: FxHashMap<String, Vec<Candidate<'a>>> = FxHashMap::default();
        let mut by_name = by_label.clone();
        for element in &network.elements {
            for (id, provider) in element.circuits() {
                let candidates = by_label.entry(circuit_key(id)).or_default();
                candidates.push(Candidate { element, provider });
            }
            if element.is_discovered || matches!(element.kind, Kind::Node(_)) {
                continue;
            }
            let providers = element.labels.get("provider").map_or("", String::as_str);
            for name in element.aliases.iter().chain([&element.id]) {
                let candidates = providers.split(';').map(|provider| Candidate {
                    element,
                    provider: provider.trim(),
                });
                let known = by_name.entry(circuit_key(name)).or_default();
                known.extend(candidates);
            }
        }
        Self { by_label, by_name }
    }

    /// The ids of the elements on the provider's circuit at the time of some work, or why they
    /// cannot be told.
    pub fn find(&self, id: &str, provider: &str, work: Span) -> Result<Vec<Arc<str>>, String> {
        let whole = self.find_one(id, provider, work);
        if whole.is_ok() || !id.contains(',') {
            return whole;
        }
        // A list that was written as one text, with its commas escaped.
        let parts = id.split(',').map(|part| {
            self.find_one(part, provider, work)
                .map_err(|why| format!("{}: {why}", part.trim()))
        });
        Ok(parts.collect::<Result<Vec<_>, _>>()?.concat())
    }

    fn find_one(&self, id: &str, provider: &str, work: Span) -> Result<Vec<Arc<str>>, String> {
        let key = circuit_key(id);
        let mut candidates = (self.by_label.get(&key).or_else(|| self.by_name.get(&key)))
            .ok_or("no link has it as its `circuit` label, id or alias")?
            .clone();
        let is_in_service =
            |candidate: &Candidate| candidate.element.in_service.within(work).next().is_some();
        if candidates.iter().any(is_in_service) {
            candidates.retain(is_in_service);
        }
        let ids = |is_wanted: &dyn Fn(&str) -> bool| {
            let wanted = candidates.iter().filter(|each| is_wanted(each.provider));
            let mut ids: Vec<Arc<str>> = wanted.map(|each| each.element.id.clone()).collect();
            ids.sort();
            ids.dedup();
            ids
        };
        let (all, unlabelled) = (ids(&|_| true), ids(&str::is_empty));
        let theirs = ids(&|label| is_same_provider(label, provider));
        if !theirs.is_empty() {
            return Ok(theirs);
        }
        if all.len() == 1 && unlabelled == all {
            return Ok(all);
        }
        let described = candidates.iter().map(|each| match each.provider {
            "" => format!("{} (no provider)", each.element.id),
            label => format!("{} (from {label})", each.element.id),
        });
        Err(format!(
            "it is the id of {}, and no `provider` label there says {provider}",
            described.collect::<Vec<_>>().join(" and ")
        ))
    }
}

pub fn circuit_key(id: &str) -> String {
    id.split_whitespace().collect::<String>().to_lowercase()
}

/// A provider's name without its case, spaces and punctuation.
fn letters(name: &str) -> String {
    let kept = name.chars().filter(|c| c.is_alphanumeric());
    kept.flat_map(char::to_lowercase).collect()
}

/// Whether two names differ at most in spelling, in a legal form or in a domain's ending, as
/// `Example Fibre B.V.` and `example-fibre.com` do.
pub fn is_same_provider(a: &str, b: &str) -> bool {
    let [a, b] = [a, b].map(|name| [letters(name), provider_key(name)]);
    a.iter().any(|name| !name.is_empty() && b.contains(name))
}

/// A provider's name without its legal form, or the name in its domain.
pub(super) fn provider_key(name: &str) -> String {
    let is_domain = name.contains('.') && !name.trim().contains(' ');
    if is_domain {
        let mut labels = name.rsplit('.').skip(1).map(letters);
        let own = labels.find(|label| !SECOND_LEVELS.contains(&label.as_str()));
        return own.unwrap_or_else(|| letters(name));
    }
    let mut words: Vec<String> = name.split_whitespace().map(letters).collect();
    if words.len() > 1 {
        words.pop_if(|last| LEGAL_FORMS.contains(&last.as_str()));
    }
    words.concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn providers_are_the_same_only_if_their_names_differ_in_form() {
        for name in [
            "EXAMPLE FIBRE",
            "example-fibre",
            "examplefibre.com",
            "noc.example-fibre.co.uk",
            "Example Fibre B.V.",
            "Example Fibre, Inc.",
        ] {
            assert!(is_same_provider(name, "Example Fibre"), "{name}");
        }
        for name in ["Example", "example.com", "Example Fibre North", "", "Ltd"] {
            assert!(!is_same_provider(name, "Example Fibre"), "{name}");
        }
        assert!(!is_same_provider("one.co.uk", "two.co.uk"));
    }
}
