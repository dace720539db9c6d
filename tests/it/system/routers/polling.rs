//! ninesd polls the routers, by SNMP and through Prometheus.
