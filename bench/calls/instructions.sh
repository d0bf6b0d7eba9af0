#!/usr/bin/env bash
# Counts the instructions of one small call with callgrind, in the caller and in the owner. It subtracts a short
# run from a long one, which leaves out starting and closing. Spinning is off, since it would count as work.
# Usage: instructions.sh PROGRAMS [LISTEN]
set -euo pipefail
program=$1/bench-netobj listen=${2:-unix:@} short=2000 long=22000
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
export NETOBJ_SPIN=off

count() { # CALLS
    local said address owner callgrind=(valgrind --quiet --tool=callgrind)
    exec {said}< <(exec "${callgrind[@]}" --callgrind-out-file="$work/owner.$1" "$program" serve "$listen")
    owner=$!
    read -r -u "$said" address
    "${callgrind[@]}" --callgrind-out-file="$work/caller.$1" "$program" null "$address" --calls "$1" >/dev/null ||
        { kill "$owner" && exit 1; }
    kill "$owner"
    wait "$owner"
}

total() { # FILE
    awk '/^summary:/ { print $2 }' "$work/$1"
}

count $short
count $long
for side in caller owner; do
    echo "$side $((($(total $side.$long) - $(total $side.$short)) / (long - short)))"
done
