#!/usr/bin/env bash
# A script for what is new in the commands of netobj 1.1. It never changes, and must succeed with every later version.
# Usage: commands.sh IDL AGENT_ADDRESS DAEMON_ADDRESS
set -euo pipefail
idl=$1 space=$2 daemon=$3
servers=()
trap 'echo "line $LINENO failed" >&2' ERR
trap 'kill "${servers[@]}" && wait "${servers[@]}"' EXIT

# Starts a server, and sets `address` to the first line that it prints.
serve() {
    exec {output}< <(exec "$@")
    servers+=($!)
    read -r address <&"$output"
}

# Prints one member of the JSON object on each line of standard input that has it.
member() {
    /usr/bin/python3 -c 'import json, sys; print(*(it[sys.argv[1]] for it in map(json.loads, sys.stdin) if sys.argv[1] in it))' "$1"
}

serve test-release-1.1-stored serve
[[ $(netobj call "$address" total '{"numbers": [1, 2, 3]}') == 6 ]]
[[ $(netobj call --json "$address" count_to '{"last": 3}' | member item) == '1 2 3' ]]
netobj call "$address" sign '{"file": 3}' 3>page
[[ $(<page) == z ]]

netobj-stubgen --pyi -o out "$idl"
grep -q 'class Camera' out/zoo_idl.pyi

serve netobj stats --serve 127.0.0.1:0 "$space"
/usr/bin/python3 -c 'import sys, urllib.request as web
print(web.build_opener(web.ProxyHandler({})).open(sys.argv[1]).read().decode())' "$address" >metrics
grep -q '^netobj_calls_total ' metrics

stamp=$(netobj map "$daemon" enter key 7)
stamp=$(netobj map "$daemon" delete key)
stamp=$(netobj map "$daemon" enter key 1 --after "$stamp")
[[ $(netobj map "$daemon" lookup key --after "$stamp") == 1* ]]

serve netobjd --netobj-listen=unix:first --data first.data --peers unix:first,unix:second,unix:third
netobj retire --force unix:first unix:third
[[ $(netobj replicas --json unix:first | member peers) == *retired* ]]
