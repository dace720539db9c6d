#!/usr/bin/env bash
# Runs the tests that need Debian programs or the reference data.
# It installs the programs that are missing. Arguments go to the test runner, and
# PROFILE=release tests the release binary.
set -euo pipefail
cd "$(dirname "$0")/.."

tests/install.sh bsdutils chromium-driver curl fakeroot fonts-dejavu-core frr iproute2 \
    libfaketime lldpd nats-server openssl prometheus prometheus-alertmanager \
    prometheus-snmp-exporter python3 rsyslog snmp snmpd systemd

skipped=()
if [ ! -d ../shared/reference ]; then
    echo "SKIPPED: the tests in system::reference, as there is no ../shared/reference" >&2
    skipped=(--skip system::reference)
fi
if [ "$(id -u)" -ne 0 ]; then
    echo "SKIPPED: the tests in system::routers, as only root can make their namespaces" >&2
    skipped+=(--skip system::routers)
fi
cargo test --locked --profile "${PROFILE:-test}" --test it -- --ignored "${skipped[@]}" "$@"
