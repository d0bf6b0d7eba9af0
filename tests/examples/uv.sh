#!/usr/bin/env bash
# The loop of examples/uv answers bids from a method, a future's callback and its end. Usage: uv.sh BIN_DIR
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/processes.sh"

assert_outcome() { # BIDDER LINE
    assert_exits "$1" 0
    assert_said "$1" "$2"
}

echo "While the timer never fires, a bid waits until it is beaten or the auction ends."
start slow uv-auctioneer "$listen" 3600000
auction=$(address_of slow)
start ann uv-bidder "$auction" 10 100
eventually has_said slow 'I have 10'
start bob uv-bidder "$auction" 10 100
assert_outcome bob 'too low: the best bid is 10'
start cat uv-bidder "$auction" 20 100
assert_outcome ann outbid
send_signal slow TERM
assert_exits slow 0
assert_said slow 'I have 10' 'I have 20'
assert_exits cat 1
grep -q 'the auction is over' cat.log || fail "the last bidder was not told"

echo "The timer ends each lot, and the winner is answered once the wallet has been."
start quick uv-auctioneer "$listen" 10
auction=$(address_of quick)
start dan uv-bidder "$auction" 30 100
assert_outcome dan won
start eve uv-bidder "$auction" 500 100
assert_outcome eve 'won, but could not pay'
start fay uv-bidder "$auction" 5 100
assert_outcome fay won
send_signal quick TERM
assert_exits quick 0
sed -i 's/^no sale: .*CannotPay.*/no sale/' quick.log
assert_said quick \
    'I have 30' '30, going once' '30, going twice' 'sold for 30, which makes 30 today' \
    'I have 500' '500, going once' '500, going twice' 'no sale' \
    'I have 5' '5, going once' '5, going twice' 'sold for 5, which makes 35 today'
