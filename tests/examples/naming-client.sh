#!/usr/bin/env bash
# Does what examples/naming/README.md shows, on ports that the kernel picks. Usage: naming-client.sh BIN_DIR
set -euo pipefail
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/transport.sh"
PATH=$1:$PATH
work=$(mktemp -d)
trap 'jobs -p | xargs -r kill; wait; rm -rf "$work"' EXIT
cd "$work"

fail() {
    echo "FAILED: $1" >&2
    exit 1
}

await_line() { # PATTERN FILE
    local deadline=$((SECONDS + 25))
    until grep -qs "$1" "$2"; do
        ((SECONDS < deadline)) || fail "$2 never said \"$1\""
        sleep 0.05
    done
}

assert_client() { # STATUS OUTPUT ARGUMENT...
    local output status=0
    output=$(naming-client "${@:3}" 2>&1) || status=$?
    # shellcheck disable=SC2053 # the expected output is a pattern
    [[ $status == "$1" && $output == $2 ]] || fail "naming-client ${*:3} exited with $status and said: $output"
}

for server in a b; do
    naming-server "$listen" >$server.address 2>$server.log &
    await_line NameService $server.address
done
A=$(<a.address) B=$(<b.address)

assert_client 0 '' "$A" mkdir east
assert_client 0 '' "$B" mkdir west
assert_client 0 '' "$A" mount east/next "$(naming-client "$B" resolve west)"
assert_client 0 '' "$B" mount west/next "$(naming-client "$A" resolve east)"
assert_client 0 '' "$A" bind east/next/other.service "$B"
assert_client 0 'east/' "$A" list
assert_client 0 $'next/\nother.service' "$A" list east/next/next/next

assert_client 1 '*nothing is bound at north/pole' "$A" resolve east/next/north/pole
assert_client 1 '*AlreadyBound*' "$A" mkdir east
assert_client 1 '*no such command*' "$A" mkdir
assert_client 2 'usage:*'

assert_client 0 '' "$B" unbind west
assert_client 0 'next/' "$A" list east/next/next
assert_client 0 '' "$A" unbind east
await_line 'freed a context, 1 left' b.log
await_line 'freed a context, 1 left' a.log
