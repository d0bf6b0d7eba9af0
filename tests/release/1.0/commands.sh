#!/usr/bin/env bash
# A script for the commands of netobj 1.0. It never changes, and must succeed with every later version.
# Usage: commands.sh IDL AGENT_ADDRESS DAEMON_ADDRESS
set -euo pipefail
idl=$1 space=$2 daemon=$3
trap 'echo "line $LINENO failed" >&2' ERR

# Requires that the JSON on standard input has these keys.
has() {
    /usr/bin/python3 -c 'import json, sys; sys.exit(not set(sys.argv[1:]) <= set(json.load(sys.stdin)))' "$@"
}

exits_with() { # STATUS COMMAND...
    local status=0
    "${@:2}" >/dev/null 2>&1 || status=$?
    ((status == $1))
}

netobj-stubgen -I . -D A=1 -o out --root "${idl%/*}" --depfile rules --proto "$idl"
ls rules out/zoo.netobj.[ch] out/{zoo,netobj}.proto >/dev/null
netobj-stubgen --check "$idl"
netobj-stubgen --compat "$idl" "$idl"
exits_with 1 netobj-stubgen --plain "$idl"

netobj ls --json --timeout 20s --dial loopback "$space" | grep '^\[.*"name".*"type"' >/dev/null
netobj describe "$space/door" >door.idl
netobj-stubgen --check door.idl
made=$(netobj call "$space/door" make '{"label": "x"}' --keep 1m)
netobj call --json "$made" pid | has outputs
netobj stats --json "$space" | has space program pid cycles objects surrogates clients calls errors types latency
netobj stats --watch --every 100ms --count 2 "$space" >/dev/null
netobj stats --prometheus "$space" | grep '^netobj_calls_total ' >/dev/null
netobj graph --fold 50 --spaces 5 "$space" | grep '^digraph' >/dev/null
netobj graph --json "$space" | grep '^\[{"space":.*"objects":' >/dev/null
netobj why --spaces 5 "$space" "$made" >/dev/null
netobj collect --json "$space" | has freed
exits_with 2 netobj call "$space/door" nothing
exits_with 4 netobj ls unix:nobody

stamp=$(netobj map "$daemon" enter key 7)
[[ $(netobj map "$daemon" lookup key --after "$stamp") == 7* ]]
netobj map --json "$daemon" delete key | has timestamp
[[ $(netobj names --json "$daemon") == \[*] ]]
netobj replicas --json "$daemon" | has writer timestamp joined records deletions peers
exits_with 3 netobjd --netobj-listen=unix:second --data data0 --copies 1
