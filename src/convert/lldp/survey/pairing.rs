//! Pairs the ports that hear each other.
//!
//! A link that is not there makes a service look safer than it is. So where the tables can be read
//! in two ways, there is no link, and the port is given the reason.

use std::collections::{BTreeMap, BTreeSet};

use super::identity::{Identities, only};
use super::{Gap, Link, Port, Reason};
use crate::convert::lldp::device::{Device, IfIndex, Kind, Neighbour, Status};
use crate::convert::lldp::selection::Selection;

/// A port hears one of the given devices.
struct Sighting {
    near: Port,
    far_device: usize,
    far_interface: Option<IfIndex>,
    is_sure: bool,
}

struct Pairing<'a> {
    devices: &'a [Device],
    selection: &'a Selection,
    gaps: BTreeMap<Port, Gap>,
}

pub fn pair(devices: &[Device], selection: &Selection) -> (Vec<Link>, BTreeMap<Port, Gap>) {
    let mut pairing = Pairing {
        devices,
        selection,
        gaps: BTreeMap::new(),
    };
    let mut sightings = pairing.sightings();
    pairing.drop_management_network(&mut sightings);
    complete_far_ports(&mut sightings);
    let candidates = pairing.candidates(&sightings);
    let mut links = pairing.without_rivals(candidates, &sightings);
    links.retain(|link| !pairing.repeats_members(link, &sightings));
    pairing.add_quiet_ports();
    for end in links.iter().flat_map(|link| link.ends) {
        pairing.gaps.remove(&end);
    }
    (links, pairing.gaps)
}

impl Sighting {
    fn far(&self) -> Option<Port> {
        Some(Port {
            device: self.far_device,
            interface: self.far_interface?,
        })
    }
}

impl Pairing<'_> {
    /// Of several reasons, a port keeps the one that comes first in [`Reason`].
    fn leave_out(&mut self, port: Port, reason: Reason, neighbour: Option<String>) {
        let neighbours = BTreeSet::new();
        let gap = self.gaps.entry(port).or_insert(Gap { reason, neighbours });
        gap.reason = gap.reason.min(reason);
        gap.neighbours.extend(neighbour);
    }

    fn leave_out_link(&mut self, link: &Link, reason: Reason) {
        let [a, b] = link.ends;
        for (near, far) in [(a, b), (b, a)] {
            self.leave_out(near, reason, Some(self.devices[far.device].label()));
        }
    }

    /// An entry outlives its link by minutes, so one on a port that is down proves nothing.
    fn refusal(&self, port: Port) -> Option<Reason> {
        let device = &self.devices[port.device];
        let interface = &device.interfaces[port.interface];
        let is_down = interface.status != Status::Up;
        (self.selection.refusal(device, port.interface))
            .or((interface.kind == Kind::Virtual).then_some(Reason::Virtual))
            .or(is_down.then_some(Reason::Down))
    }

    fn sightings(&mut self) -> Vec<Sighting> {
        let identities = Identities::new(self.devices);
        let mut sightings = Vec::new();
        for (device, own) in self.devices.iter().enumerate() {
            for neighbour in &own.lldp.neighbours {
                let Some(interface) = neighbour.heard_on else {
                    continue;
                };
                let near = Port { device, interface };
                match self.sighting(near, neighbour, &identities) {
                    Ok(sighting) => sightings.push(sighting),
                    Err(reason) => self.leave_out(near, reason, Some(neighbour.label())),
                }
            }
        }
        sightings
    }

    fn sighting(
        &self,
        near: Port,
        neighbour: &Neighbour,
        identities: &Identities<'_>,
    ) -> Result<Sighting, Reason> {
        if let Some(reason) = self.refusal(near) {
            return Err(reason);
        }
        let Some(identity) = identities.of(neighbour) else {
            return Err(if self.selection.excludes_name(&neighbour.label()) {
                Reason::Excluded
            } else if neighbour.is_station {
                Reason::Station
            } else {
                Reason::NotGiven
            });
        };
        if identity.device == near.device {
            return Err(Reason::Looped);
        }
        let far = &self.devices[identity.device];
        if self.selection.excludes(far) {
            return Err(Reason::Excluded);
        }
        let sighting = Sighting {
            near,
            far_device: identity.device,
            far_interface: far.lldp.port(&far.interfaces, &neighbour.port),
            is_sure: identity.is_sure,
        };
        match sighting.far().and_then(|far| self.refusal(far)) {
            Some(reason) => Err(reason),
            None => Ok(sighting),
        }
    }

    /// A port that hears a management port is on the same network, whatever its own name.
    fn drop_management_network(&mut self, sightings: &mut Vec<Sighting>) {
        let gaps = self.gaps.iter();
        let managing = gaps.filter(|(_, gap)| gap.reason == Reason::Management);
        let managing: BTreeSet<Port> = managing.map(|(&port, _)| port).collect();
        let touches = |sighting: &mut Sighting| {
            let mut ends = sighting.far().into_iter().chain([sighting.near]);
            ends.any(|end| managing.contains(&end))
        };
        for sighting in sightings.extract_if(.., touches) {
            let label = self.devices[sighting.far_device].label();
            self.leave_out(sighting.near, Reason::Management, Some(label));
        }
    }

    /// The pairs of ports of which at least one hears the other, and neither says otherwise.
    fn candidates(&mut self, sightings: &[Sighting]) -> Vec<Link> {
        let heard: BTreeSet<(Port, Port)> = sightings
            .iter()
            .filter_map(|sighting| Some((sighting.near, sighting.far()?)))
            .collect();
        // The ports that hear something that is not known to be their peer.
        let mut hearing: BTreeSet<Port> = self.gaps.keys().copied().collect();
        hearing.extend(sightings.iter().map(|sighting| sighting.near));
        let unplaced: BTreeSet<(Port, usize)> = (sightings.iter())
            .filter(|sighting| sighting.far_interface.is_none())
            .map(|sighting| (sighting.near, sighting.far_device))
            .collect();

        let mut candidates = BTreeMap::new();
        for sighting in sightings {
            let (near, label) = (sighting.near, self.devices[sighting.far_device].label());
            let Some(far) = sighting.far() else {
                self.leave_out(near, Reason::UnknownFarPort, Some(label));
                continue;
            };
            let is_mutual = heard.contains(&(far, near)) || unplaced.contains(&(far, near.device));
            if is_mutual || (sighting.is_sure && !hearing.contains(&far)) {
                candidates.insert([near.min(far), near.max(far)], is_mutual);
            } else {
                self.leave_out(near, Reason::Unconfirmed, Some(label));
            }
        }
        let hears_a_third = |near: Port, far: Port| {
            let mut heard = self
                .gaps
                .get(&near)
                .into_iter()
                .flat_map(|gap| &gap.neighbours);
            heard.any(|name| *name != self.devices[far.device].label())
        };
        let link = |([a, b], is_mutual): ([Port; 2], bool)| Link {
            ends: [a, b],
            is_mutual,
            is_crowded: hears_a_third(a, b) || hears_a_third(b, a),
        };
        candidates.into_iter().map(link).collect()
    }

    /// Keeps the links that have their ports to themselves.
    fn without_rivals(&mut self, candidates: Vec<Link>, sightings: &[Sighting]) -> Vec<Link> {
        let mut peers: BTreeMap<Port, Vec<usize>> = BTreeMap::new();
        for &Link { ends: [a, b], .. } in &candidates {
            peers.entry(a).or_default().push(b.device);
            peers.entry(b).or_default().push(a.device);
        }
        for sighting in sightings.iter().filter(|sighting| sighting.far().is_none()) {
            let peers = peers.entry(sighting.near).or_default();
            if !peers.contains(&sighting.far_device) {
                peers.push(sighting.far_device);
            }
        }
        let is_alone = |link: &Link| link.ends.iter().all(|end| peers[end].len() == 1);
        let (links, shared): (Vec<Link>, Vec<Link>) = candidates.into_iter().partition(is_alone);
        for link in &shared {
            self.leave_out_link(link, Reason::SeveralNeighbours);
        }
        links
    }

    /// Whether the link is that of a LAG which speaks LLDP as well as its members.
    fn repeats_members(&self, link: &Link, sightings: &[Sighting]) -> bool {
        let interface = |port: Port| &self.devices[port.device].interfaces[port.interface];
        let mut lags = link
            .ends
            .iter()
            .filter(|&&end| interface(end).kind == Kind::Lag);
        lags.any(|lag| {
            let mut ports = sightings
                .iter()
                .flat_map(|s| s.far().into_iter().chain([s.near]));
            ports
                .any(|port| port.device == lag.device && interface(port).lag == Some(lag.interface))
        })
    }

    /// Adds the ports that are in use and hear nobody, as they may have a link that cannot be seen.
    fn add_quiet_ports(&mut self) {
        for (device, own) in self.devices.iter().enumerate() {
            for (interface, details) in own.interfaces.iter() {
                let port = Port { device, interface };
                if details.kind == Kind::Ethernet
                    && details.status != Status::Shut
                    && !self.gaps.contains_key(&port)
                {
                    self.leave_out(port, self.refusal(port).unwrap_or(Reason::Silent), None);
                }
            }
        }
    }
}

/// Some devices advertise one MAC address on all their ports. If two of them hear each other on
/// one port each, those are the link's ends.
fn complete_far_ports(sightings: &mut [Sighting]) {
    let mut between: BTreeMap<(usize, usize), BTreeSet<IfIndex>> = BTreeMap::new();
    for sighting in sightings.iter() {
        let devices = (sighting.near.device, sighting.far_device);
        let interfaces = between.entry(devices).or_default();
        interfaces.insert(sighting.near.interface);
    }
    let only_port = |near, far| only(between.get(&(near, far))?.iter().copied());
    for sighting in sightings {
        let (near, far) = (sighting.near.device, sighting.far_device);
        if sighting.far_interface.is_none() && only_port(near, far).is_some() {
            sighting.far_interface = only_port(far, near);
        }
    }
}
