//! The objects that discovery reads from an agent.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use async_snmp::Value;

use crate::remote::snmp::{Session, SnmpError, as_name, oids};

pub const IF_TYPE: &[u32] = &[1, 3, 6, 1, 2, 1, 2, 2, 1, 3];
pub const IF_PHYS_ADDRESS: &[u32] = &[1, 3, 6, 1, 2, 1, 2, 2, 1, 6];
pub const IF_ALIAS: &[u32] = &[1, 3, 6, 1, 2, 1, 31, 1, 1, 1, 18];
pub const IF_STACK_STATUS: &[u32] = &[1, 3, 6, 1, 2, 1, 31, 1, 2, 1, 3];
pub const IP_AD_ENT_IF_INDEX: &[u32] = &[1, 3, 6, 1, 2, 1, 4, 20, 1, 2];
pub const IP_AD_ENT_NET_MASK: &[u32] = &[1, 3, 6, 1, 2, 1, 4, 20, 1, 3];
pub const BASE_PORT_IF_INDEX: &[u32] = &[1, 3, 6, 1, 2, 1, 17, 1, 4, 1, 2];
pub const SELECTED_AGG_ID: &[u32] = &[1, 2, 840, 10006, 300, 43, 1, 2, 1, 1, 12];
pub const ATTACHED_AGG_ID: &[u32] = &[1, 2, 840, 10006, 300, 43, 1, 2, 1, 1, 13];

const COLUMNS: [(&str, &[u32]); 11] = [
    ("ifDescr", oids::IF_DESCR),
    ("ifType", IF_TYPE),
    ("ifPhysAddress", IF_PHYS_ADDRESS),
    ("ifAdminStatus", oids::IF_ADMIN_STATUS),
    ("ifOperStatus", oids::IF_OPER_STATUS),
    ("ifName", oids::IF_NAME),
    ("ifAlias", IF_ALIAS),
    ("ifStackStatus", IF_STACK_STATUS),
    ("dot1dBasePortIfIndex", BASE_PORT_IF_INDEX),
    ("dot3adAggPortSelectedAggID", SELECTED_AGG_ID),
    ("dot3adAggPortAttachedAggID", ATTACHED_AGG_ID),
];

/// One of the MIBs that list LLDP neighbours. They have the same columns, in the same order.
pub struct LldpMib {
    name: &'static str,
    /// lldpLocalSystemData, or its like.
    pub local: &'static [u32],
    /// lldpRemEntry, or its like.
    pub remote: &'static [u32],
    /// The column of the chassis id's subtype, which the others follow.
    pub first_column: u32,
    /// Whether a local port's number is sure to be its ifIndex.
    pub is_by_if_index: bool,
}

/// The first that lists a neighbour is used.
pub const LLDP_MIBS: [LldpMib; 3] = [
    LldpMib {
        name: "LLDP-MIB",
        local: &[1, 0, 8802, 1, 1, 2, 1, 3],
        remote: &[1, 0, 8802, 1, 1, 2, 1, 4, 1, 1],
        first_column: 4,
        is_by_if_index: false,
    },
    LldpMib {
        name: "LLDP-V2-MIB",
        local: &[1, 3, 111, 2, 802, 1, 1, 13, 1, 3],
        remote: &[1, 3, 111, 2, 802, 1, 1, 13, 1, 4, 1, 1],
        first_column: 5,
        is_by_if_index: true,
    },
    // Nokia's SR OS keeps only its own identity in LLDP-MIB.
    LldpMib {
        name: "TIMETRA-LLDP-MIB",
        local: &[1, 0, 8802, 1, 1, 2, 1, 3],
        remote: &[1, 3, 6, 1, 4, 1, 6527, 3, 1, 2, 59, 4, 1, 1],
        first_column: 4,
        is_by_if_index: true,
    },
];

/// What one agent gave, by OID.
#[derive(Clone, Default)]
pub struct Mib(pub BTreeMap<Vec<u32>, Value>);

impl Mib {
    /// Of ipAddrTable, only the row of `address` is read.
    ///
    /// Fails if any table does, since a part of one would pass for a network with fewer links.
    pub async fn read(session: &Session, address: Option<Ipv4Addr>) -> Result<Self, SnmpError> {
        let mut mib = Self::default();
        let mut scalars = vec![oids::SYS_NAME.to_vec()];
        if let Some(address) = address {
            let columns = [IP_AD_ENT_IF_INDEX, IP_AD_ENT_NET_MASK];
            scalars.extend(columns.map(|column| by_address(column, address)));
        }
        for (oid, value) in scalars.iter().zip(session.get(&scalars).await?) {
            mib.0.extend(value.map(|value| (oid.clone(), value)));
        }
        for (name, column) in COLUMNS {
            mib.walk(session, name, column).await?;
        }
        for lldp in &LLDP_MIBS {
            mib.walk(session, lldp.name, lldp.local).await?;
            mib.walk(session, lldp.name, lldp.remote).await?;
            if mib.has(lldp.remote) {
                break;
            }
        }
        Ok(mib)
    }

    async fn walk(&mut self, session: &Session, name: &str, oid: &[u32]) -> Result<(), SnmpError> {
        let rows = session.walk(oid).await.map_err(|error| match error {
            SnmpError::NoAnswer => SnmpError::Other(format!("it stopped answering at {name}")),
            error => SnmpError::Other(format!("{name}: {error}")),
        })?;
        for (index, value) in rows {
            self.0.insert([oid, &index].concat(), value);
        }
        Ok(())
    }

    /// The values below `oid`, each with the rest of its own OID.
    pub fn rows<'a>(
        &'a self,
        oid: &[u32],
    ) -> impl Iterator<Item = (&'a [u32], &'a Value)> + use<'a> {
        let oid = oid.to_vec();
        let following = self.0.range(oid.clone()..);
        following.map_while(move |(whole, value)| Some((whole.strip_prefix(&oid[..])?, value)))
    }

    pub fn has(&self, oid: &[u32]) -> bool {
        self.rows(oid).next().is_some()
    }

    pub fn get(&self, oid: &[u32], index: &[u32]) -> Option<&Value> {
        self.0.get(&[oid, index].concat())
    }

    pub fn name(&self, oid: &[u32], index: &[u32]) -> Option<String> {
        as_name(self.get(oid, index)?)
    }

    pub fn number(&self, oid: &[u32], index: &[u32]) -> Option<u32> {
        self.get(oid, index)?.as_u32()
    }
}

/// The OID of a column of ipAddrTable, for one address.
fn by_address(column: &[u32], address: Ipv4Addr) -> Vec<u32> {
    [column, &address.octets().map(u32::from)].concat()
}
