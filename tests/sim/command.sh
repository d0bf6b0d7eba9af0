#!/usr/bin/env bash
# The simulator's command line. Usage: command.sh SIMULATOR
set -euo pipefail
sim=$1

fail() {
    echo "$1" >&2
    exit 1
}

first=$("$sim" --seeds 1..50 --log 2>&1)
[[ $first == *"hears from"* && $first == "$("$sim" --seeds 1..50 --log 2>&1)" ]] || fail "seeds do not replay"
alone=$("$sim" --seeds 50 --log 2>&1 >/dev/null)
[[ $first == *"$alone"* ]] || fail "a seed depends on those before it"

json=$("$sim" --seeds 1..5000 --refs listing --cycles trace --json)
[[ $json =~ ^\{\"seeds\":\ 5000,\ \"failures\":\ 0(,\ \"[a-z_]+\":\ [1-9][0-9]*)+\}$ ]] ||
    fail "the totals are not JSON, or something was never exercised: $json"
json=$("$sim" --seeds 1..300 --refs indirect --json)
[[ $json =~ \"borrowed\":\ [1-9][0-9]*(,\ \"[a-z_]+\":\ [1-9][0-9]*)+\}$ ]] || fail "the trees missed something: $json"
[[ $("$sim" --seeds 1..100 --cycles off --json) == *'"swept": 0,'* ]] || fail "--cycles off swept something"

for wrong in '' '--seeds' '--seeds 5..1' '--seeds -1' '--seeds 1..' '--seeds 1 --refs other' '--seeds 1 --cycles' '--what'; do
    read -ra words <<<"$wrong"
    status=0
    complaint=$("$sim" "${words[@]}" 2>&1) || status=$?
    [[ $status == 2 && $complaint == *usage:* ]] || fail "\"$wrong\" was not refused"
done
