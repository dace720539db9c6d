#!/usr/bin/env bash
# Runs the tests that need Debian programs or the reference data, against the release binary.
# It installs the programs that are missing. Arguments go to the test runner.
set -euo pipefail
cd "$(dirname "$0")/.."

tests/install.sh bsdutils chromium-driver curl fakeroot fonts-dejavu-core libfaketime nats-server \
    openssl prometheus prometheus-alertmanager rsyslog snmp systemd

skipped=()
if [ ! -d ../shared/reference ]; then
    echo "SKIPPED: the tests in system::reference, as there is no ../shared/reference" >&2
    skipped=(--skip system::reference)
fi
cargo test --locked --release --test it -- --ignored "${skipped[@]}" "$@"
