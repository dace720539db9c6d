#!/usr/bin/env bash
# Writes the other files of this folder. The argument is ninesd as built from commit 027369f.
# Debian's libfaketime sets the daemon's clock, so that each config is stored at its own date.
set -euo pipefail
ninesd=$(realpath "$1")
here=$(realpath "$(dirname "$0")")
faketime=$(dpkg --listfiles libfaketime | grep '/libfaketimeMT.so.1$')
work=$(mktemp -d)
pid=
trap '[ -z "$pid" ] || kill "$pid"; rm -r "$work"' EXIT
cd "$work"

start_on() {
    : >log
    TZ=UTC LD_PRELOAD=$faketime FAKETIME="@$1 00:00:00" FAKETIME_DONT_FAKE_MONOTONIC=1 \
        "$ninesd" run --config ninesd.toml 2>log &
    pid=$!
    until grep -q 'listening for grpc' log; do kill -0 "$pid"; sleep 0.1; done
    NINESD_GRPC=$(sed -n 's/.*listening for grpc on \([0-9.:]*\).*/\1/p' log)
    export NINESD_GRPC
    "$ninesd" status >/dev/null
}
stop() { kill "$pid"; wait "$pid"; pid=; }

link() { printf '[[link]]\nid = "%s"\na = "%s"\nb = "%s"\n%s\n' "$1" "$2" "$3" "${4:-}"; }
service() {
    printf '[[service]]\nid = "%s"\nup_when = %s\n[service.sla]\n%s\n' "$1" "$2" "${3:-target = \"99.9%\"}"
    printf 'credits = [{ below = "99.9%%", credit = 100 }, { below = "99%%", credit = 500 }]\n\n'
}

# Writes the config as it was after this many changes.
configure() {
    {
        printf 'listen = { grpc = "127.0.0.1:0", http = "127.0.0.1:0" }\n\n'
        link elm-oak elm oak
        link oak-yew oak yew
        link ash-fir ash fir $'a_interface = "GigabitEthernet0/1"\n'
        [ "$1" -lt 3 ] || link elm-oak-2 elm oak
        service acme '{ connect = ["elm", "oak"] }'
        [ "$1" -ge 2 ] || service bolt '"elm-oak"'
        if [ "$1" -lt 1 ]; then
            service cork '"oak-yew"'
        else
            service cork '"oak-yew"' $'target = "99.9%"\nmaintenance = "counted"'
        fi
        service dune '"ash-fir"' $'target = "99.9%"\ntimezone = "Europe/Berlin"'
        [ "$1" -lt 3 ] || service echo '"oak-yew"'
        service fern '{ all = ["oak-yew", "ash-fir"] }' $'target = "99.9%"\nperiod = "quarter"'
        window() { printf '[[maintenance]]\nelements = ["%s"]\nstart = "%s"\nend = "%s"\n' "$@"; }
        window oak-yew "2025-03-04 02:00" "2025-03-04 03:00"
        [ "$1" -lt 1 ] || window elm-oak "2025-02-11 02:00" "2025-02-11 04:00"
    } >ninesd.toml
}

# Imports outages, each as "element down up", as all that happened between two dates.
import() {
    local from=$1 until=$2
    shift 2
    echo time,element,state >events.csv
    for outage in "$@"; do
        read -r element down up <<<"$outage"
        printf '2025-%s:00Z,%s,down\n2025-%s:00Z,%s,up\n' "$down" "$element" "$up" "$element" >>events.csv
    done
    "$ninesd" import --from "$from" --until "$until" events.csv
}
correct() { "$ninesd" "$@" --author noc --reason checked; }

configure 0
start_on 2025-01-01
stop

configure 1
start_on 2025-03-16
import 2025-01-01 2025-03-16 \
    "elm-oak 01-20T02:00 01-20T03:00" "oak-yew 01-22T10:00 01-22T10:10" \
    "elm-oak 02-11T02:00 02-11T04:00" "ash-fir 02-14T08:00 02-14T20:00" \
    "ash-fir 02-28T22:00 03-01T01:00" "oak-yew 03-04T02:00 03-04T03:00"
correct outage void ash-fir --at 2025-02-14T09:00Z
correct outage annotate elm-oak --at 2025-01-20T02:30Z --cause digger --ticket T-1
stop

configure 2
start_on 2025-04-16
import 2025-03-16 2025-04-16 "oak-yew 03-25T02:00 03-25T02:30" "elm-oak 04-05T02:00 04-05T12:00"
correct outage retime oak-yew --at 2025-03-25T02:10Z --end 2025-03-25T02:20Z
stop

configure 3
start_on 2025-05-21
import 2025-04-16 2025-05-21 \
    "ash-fir 04-22T01:00 04-22T04:00" "elm-oak 05-05T02:00 05-05T12:00" "oak-yew 05-08T02:00 05-08T04:00"
correct maintenance add ash-fir --start 2025-04-22T01:00Z --end 2025-04-22T03:00Z
stop

start_on 2025-07-02
import 2025-05-21 2025-07-02 "elm-oak 06-03T02:00 06-03T05:00" "oak-yew 06-09T02:00 06-09T02:15"
cat >syslog <<'LINES'
2025-06-17T08:00:00Z ash %LINK-3-UPDOWN: Interface GigabitEthernet0/1, changed state to down
2025-06-17T08:00:01Z ash %LINEPROTO-5-UPDOWN: Line protocol on Interface GigabitEthernet0/1, changed state to down
2025-06-17T09:00:00Z ash %LINK-3-UPDOWN: Interface GigabitEthernet0/1, changed state to up
2025-06-17T09:00:01Z ash %LINEPROTO-5-UPDOWN: Line protocol on Interface GigabitEthernet0/1, changed state to up
LINES
"$ninesd" import --partial syslog
"$ninesd" report --from 2025-01-01 --until 2025-07-01 --format csv >"$here/statements.csv"
stop

"$ninesd" export --config ninesd.toml >"$here/export.jsonl"
"$ninesd" backup --config ninesd.toml backup.sqlite
cp backup.sqlite "$here/journal.sqlite"
cp ninesd.toml "$here"
