#!/usr/bin/env bash
# The workers of examples/pool answer each job once, and end when the port closes. Usage: pool.sh BIN_DIR
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/processes.sh"

workers=(worker1 worker2 worker3)
first=1000000000
next=$first

feed() { # COUNT
    tell boss "$(seq $next $((next + $1 - 1)))"
    next=$((next + $1))
}

# One worker may get through any number of jobs before the others have started.
feed_all_workers() {
    feed 3
    local worker
    for worker in "${workers[@]}"; do
        grep -q '^took' "$worker.log" || return 1
    done
}

start boss pool-boss "$listen"
port=$(address_of boss)
feed 100 # more than the ports hold, so the boss has to wait for workers
for worker in "${workers[@]}"; do
    start "$worker" pool-worker "$port"
done
eventually feed_all_workers
feed 200
end_input boss
for name in "${workers[@]}" boss; do
    assert_exits "$name" 0
done

seq $first $((next - 1)) >numbers
assert_said boss "$(factor <numbers)"
diff <(sed 's/^/took /' numbers) <(sort worker*.log) || fail "a job was not taken exactly once"

start picky pool-boss "$listen"
tell picky -12
assert_exits picky 1
assert_said picky 'pool-boss: -12 is not a number from 0 to 18446744073709551615'
