#!/usr/bin/env bash
# Succeeds if the oracle catches a mutant of the collector. See mutate.cmake.
# Usage: catches.sh SIMULATOR FAILURE SCHEDULES SCHEDULE [SIMULATOR_OPTION...]
set -uo pipefail
simulator=$1 failure=$2 schedules=$3 schedule=$4

fail() {
    echo "not caught: $1"
    exit 1
}

unset NETOBJ_CYCLES
[[ ${*:5} != *"--cycles probe"* ]] || export NETOBJ_CYCLES=probe
output=$("$schedules" "$schedule" 2>&1)
[[ $output == *"[  FAILED  ] $schedule"* ]] || fail "$schedule"
[[ $failure != - ]] || exit 0

first=1
while true; do
    output=$("$simulator" --seeds "$first..200000" "${@:5}" 2>&1)
    status=$?
    [[ $status == 1 && $(grep '^seed ' <<<"$output") =~ ([0-9]+)\ failed:\ (.*) ]] || fail "the seeds ended with $status"
    [[ ${BASH_REMATCH[2]} == "$failure":* ]] && break
    first=$((BASH_REMATCH[1] + 1))
done
echo "seed ${BASH_REMATCH[1]}: ${BASH_REMATCH[2]}"
[[ $output == *" starts, with a lease"* ]] || fail "no events were printed"
