/* A space votes for a sweep, and never gets the verdict. */
#include "graphs.h"
#include "proxy.h"

#include "messages.netobj.h"
#include "rpc/encoding.h"

#include <stdatomic.h>

static atomic_bool has_voted;

static bool is_vote(const gc_Message *message) {
    return (message->kind == gc_Kind_TRACING && message->tracing.quiet) ||
           (message->kind == gc_Kind_PROBE && message->probe.errand == gc_Errand_PREPARE &&
            !message->probe.heading);
}

/* Holds back the owner's vote, and all that follows it either way. */
static bool from_the_vote_on(enum direction direction, struct frame *frame) {
    gc_Packet packet;
    if (direction == TO_CLIENT && frame->kind == FRAME_PACKET &&
        decode_members(&(struct decoder){.fault = &(struct fault){0}}, &gc_Packet_type, frame->body,
                       &packet)) {
        for (size_t i = 0; i < packet.messages.count; i++)
            if (is_vote(&packet.messages.items[i]))
                has_voted = true;
        value_clear(&gc_Packet_type, &packet);
    }
    return has_voted;
}

/* Waits until the agent has no trace under way or about to start. */
static void await_last_trace(struct agent *agent) {
    long traces;
    do {
        traces = count(agent, NETOBJ_COUNT_TRACES);
        advance_clock_ms(500);
    } while (traces != count(agent, NETOBJ_COUNT_TRACES));
}

/* The leader's search from its member of their ring gets as far as the voter's vote. The voter has the long
 * lease, so it evicts nobody. Gives the text of each member. */
static void hold_back_a_vote(struct agent **leader, struct agent **voter, char texts[2][256]) {
    has_voted = false;
    *voter = proxy_start_with_owner("cycles=trace");
    *leader = agent_start("cycles=trace lease=1s");
    order(*voter, "new x");
    order(*leader, "new x");
    link_across(*leader, "x", *voter, "x");
    link_across(*voter, "x", *leader, "x");
    snprintf(texts[0], sizeof texts[0], "%s", order(*leader, "text x"));
    snprintf(texts[1], sizeof texts[1], "%s", order(*voter, "text x"));
    release_and_trace(*voter, "x");
    await_last_trace(*voter); /* or else the voter might lead the trace that frees the ring */
    proxy_filter(from_the_vote_on);
    order(*leader, "release x");
    EVENTUALLY(has_voted);
}

TEST(a_live_object_can_be_imported_after_its_verdict_was_lost) {
    struct agent *leader, *voter, *importer = agent_start("");
    char texts[2][256];
    hold_back_a_vote(&leader, &voter, texts);
    order(leader, "import x %s", texts[0]);
    long connections = (long)proxy_connection_count();
    EVENTUALLY(count(leader, NETOBJ_COUNT_ABANDONED) > 0 && (long)proxy_connection_count() > connections);
    proxy_cut(false);
    proxy_release();
    EVENTUALLY(count(voter, NETOBJ_COUNT_ABANDONED) > 0);
    order(importer, "import x %s", texts[1]);
    assert_int_equal(pid_behind(importer, "x"), voter->pid);
    assert_int_equal(events(voter, "finalized:x"), 0);

    order(importer, "release x");
    order(leader, "release x");
    EVENTUALLY(is_at(leader, 0, 0) && is_at(voter, 0, 0));
}
