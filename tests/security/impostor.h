/* A peer that writes its own frames on a socket, and so can say what no space would. It blocks, and answers
 * no ping. */
#ifndef TESTS_IMPOSTOR_H
#define TESTS_IMPOSTOR_H

#include "calls.netobj.h"
#include "harness.h"
#include "rpc/encoding.h"
#include "rpc/mux.h"

/* The parts of a call, a reply or a notice. */
enum { FIELD_VALUES = 1, FIELD_HEADER, FIELD_REFERENCES, FIELD_TICKET };

struct impostor {
    int socket;
    struct identity identity;
    gc_SpaceId id;
    uint64_t epoch, their_epoch, messages, calls, tickets;
    uint64_t position;          /* It has sent so much of its session's stream. */
    uint64_t acknowledged;      /* only what impostor_await_message has read */
    struct buffer frame;        /* the last that it has read */
    struct buffer hello, proof; /* its own */
    char text[400];             /* of the last reply or goodbye */
};

/* These last until the test ends. The first has only connected. The others have shaken hands, and offered no
 * tracing. The third is dialled by an import, whose outcome is still to be received. */
struct impostor *impostor_connect(const struct agent *owner);
struct impostor *impostor_greet(const struct agent *owner);
struct impostor *impostor_lure(struct agent *victim);
struct impostor *impostor_greet_again(const struct agent *owner, const struct impostor *twin); /* its id */
void impostor_hang_up(struct impostor *impostor);

/* False if the other side has hung up. */
bool impostor_write(struct impostor *impostor, struct span bytes);
bool impostor_send(struct impostor *impostor, struct frame frame);
bool impostor_send_value(struct impostor *impostor, enum frame_kind kind, const netobj_type *type,
                         const void *value);
bool impostor_post(struct impostor *impostor, gc_Message *messages, size_t count);

/* A call or a notice, as it is given. */
bool impostor_send_message(struct impostor *impostor, enum frame_kind kind, const void *header,
                           struct span values, const wire_References *table);

/* An operation of t::Node, unless the header says otherwise. The id is filled in, and `references` may be
 * NULL. */
bool impostor_call(struct impostor *impostor, wire_Call header, struct span values,
                   const wire_References *references);

/* These skip other frames. */
struct span impostor_await(struct impostor *impostor, enum frame_kind kind);
netobj_error *impostor_await_reply(struct impostor *impostor);
netobj_error *impostor_await_goodbye(struct impostor *impostor);
gc_Message impostor_await_message(struct impostor *impostor, gc_Kind kind);
void impostor_await_hang_up(struct impostor *impostor);

/* Waits until all that it has sent has been read. */
void impostor_sync(struct impostor *impostor);

/* What is in the text of an agent's root. It lasts until the test ends. */
wire_References *reference_of(struct agent *agent, const char *name);
wire_Call call_on(const wire_References *reference, const char *operation);

/* Objects that the space has not made. Valid until the next call. */
wire_References references_of(gc_SpaceId id, const char *lineage, size_t count);

#endif
