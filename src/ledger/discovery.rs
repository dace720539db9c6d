//! Makes elements of the devices and interfaces that report, where no inventory names them.

use std::sync::Arc;

use super::Ledger;
use crate::model::{
    Directory, Element, ElementIx, Kind, Miss, Node, Port, Subject, canonical_interface,
};

const LONGEST_ID: usize = 256;

impl Ledger {
    /// As [`Directory::resolve`], after adding what `subject` lacks.
    pub(super) fn discover(
        &mut self,
        subject: &Subject,
        miss: Miss,
    ) -> Result<(ElementIx, Option<ElementIx>), Miss> {
        let discovery = &self.policy.discovery;
        if !discovery.is_on(self.configured) {
            return Err(miss);
        }
        if let Subject::Device { interface: Some(interface), .. } = subject {
            let spellings = [&**interface, &canonical_interface(interface)];
            if discovery
                .ignore
                .iter()
                .any(|pattern| spellings.iter().any(|it| pattern.is_match(it)))
            {
                return Err(Miss::Ignored);
            }
        }
        if self.network.elements.len() - self.configured >= discovery.max_elements {
            return Err(Miss::DiscoveryFull);
        }
        let element = match (subject, miss) {
            (Subject::Element(id), _) => Element::new(id.clone(), Kind::Component),
            (Subject::Device { host, sender, .. }, Miss::Host) => {
                let name =
                    Directory::canonical_host(host.as_ref().or(sender.as_ref()).ok_or(miss)?);
                Element::new(
                    Directory::without_routing_engine(&name).into(),
                    Kind::Node(Node::default()),
                )
            }
            (Subject::Device { interface: Some(interface), .. }, Miss::Interface { node }) => {
                let id = format!("{}:{}", self.network[node].id, canonical_interface(interface));
                Element {
                    depends_on: vec![node],
                    ports: vec![Port { node, interface: interface.to_string() }],
                    ..Element::new(id.into(), Kind::Component)
                }
            }
            _ => return Err(miss),
        };
        let id = &*element.id;
        if id.is_empty()
            || id.len() > LONGEST_ID
            || id.contains(char::is_control)
            || self.directory.element(id).is_some()
        {
            return Err(miss);
        }
        let ix = self.network.elements.len();
        Arc::make_mut(&mut self.directory).add(ix, &element);
        Arc::make_mut(&mut self.network).elements.push(element);
        self.make_room();
        self.relations.resize(ix + 1);
        self.relations.supports[ix] = self.network.supports(ix);
        for support in self.network.supports(ix) {
            self.relations.dependents[support].push(ix);
        }
        self.corrections_changed |=
            self.corrections.all().next().is_some() || !self.network.windows.is_empty();
        self.directory.resolve(subject).or_else(|miss| self.discover(subject, miss))
    }
}
