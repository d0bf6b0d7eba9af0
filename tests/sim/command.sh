#!/usr/bin/env bash
# Tests the simulator's command line. Usage: command.sh SIMULATOR
set -euo pipefail
sim=$1

fail() {
    echo "$1" >&2
    exit 1
}

first=$("$sim" --seeds 1..50 --log 2>&1)
[[ $first == *"hears from"* && $first == "$("$sim" --seeds 1..50 --log 2>&1)" ]] || fail "seeds do not replay"
# Hash tables are seeded by addresses, which differ in each process. Few seeds show it if their order leaks out.
for cycles in probe service; do
    totals=$(for _ in 1 2 3 4; do "$sim" --seeds 1..400 --refs mixed --cycles $cycles --json; done | sort -u | wc -l)
    ((totals == 1)) || fail "seeds do not replay under $cycles"
done
alone=$("$sim" --seeds 50 --log 2>&1 >/dev/null)
[[ $first == *"$alone"* ]] || fail "a seed depends on those before it"

json=$("$sim" --seeds 1..5000 --refs listing --cycles trace --json)
[[ $json =~ ^\{\"seeds\":\ 5000,\ \"failures\":\ 0(,\ \"[a-z_]+\":\ [1-9][0-9]*)+\}$ ]] ||
    fail "the totals are not JSON, or something was never exercised: $json"
json=$("$sim" --seeds 1..300 --refs indirect --json)
[[ $json =~ \"borrowed\":\ [1-9][0-9]*(,\ \"[a-z_]+\":\ [1-9][0-9]*)+\}$ ]] || fail "the trees missed something: $json"
json=$("$sim" --seeds 1..3000 --cycles probe --json)
[[ $json =~ \"replicas\":\ [1-9][0-9]*(,\ \"[a-z_]+\":\ [1-9][0-9]*)+\}$ && $json == *votes_failed* ]] ||
    fail "the probes missed something: $json"
json=$("$sim" --seeds 1..2000 --cycles service --json)
[[ $json =~ \"reports\":\ [1-9][0-9]*(,\ \"[a-z_]+\":\ [1-9][0-9]*)+\}$ ]] || fail "the service missed something: $json"
json=$("$sim" --seeds 1..100 --enclosures --json)
[[ $json =~ \"enclosures\":\ [1-9][0-9]*,\ \"variables\":\ [1-9][0-9]*\}$ ]] || fail "no enclosure was used: $json"
json=$("$sim" --seeds 1..100 --revivals --json)
[[ $json =~ \"revived_early\":\ [1-9][0-9]*,\ \"revived_late\":\ [1-9] ]] || fail "nothing was revived: $json"
[[ $("$sim" --seeds 1..100 --cycles off --json) == *'"swept": 0,'* ]] || fail "--cycles off swept something"

for wrong in '' '--seeds' '--seeds 5..1' '--seeds -1' '--seeds 1..' '--seeds 1 --refs other' '--seeds 1 --cycles' '--what'; do
    read -ra words <<<"$wrong"
    status=0
    complaint=$("$sim" "${words[@]}" 2>&1) || status=$?
    [[ $status == 2 && $complaint == *usage:* ]] || fail "\"$wrong\" was not refused"
done
