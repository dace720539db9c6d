//! Debian's snmpd on the lab's routers, and lldpd as its subagent.

use super::lab::{Lab, ROUTERS};

pub const COMMUNITY: &str = "lab-community";
/// The v3 user, who has SHA-256 and AES.
pub const USER: &str = "noc";
pub const AUTH_PASSWORD: &str = "lab-authentication";
pub const PRIVACY_PASSWORD: &str = "lab-privacy";

/// Debian ships no MIB files, and the machine's own state must stay as it is.
const ENVIRONMENT: &str = "export MIBS= SNMP_PERSISTENT_DIR=/run/snmp";
/// The nsCacheTimeout of ifTable, in seconds. It is 3 at first, and only a SET can change it.
const IF_TABLE_CACHE: &str = "1.3.6.1.4.1.8072.1.5.3.1.2.1.3.6.1.2.1.2.2";
const IF_OPER_STATUS: &str = ".1.3.6.1.2.1.2.2.1.8";

pub struct Agents<'a> {
    lab: &'a Lab,
    config: String,
}

impl<'a> Agents<'a> {
    /// Starts snmpd on every router, at port 161. Its sysName is the router's name, and the port
    /// states that it gives are up to a second old.
    pub fn start(lab: &'a Lab) -> Self {
        Self::start_with(lab, "")
    }

    /// The agents also send v2c traps to `receiver`. Those of a link have no ifName, as in RFC 2863.
    pub fn sending_traps(lab: &'a Lab, receiver: &str) -> Self {
        let objects = format!(".1.3.6.1.2.1.2.2.1.1 .1.3.6.1.2.1.2.2.1.7 {IF_OPER_STATUS}");
        let traps = format!(
            "trap2sink {receiver} {COMMUNITY}
             createUser internal
             rouser internal noauth
             iquerySecName internal
             notificationEvent linkDown .1.3.6.1.6.3.1.1.5.3 {objects}
             notificationEvent linkUp .1.3.6.1.6.3.1.1.5.4 {objects}
             monitor -r 1 -S -e linkDown down {IF_OPER_STATUS} != 1
             monitor -r 1 -S -e linkUp up {IF_OPER_STATUS} == 1"
        );
        Self::start_with(lab, &traps)
    }

    fn start_with(lab: &'a Lab, more: &str) -> Self {
        let config = format!(
            "master agentx
             agentXSocket /run/agentx
             rocommunity {COMMUNITY}
             rwcommunity setup 127.0.0.1
             createUser {USER} SHA-256 {AUTH_PASSWORD} AES {PRIVACY_PASSWORD}
             rouser {USER} priv
             {more}"
        );
        let agents = Self { lab, config };
        for router in ROUTERS {
            agents.start_snmpd(router);
        }
        agents
    }

    /// Returns once the agent answers. Its sysUpTime begins at zero.
    pub fn start_snmpd(&self, router: &str) {
        let config = &self.config;
        self.lab.run(
            router,
            &format!(
                "{ENVIRONMENT}
                 echo '{config}' > /run/snmpd.conf
                 /usr/sbin/snmpd -C -c /run/snmpd.conf,/run/snmp/snmpd.conf \
                     -Lf /run/snmpd.log -p /run/snmpd.pid
                 snmpset -v2c -c setup -r 20 127.0.0.1 {IF_TABLE_CACHE} i 1"
            ),
        );
    }

    /// Starts lldpd on every router. A neighbour is listed within a second, and for four after it
    /// has gone. lldpd takes up to 15 s to find an snmpd that was restarted.
    pub fn start_lldpd(&self) {
        for router in ROUTERS {
            let script = format!(
                "{ENVIRONMENT}
                 echo 'configure system hostname {router}
                       configure lldp tx-interval 1' > /run/lldpd.conf
                 /usr/sbin/lldpd -x -X /run/agentx -O /run/lldpd.conf >/dev/null 2>&1"
            );
            self.lab.run(router, &script);
        }
    }

    pub fn stop_snmpd(&self, router: &str) {
        let script = "kill $(cat /run/snmpd.pid); while [ -e /run/snmpd.pid ]; do sleep 0.05; done";
        self.lab.run(router, script);
    }
}
