#!/usr/bin/env bash
# No plug-in of examples/camera holds up another, or keeps a buffer when it has gone. Usage: camera.sh BIN_DIR
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/processes.sh"
ulimit -c 0

# The sensor keeps real time, so this waits for that to pass.
says_again() { # NAME PATTERN
    local lines
    lines=$(wc -l <"$1.log")
    for _ in {1..600}; do
        tail -n "+$((lines + 1))" "$1.log" | grep -x -- "$2" >/dev/null && return
        sleep 0.1
    done
    fail "$1 never said: $2"
}

start daemon camera-daemon "$listen"
camera=$(address_of daemon)
start quick camera-plug-in "$camera"
start slow camera-plug-in "$camera" slow
start crashing camera-plug-in "$camera" crash

echo "A slow plug-in misses frames, and is told."
assert_exits crashing 134
says_again slow 'saw 10 frames in shared memory, and missed [1-9][0-9]*'

echo "While that one is stopped, the other gets every frame."
send_signal slow STOP
says_again daemon 'plug-ins: 2, buffers out: [1-9][0-9]*'
says_again quick 'saw 10 frames in shared memory, and missed 0'
send_signal slow CONT
says_again slow 'saw 10 frames in shared memory, and missed [0-9]*'

echo "Every buffer comes back from plug-ins that have crashed."
send_signal slow KILL
assert_exits slow 137
says_again daemon 'plug-ins: 1, buffers out: 0'
send_signal daemon TERM
assert_exits daemon 0
eventually has_ended quick
! grep 'camera-daemon:\|has changed' ./*.log || fail "something went wrong"
