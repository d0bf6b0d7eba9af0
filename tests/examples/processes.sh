# Runs an example's programs for a test, whose first argument is the folder that holds them. Each process gets
# a name. Its input is what the test tells it, and all that it prints goes to NAME.log. The test runs under
# test-clock.
# shellcheck shell=bash
set -euo pipefail
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/transport.sh"
PATH=$1:$PATH
export NETOBJ_DEBUG=on
declare -A pids inputs
work=$(mktemp -d)
trap 'jobs -pr | xargs -r kill -KILL || true; wait; rm -rf "$work"' EXIT
trap 'fail "a process that was told something has ended"' PIPE
cd "$work"

fail() {
    tail -n 40 -v -- *.log >&2
    echo "FAILED: $1" >&2
    exit 1
}

start() { # NAME COMMAND...
    local input
    mkfifo "$1.in"
    : >"$1.log"
    (
        # If this process kept the others' inputs open, they would never end.
        for input in "${inputs[@]}"; do exec {input}>&-; done
        exec "${@:2}" <"$1.in" >>"$1.log" 2>&1
    ) &
    pids[$1]=$!
    exec {input}>"$1.in"
    inputs[$1]=$input
}

tell() { # NAME LINE...
    printf '%s\n' "${@:2}" >&"${inputs[$1]}"
}

end_input() { # NAME
    local input=${inputs[$1]}
    exec {input}>&-
    unset "inputs[$1]"
}

send_signal() { # NAME SIGNAL
    kill "-$2" "${pids[$1]}"
}

# It gives up within the default lease, so that an eviction never hides a leak.
eventually() { # COMMAND...
    local now_ms deadline_ms=''
    until "$@"; do
        now_ms=$(test-clock-advance 50) || fail "the clock did not move"
        ((now_ms < ${deadline_ms:=$((now_ms + 25000))})) || fail "never came true: $*"
    done
}

has_said() { # NAME LINE
    grep -qxF -- "$2" "$1.log"
}

has_ended() { # NAME
    ! kill -0 "${pids[$1]}" 2>/dev/null
}

address_of() { # NAME
    eventually grep -m 1 "^${NETOBJ_TEST_TRANSPORT:-grpc}:" "$1.log"
}

assert_exits() { # NAME STATUS
    local status=0
    eventually has_ended "$1"
    wait "${pids[$1]}" || status=$?
    ((status == $2)) || fail "$1 exited with $status"
    ! grep -q 'netobj: misuse' "$1.log" || fail "$1 broke an ownership rule"
}

# All that it has printed, apart from its address.
assert_said() { # NAME LINE...
    diff <(printf '%s\n' "${@:2}") <(grep -v "^${NETOBJ_TEST_TRANSPORT:-grpc}:" "$1.log") || fail "$1 said something else"
}
