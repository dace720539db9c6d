//! What one trap or inform says.

use std::net::IpAddr;
use std::sync::Arc;

use async_snmp::notification::{ReceivedNotification, oids};
use async_snmp::{Notification, VarBind};

use crate::model::{State, Time};
use crate::remote::snmp::as_name;
use crate::remote::snmp::oids::{IF_ADMIN_STATUS, IF_DESCR, IF_NAME, IF_OPER_STATUS, SYS_NAME};

/// In a trap, the OID of a column of `ifEntry` ends with the interface's index.
const IF_ENTRY: &[u32] = &[1, 3, 6, 1, 2, 1, 2, 2, 1];
const IF_INDEX: &[u32] = &[1, 3, 6, 1, 2, 1, 2, 2, 1, 1];
/// Cisco's `locIfReason`, which its traps carry in place of the administrative status.
const CISCO_REASON: &[u32] = &[1, 3, 6, 1, 4, 1, 9, 2, 2, 1, 1, 20];
const ADMIN_DOWN: i32 = 2;

pub struct Trap {
    pub received_at: Time,
    pub sender: IpAddr,
    /// The address of the agent that first sent it, which a relay passes on.
    pub agent: Option<IpAddr>,
    pub sys_name: Option<Arc<str>>,
    /// `sysUpTime`, in hundredths of a second.
    pub uptime: u32,
    /// The request id if it is an inform, which is sent until it is answered.
    pub inform_id: Option<i32>,
    /// Is `None` for a trap about anything but a link or a start.
    pub change: Option<Change>,
    pub if_index: Option<u32>,
    /// Its `ifName` and `ifDescr`, as far as it has them.
    pub if_names: Vec<Arc<str>>,
}

pub struct Change {
    pub state: State,
    /// The trap's name, with the port's status if that decided the state.
    pub label: String,
}

impl Trap {
    pub fn new(received: &ReceivedNotification, received_at: Time) -> Self {
        let notification = &received.notification;
        let varbinds = VarBinds(notification.varbinds());
        let agent = match notification {
            Notification::TrapV1 { trap, .. } => Some(trap.agent_addr().into()),
            _ => varbinds
                .find(oids::snmp_trap_address().arcs())
                .and_then(|varbind| varbind.value.as_ip()),
        };
        let request_id = received.wire_identity.request_id;
        Self {
            received_at,
            sender: received.source.ip().to_canonical(),
            agent: agent
                .filter(|address| !address.is_unspecified())
                .map(IpAddr::from),
            sys_name: varbinds.name(SYS_NAME),
            uptime: notification.uptime(),
            inform_id: request_id.filter(|_| notification.is_confirmed()),
            change: change(notification),
            if_index: varbinds.if_index(),
            if_names: [IF_NAME, IF_DESCR]
                .into_iter()
                .filter_map(|column| varbinds.name(column))
                .collect(),
        }
    }

    pub fn is_restart(&self) -> bool {
        self.change
            .as_ref()
            .is_some_and(|change| change.state == State::Restart)
    }
}

/// By RFC 2863, linkUp says only that a port has left the state `down`, and its `ifOperStatus` is
/// the new state. That of a linkDown can be the old one, so it is not read.
fn change(notification: &Notification) -> Option<Change> {
    let varbinds = VarBinds(notification.varbinds());
    let is_shut = varbinds.number(IF_ADMIN_STATUS) == Some(ADMIN_DOWN)
        || varbinds
            .name(CISCO_REASON)
            .is_some_and(|reason| reason.contains("administratively"));
    let down = if is_shut {
        State::AdminDown
    } else {
        State::Down
    };
    let oid = notification.trap_oid().ok()?;
    let (state, label) = if oid == oids::link_down() {
        (down, "linkDown".to_owned())
    } else if oid == oids::link_up() {
        match varbinds.number(IF_OPER_STATUS).and_then(not_up) {
            Some(status) => (down, format!("linkUp ({status})")),
            None => (State::Up, "linkUp".to_owned()),
        }
    } else if oid == oids::cold_start() {
        (State::Restart, "coldStart".to_owned())
    } else if oid == oids::warm_start() {
        (State::Restart, "warmStart".to_owned())
    } else {
        return None;
    };
    Some(Change { state, label })
}

/// The name of a value of `ifOperStatus` other than `up`.
fn not_up(status: i32) -> Option<&'static str> {
    match status {
        2 => Some("down"),
        3 => Some("testing"),
        4 => Some("unknown"),
        5 => Some("dormant"),
        6 => Some("notPresent"),
        7 => Some("lowerLayerDown"),
        _ => None,
    }
}

struct VarBinds<'a>(&'a [VarBind]);

impl VarBinds<'_> {
    fn find(&self, prefix: &[u32]) -> Option<&VarBind> {
        self.0
            .iter()
            .find(|varbind| varbind.oid.arcs().starts_with(prefix))
    }

    fn number(&self, prefix: &[u32]) -> Option<i32> {
        self.find(prefix)?.value.as_i32()
    }

    fn name(&self, prefix: &[u32]) -> Option<Arc<str>> {
        as_name(&self.find(prefix)?.value).map(Arc::from)
    }

    /// The value of `ifIndex`, or else the index in the OID of another column.
    fn if_index(&self) -> Option<u32> {
        let in_oid = |prefix, at| self.find(prefix)?.oid.arcs().get(at).copied();
        self.number(IF_INDEX)
            .map(i32::cast_unsigned)
            .or_else(|| in_oid(IF_ENTRY, IF_INDEX.len()))
            .or_else(|| in_oid(IF_NAME, IF_NAME.len()))
    }
}
