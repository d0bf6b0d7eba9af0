#!/usr/bin/env bash
# The story of examples/graph/README.md. Usage: graph.sh BIN_DIR
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/processes.sh"

declare -A done_by

has_done() { # NAME
    (($(grep -cx ok "$1.log") == done_by[$1]))
}

order() { # NAME LINE...
    done_by[$1]=$((${done_by[$1]:-0} + $# - 1))
    tell "$@"
    eventually has_done "$1"
}

has_cached() { # NAME COUNT
    order "$1" cached
    [[ $(grep ' cached$' "$1.log" | tail -n 1) == "$2 cached" ]]
}

for shard in one two three; do
    start $shard graph-shard "$listen"
done
one=$(address_of one) two=$(address_of two) three=$(address_of three)
order one 'add root' 'add a'
order two 'add b'
order three 'add c'
order one 'edge root a' "edge a $two/b" "edge $two/b $three/c"
order three "edge c $one/a"
order one 'hide a'
order two 'hide b'
order three 'hide c'
for shard in two three; do
    order $shard "walk $one/root"
    [[ $(grep ^reached $shard.log | xargs) == 'reached root reached a reached b reached c' ]] || fail "$shard got lost"
    has_cached $shard 3 || fail "$shard has not cached the others' vertices"
done

order one 'cut root a'
order two "walk $one/root"
test-clock-advance 1000 >/dev/null
! grep -q ^freed ./*.log || fail "a vertex was freed though a replica still led to it"
order three "edge $one/root $one/root"
has_said three 'the cached vertex was out of date; trying again' || fail "the conflict went unnoticed"
eventually has_said one 'freed a'
eventually has_said two 'freed b'
eventually has_said three 'freed c'
eventually has_cached one 0
eventually has_cached two 1
eventually has_cached three 1
! has_said one 'freed root' || fail "the root was freed"

for shard in one two three; do
    end_input $shard
    assert_exits $shard 0
done
