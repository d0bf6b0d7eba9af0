/* This is the transport on gRPC core, and no file outside this folder sees gRPC. It owns a completion queue,
 * the servers, the streams between spaces, and the calls of plain clients. It calls gRPC, rpc/security/, and
 * its user's callbacks. The user's I/O lock guards it, except where a member says otherwise. */
#ifndef RPC_GRPC_INTERNAL_H
#define RPC_GRPC_INTERNAL_H

#include "base/array.h"
#include "base/list.h"
#include "base/thread.h"
#include "rpc/framer.h"
#include "rpc/spin.h"

#include <grpc/byte_buffer.h>
#include <grpc/byte_buffer_reader.h>
#include <grpc/compression.h>
#include <grpc/grpc.h>
#include <grpc/grpc_security.h>
#include <stdatomic.h>

#if __has_include(<grpc/credentials.h>) /* Newer gRPC declares the credentials here. */
#include <grpc/credentials.h>
#endif

#define CONNECT_METHOD "/netobj.Space/Connect"

enum { STREAMS_PER_CONNECTION = 1024 };

/* A completion is the tag of a batch of operations. */
struct completion {
    void (*done)(struct completion *completion, bool ok);
};

/* gRPC's threads fetch one listening port's keys through this. */
struct port_keys {
    struct security *security;
    uint64_t generation;
};

struct remote_end {
    struct in6_addr host; /* An IPv4 address is mapped. */
    uint32_t port;
};

struct keepalives {
    struct list streams;   /* These are the open streams. */
    uint64_t send_at_ms;   /* The accepted streams get their next keepalive then. */
    uint64_t review_at_ms; /* Nothing is due before then. */
    grpc_metadata header;  /* This tells a dialler how often keepalives come. */
    char interval_text[24];
};

struct grpc_transport {
    struct transport base;
    grpc_completion_queue *queue;
    struct spin spin;
    struct stream *to_read_on; /* The next poll reads on here, once the last message has been handled. */
    grpc_channel *bell_channel;
    grpc_call *bell;           /* This call leads nowhere. An empty batch on it interrupts a poll. */
    pthread_mutex_t bell_lock; /* It guards the bell, and is taken after any other lock. */
    atomic_bool is_ringing;
    grpc_resource_quota *quota;
    struct address *addresses; /* gRPC itself listens on these. */
    size_t address_count;
    struct list servers;
    struct acceptor *acceptor; /* It is NULL unless sockets were opened for the process. */
    struct watchdog *watchdog;
    struct completion accept_stalled; /* The watchdog completes this when a server stops accepting. */
    size_t batches;                   /* So many batches have started and not completed. */
    size_t answers;                   /* So many of those are answers to plain calls. */
    struct lock answers_lock;         /* It guards the answers that the user has posted. */
    atomic_size_t posted_answers;     /* So many tasks are about to send them. */
    size_t plain_calls;
    struct list certified_plain_calls;  /* The connections of these calls rest on certificates. */
    ARRAY(struct remote_end) unwelcome; /* The next review ends the connections of these clients. */
    uint64_t review_at_ms; /* The next review is due then. It is 0 if there is nothing to review. */
    struct keepalives keepalives;
    bool stopping;
};

/* An arrival is a call that has come to a server. */
struct arrival {
    grpc_call *call;
    grpc_call_details details;
    grpc_metadata_array metadata;
};

/* How near a dialled stream is to the end that a proxy would put to it. */
struct wear {
    size_t sent, limit; /* These count the bytes of the request's body. The limit is 0 if there is none. */
    bool is_worn;       /* The event `worn` has been asked for. */
    bool is_spent;      /* The limit holds a message back. */
    struct goaway_watch *watch; /* It may be NULL. */
};

struct stream {
    struct pipe pipe;
    struct framer framer;
    grpc_channel *channel; /* This is NULL on the side that was dialled. */
    grpc_call *call;       /* This is NULL while the host is looked up. */
    struct list node;      /* An open stream is among those of `keepalives`. */
    struct completion opened, read, written, ended, watched, worn;
    size_t batches; /* A pipe that its user has closed is freed with the last of these. */
    bool has_heard, read_all;
    bool owes_keepalive, is_sending_keepalive;
    grpc_byte_buffer *incoming;
    grpc_byte_buffer *outgoing; /* This message is being sent. It may be NULL. */
    grpc_byte_buffer *waiting;  /* The user's message waits here behind a keepalive. It may be NULL. */
    uint64_t patience_ms; /* A dialled stream may be silent for this long. It is 0 if there is no limit. */
    uint64_t heard_at_ms;
    struct wear wear;
    grpc_metadata_array leading, trailing;
    grpc_status_code status;
    grpc_slice status_text;
    int cancelled;
};

static inline struct grpc_transport *transport_of(struct transport *base) {
    return CONTAINER_OF(base, struct grpc_transport, base);
}

static inline gpr_timespec never(void) {
    return gpr_inf_future(GPR_CLOCK_MONOTONIC);
}

/* A short slice holds its bytes itself, so it must not move. */
static inline struct span span_of(const grpc_slice *slice) {
    return (struct span){GRPC_SLICE_START_PTR(*slice), GRPC_SLICE_LENGTH(*slice)};
}

/* ---- transport.c */

/* Starts a batch. If no completion will follow, it cancels the call and returns false. */
bool batch_start(struct grpc_transport *transport, grpc_call *call, const grpc_op *operations, size_t count,
                 struct completion *tag);

/* Makes a poll complete the tag, which must count among the batches already. Any thread may call it. */
void transport_ring(struct grpc_transport *transport, struct completion *tag);

/* Makes a message that takes over the buffer's bytes. */
grpc_byte_buffer *message_from(struct buffer *bytes);

/* Finds the message's bytes, and copies them to the empty `home` unless they are in one piece. Returns false
 * if the message is damaged or memory ran out. Either way the caller frees `home`. */
bool message_read(grpc_byte_buffer *message, struct span *all, struct buffer *home);

/* ---- listening.c */

bool listening_start(struct transport *base, struct address *const *addresses, size_t count,
                     struct fault *fault);
void listening_stop(struct grpc_transport *transport);

/* ---- acceptor.c */

/* Takes the sockets that were opened for the process at this address, if there are any. */
bool acceptor_take(struct grpc_transport *transport, const struct address *address, bool *has_taken,
                   struct fault *fault);

/* Gives the server each connection that comes, until acceptor_stop. */
bool acceptor_start(struct acceptor *acceptor, grpc_server *server, struct fault *fault);
void acceptor_stop(struct grpc_transport *transport);

/* ---- ports.c */

/* Makes the server listen at the address, and fills in its port. `keys` must outlast the server. */
bool ports_bind(grpc_server *server, struct address *address, struct port_keys *keys, struct fault *fault);

enum { TARGET_SIZE = 80 };
/* Appends the address as gRPC reads it, IPv6 or mapped and with its port, in under TARGET_SIZE bytes. */
void ports_write_address(struct buffer *text, union socket_address *address);

/* Says whether the socket's own port is one that the transport listens on. */
bool ports_include(const struct grpc_transport *transport, int fd);

/* Notes the connection that the call came by, for ports_hang_up. */
void ports_note_unwelcome(struct grpc_transport *transport, grpc_call *call);
void ports_hang_up(struct grpc_transport *transport);

/* ---- settings.c */

grpc_server *settings_new_server(const struct grpc_transport *transport);
grpc_channel *settings_new_channel(const struct grpc_transport *transport, const char *target,
                                   const char *authority, const char *server_name);

/* Returns how many plain calls there may be at a time. The user's limit counts those that have a request, and
 * this one also bounds those that have none yet, or stay open. */
static inline size_t most_plain_calls(const struct grpc_transport *transport) {
    return transport->base.user.limits.calls + (size_t)2 * STREAMS_PER_CONNECTION;
}

/* ---- watchdog.c. The watchdog completes `accept_stalled`, and then waits to be resumed. */

bool watchdog_start(struct grpc_transport *transport, struct fault *fault);
void watchdog_resume(struct grpc_transport *transport, bool listens);
void watchdog_stop(struct grpc_transport *transport);

/* ---- streams.c */

/* Returns NULL if memory ran out. */
struct stream *stream_new(struct transport *transport);

/* Starts the stream's call on a channel that it takes over. */
void stream_open(struct stream *stream, grpc_channel *channel);

bool stream_write(struct pipe *pipe, const struct run *run);
void stream_close(struct pipe *pipe);
void stream_read_on(struct grpc_transport *transport);

/* Has a poll give the event `worn`, unless it has been asked for already. */
void stream_report_wear(struct stream *stream);

/* Sends an empty message, once the user's have gone. */
void stream_send_keepalive(struct stream *stream);

/* Returns a header of the response to a dialled stream, which is empty if there is no such header. */
struct span stream_header(const struct stream *stream, const char *name);

/* Takes the call over, unless memory runs out. */
bool stream_accept(struct grpc_transport *transport, grpc_call *call);

/* ---- keepalives.c */

void keepalives_init(struct grpc_transport *transport);

/* Starts to look after a stream that has opened, until its `node` is removed. */
void keepalives_start(struct stream *stream);
void keepalives_note_message(struct stream *stream, size_t size);

/* Does what is due, and returns when to call it again. */
uint64_t keepalives_review(struct grpc_transport *transport);

/* ---- wear.c */

/* Starts to look after a dialled stream, once its response has begun. */
void wear_start(struct stream *stream);

/* Counts a message that is about to be sent, or returns false if it would go over the limit. */
bool wear_admits(struct stream *stream, size_t size);

/* Ends the watch for a GOAWAY. */
void wear_stop(struct stream *stream);

/* ---- endings.c */

enum { REASON_SIZE = 256 };

/* Says why a stream that we dialled has ended, and sets its pipe's `breakage`. */
void ending_explain(struct stream *stream, char reason[REASON_SIZE]);

/* ---- dialling.c */

struct pipe *stream_dial(struct transport *base, const struct address *address, enum chooser chooser);

/* ---- credentials.c */

grpc_channel_credentials *credentials_for_dialling(struct security *security);

/* `keys` must outlast the server. */
grpc_server_credentials *credentials_for_listening(struct port_keys *keys);

/* Returns why a plain client's certificate is refused, or NULL. */
const char *credentials_recognize(struct security *security, grpc_call *call, struct principal *principal,
                                  struct validity *validity);

/* Fills in where the pipe leads, once the stream has opened. */
void credentials_locate_stream(struct stream *stream);

/* ---- plain_calls.c */

/* Takes the call over, unless memory runs out. */
bool plain_call_accept(struct grpc_transport *transport, const struct arrival *arrival);

/* Ends the calls and connections of plain clients if either side's certificate has lapsed. */
void plain_calls_review(struct grpc_transport *transport);

#endif
