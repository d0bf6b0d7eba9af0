#!/usr/bin/env bash
# A trace of examples/tracing goes through all three processes, whichever is restarted. Usage: tracing.sh BIN_DIR
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/processes.sh"

trace=0af7651916cd43dd8448eb211c80319c parent=b7ad6b7169203331

# Each of the four spans of the latest call of the client $1 is the child of the one before. The call has the
# parent $2, and is served by the shop $3 and the stock $4.
is_one_trace() {
    local step line id span
    read -r id span line < <(grep '^trace=' "$1.log" | tail -n 1)
    [[ $line == "parent=$2 client store::Shop.sells ok" ]] || return 1
    for step in "$3 server store::Shop.sells" "$3 client store::Stock.count" "$4 server store::Stock.count"; do
        line=$(grep -E "^$id span=[0-9a-f]{16} parent=${span#span=} ${step#* } ok$" "${step%% *}.log") || return 1
        read -r _ span _ <<<"$line"
    done
}

kill_and_reap() { # NAME
    send_signal "$1" KILL
    assert_exits "$1" 137
}

start stock1 tracing-stock "$listen" tea
stock=$(address_of stock1)
start shop1 tracing-shop "$listen" "$stock"
shop=$(address_of shop1)
start client1 tracing-client "$shop"
tell client1 tea
eventually has_said client1 'tea: in stock'
eventually is_one_trace client1 - shop1 stock1

# The last process closes, and a call is made while it is away.
send_signal stock1 TERM
assert_exits stock1 0
tell client1 cake
start stock2 tracing-stock "--netobj-listen=${stock%/stock}" cake
eventually has_said client1 'cake: in stock'
eventually is_one_trace client1 - shop1 stock2

# The last process crashes, and then the one in the middle, which by then has a call that it can't answer.
kill_and_reap stock2
tell client1 jam
test-clock-advance 500 >/dev/null
kill_and_reap shop1
start shop2 tracing-shop "--netobj-listen=${shop%/shop}" "$stock"
start stock3 tracing-stock "--netobj-listen=${stock%/stock}" jam
eventually has_said client1 'jam: in stock'
eventually is_one_trace client1 - shop2 stock3
(($(cut -d ' ' -f 1 client1.log | grep '^trace=' | sort -u | wc -l) == 3)) || fail "three calls are not three traces"

# The first process crashes, and its successor continues a trace from outside.
kill_and_reap client1
start client2 env "TRACEPARENT=00-$trace-$parent-01" tracing-client "$shop"
tell client2 tea
eventually has_said client2 'tea: sold out'
eventually is_one_trace client2 $parent shop2 stock3
grep -q "^trace=$trace " stock3.log || fail "the trace from outside did not reach the stock"

start client3 env "TRACEPARENT=00-$trace-0000000000000000-01" tracing-client "$shop"
tell client3 jam
eventually is_one_trace client3 - shop2 stock3
! grep -q "^trace=$trace " client3.log || fail "a header that is not valid was believed"

for name in client2 client3; do
    end_input $name
    assert_exits $name 0
done
for name in shop2 stock3; do
    send_signal $name TERM
    assert_exits $name 0
done
