//! Reads the states of one device's ports.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_snmp::Value;

use crate::clock::now;
use crate::ingest::Inventory;
use crate::ingest::poll::board::InterfaceNames;
use crate::ingest::poll::sample::{Sample, Series, Ticks, port_state};
use crate::ingest::poll::targets::{Target, TargetKey};
use crate::model::{Subject, Time, TimeDelta};
use crate::remote::snmp::oids::{
    HR_SYSTEM_UPTIME, IF_ADMIN_STATUS, IF_DESCR, IF_LAST_CHANGE, IF_NAME, IF_OPER_STATUS, SYS_NAME,
    SYS_UP_TIME,
};
use crate::remote::snmp::{AgentAddress, Session, SnmpClient, SnmpError, as_name};

/// A port's values are asked for in one request, so that they are of one instant.
const PORTS_PER_REQUEST: usize = 5;
/// How often the list of interfaces is read again, to find new ones.
const TABLE_LIFETIME: TimeDelta = TimeDelta::MINUTE.times(30);

pub struct Agent {
    pub address: AgentAddress,
    /// The id of its node, once that is known.
    pub node: Option<Arc<str>>,
    session: Option<Session>,
    table: Option<Table>,
}

/// The device's ports that the inventory has.
struct Table {
    ports: Vec<Port>,
    read_at: Time,
}

struct Port {
    index: u32,
    subject: Subject,
    /// The column that names it, and its name there. If that changes, ports have been renumbered.
    column: &'static [u32],
    name: String,
}

impl Agent {
    pub fn new(address: AgentAddress, node: Option<Arc<str>>) -> Self {
        Self {
            address,
            node,
            session: None,
            table: None,
        }
    }

    /// One sample of each of its ports that the inventory has.
    pub async fn poll(
        &mut self,
        client: &SnmpClient,
        inventory: &Inventory,
    ) -> Result<Vec<Series>, SnmpError> {
        // After an error the session is not put back, since the agent may have a new engine.
        let session = match self.session.take() {
            Some(session) => session,
            None => client.open(&self.address).await?,
        };
        self.table
            .take_if(|table| now() - table.read_at > TABLE_LIFETIME);
        let mut series = match &self.table {
            Some(table) => table.sample(&session).await?,
            None => None,
        };
        if series.is_none() {
            self.table = None;
            let table = self.read_table(&session, inventory).await?;
            series = table.sample(&session).await?;
            self.table = Some(table);
        }
        self.session = Some(session);
        series.ok_or_else(|| {
            SnmpError::Other("its interfaces were renumbered while it was asked".into())
        })
    }

    async fn read_table(
        &mut self,
        session: &Session,
        inventory: &Inventory,
    ) -> Result<Table, SnmpError> {
        let system = session
            .get(&[SYS_NAME.to_vec(), SYS_UP_TIME.to_vec()])
            .await?;
        let sys_name = system[0].as_ref().and_then(as_name);
        let host = self.host(sys_name, inventory)?;
        let mut columns = Vec::new();
        for column in [IF_NAME, IF_DESCR] {
            let rows = session.walk(column).await?.into_iter();
            let names = rows.filter_map(|(index, value)| Some((*index.first()?, as_name(&value)?)));
            columns.push((column, names.collect::<BTreeMap<u32, String>>()));
        }
        // Each interface's names, the best first.
        let mut names: BTreeMap<u32, Vec<(&[u32], &String)>> = BTreeMap::new();
        for (column, rows) in &columns {
            for (&index, name) in rows {
                names.entry(index).or_default().push((column, name));
            }
        }
        if names.is_empty() {
            return Err(SnmpError::Other(
                "it shows no interfaces; its view must include IF-MIB".into(),
            ));
        }
        let read_at = now();
        let mut ports: BTreeMap<TargetKey, Port> = BTreeMap::new();
        let mut for_traps = InterfaceNames {
            uptime: system[1].as_ref().and_then(Value::as_u32),
            ..InterfaceNames::default()
        };

        for (index, names) in names {
            let (column, name) = names[0];
            let spellings = names.iter().map(|(_, name)| (*name).clone());
            let subjects: Vec<Subject> = spellings
                .chain([format!("ifIndex.{index}")])
                .map(|interface| Subject::Device {
                    host: Some(host.clone()),
                    sender: None,
                    interface: Some(interface.into()),
                })
                .collect();
            let named = subjects
                .iter()
                .find_map(|subject| Some((subject, Target::named(inventory, subject, read_at)?)));
            let found = named
                .or_else(|| Some((&subjects[0], Target::of(inventory, &subjects[0], read_at)?)));
            let mut best: Arc<str> = name.as_str().into();
            if let Some((subject, target)) = found {
                if let Subject::Device {
                    interface: Some(interface),
                    ..
                } = subject
                {
                    best = interface.clone();
                }
                self.node = Some(target.key.owner.clone());
                if target.is_exact || !ports.contains_key(&target.key) {
                    let (subject, name) = (subject.clone(), name.clone());
                    ports.insert(
                        target.key,
                        Port {
                            index,
                            subject,
                            column,
                            name,
                        },
                    );
                }
            }
            for_traps.by_index.insert(index, best);
        }
        if let Some(node) = &self.node {
            inventory.polls.set_interface_names(node.clone(), for_traps);
        }
        let ports = ports.into_values().collect();
        Ok(Table { ports, read_at })
    }

    /// The name under which the device's reports are stored: the first that is a node's.
    fn host(&self, sys_name: Option<String>, inventory: &Inventory) -> Result<Arc<str>, SnmpError> {
        let names = [
            Some(self.address.to_string()),
            Some(self.address.host.clone()),
            sys_name.clone(),
        ];
        let is_known = |name: &String| inventory.directory.node(Some(name), None, now()).is_ok();
        match names.into_iter().flatten().find(is_known) {
            Some(name) => Ok(name.into()),
            None if inventory.policy.discovery.is_on(&inventory.network) => {
                Ok(sys_name.unwrap_or_else(|| self.address.host.clone()).into())
            }
            None => Err(SnmpError::Other(format!(
                "no node has its address or its name {:?}; add one to a node's `hosts`",
                sys_name.unwrap_or_default()
            ))),
        }
    }
}

impl Table {
    /// Gives `None` if a port no longer has its index.
    async fn sample(&self, session: &Session) -> Result<Option<Vec<Series>>, SnmpError> {
        let mut all = Vec::new();
        let batches = self.ports.chunks(PORTS_PER_REQUEST);
        // A device with no ports to ask for is still asked, so that its silence shows.
        for ports in batches.chain(self.ports.is_empty().then_some(&[][..])) {
            let mut oids = vec![SYS_UP_TIME.to_vec(), HR_SYSTEM_UPTIME.to_vec()];
            for port in ports {
                let columns = [port.column, IF_ADMIN_STATUS, IF_OPER_STATUS, IF_LAST_CHANGE];
                oids.extend(columns.map(|column| [column, &[port.index]].concat()));
            }
            let values = session.get(&oids).await?;
            let at = now();
            let [uptime, host_uptime] =
                [0, 1].map(|at| values[at].as_ref().and_then(Value::as_u32));
            for (port, [name, admin, oper, last_change]) in
                ports.iter().zip(values[2..].as_chunks().0)
            {
                if name.as_ref().and_then(as_name).as_ref() != Some(&port.name) {
                    return Ok(None);
                }
                let [admin, oper] =
                    [admin, oper].map(|value| value.as_ref()?.as_i32().map(i64::from));
                let last_change = last_change.as_ref().and_then(Value::as_u32);
                let ticks = uptime.zip(last_change).map(|(uptime, last_change)| Ticks {
                    uptime,
                    last_change,
                    host_uptime,
                });
                let state = oper.and_then(|oper| port_state(oper, admin));
                all.push(Series {
                    subject: port.subject.clone(),
                    samples: Vec::from_iter(state.map(|state| Sample { at, state, ticks })),
                });
            }
        }
        Ok(Some(all))
    }
}
