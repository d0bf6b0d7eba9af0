#!/usr/bin/env bash
# Rooms of examples/chat go when their last client drops them, exits or is killed. Usage: chat.sh BIN_DIR
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/processes.sh"

join_room() { # NICK ROOM
    tell "$1" "/join $2"
    eventually has_said "$1" "[$2] $1: (joins)"
}

# The client's complaint shows that it has carried out the line before.
drop_room() { # NICK
    tell "$1" /drop 'Anyone?'
    eventually has_said "$1" 'chat-client: you are in no room; type /join ROOM'
}

start server chat-server "$listen"
lobby=$(address_of server)
start ann chat-client "$lobby" ann
start bob chat-client "$lobby" bob

echo "Messages reach every member."
join_room ann attic
join_room bob attic
tell ann 'Hello, Bob'
eventually has_said bob '[attic] ann: Hello, Bob'
tell bob 'Hello, Ann'
eventually has_said ann '[attic] bob: Hello, Ann'

echo "A room that is in use stays, and so does the member that was dropped."
drop_room ann
tell bob 'Still here'
eventually has_said bob '[attic] bob: Still here'
! grep freed ./*.log || fail "something was freed too soon"

echo "After the last drop, the cycle goes from all three processes."
drop_room bob
eventually has_said server 'freed room attic, which had 2 members'
eventually has_said ann 'freed my member of attic'
eventually has_said bob 'freed my member of attic'
! has_said ann '[attic] bob: Still here' || fail "a dropped member was shown"

echo "The name then makes a new room, which goes when its client exits."
tell ann '/join attic'
end_input ann
assert_exits ann 0
eventually has_said server 'freed room attic, which had 1 member'
end_input bob
assert_exits bob 0
send_signal server TERM
assert_exits server 0
assert_said server 'opened room attic' 'freed room attic, which had 2 members' \
    'opened room attic' 'freed room attic, which had 1 member'

start hasty chat-server "$listen" --netobj-lease=2s
lobby=$(address_of hasty)
for nick in cat dan eve; do
    start $nick chat-client "$lobby" $nick
done
join_room cat cellar
join_room dan porch
join_room eve porch

echo "A room goes when its only client is killed."
send_signal cat KILL
send_signal dan KILL
assert_exits cat 137
assert_exits dan 137
eventually has_said hasty 'freed room cellar, which had 1 member'

echo "A room with a dead member works on, and goes when the living drop it."
tell eve 'Dan?'
eventually has_said eve '[porch] eve: Dan?'
drop_room eve
eventually has_said hasty 'freed room porch, which had 2 members'
eventually has_said eve 'freed my member of porch'
end_input eve
assert_exits eve 0
send_signal hasty TERM
assert_exits hasty 0
