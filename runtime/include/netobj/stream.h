/* Streams, which IDL writes as `@stream sequence<T>`, and topics, which give each item to many streams.
 *
 * A stream's handle is an object's: it is retained, released, linked, passed on and collected in the same
 * way. Its items go from one writer to one reader, in order. Generated code has typed forms of the functions
 * that take a type or an item, such as T_stream_new. An item's `type` must outlive its writer or reader.
 *
 * Hooks do not see the traffic of streams. Each `call` bounds a wait, and may be NULL. */
#ifndef NETOBJ_STREAM_H
#define NETOBJ_STREAM_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The writing end of a stream, or a topic. Every T_writer converts to a pointer to it. */
typedef void netobj_writer;

/* The reading end of a stream. Every T_reader converts to a pointer to it. */
typedef void netobj_reader;

/* What a write does when a stream is full. */
typedef enum netobj_overflow {
    NETOBJ_OVERFLOW_DEFAULT,     /* WAIT for a stream on its own, and FAIL for a topic's subscriber */
    NETOBJ_OVERFLOW_WAIT,        /* the write waits, and so do a topic's other subscribers */
    NETOBJ_OVERFLOW_DROP_OLDEST, /* the oldest item that has yet to be sent is dropped, and counted */
    NETOBJ_OVERFLOW_FAIL         /* the stream ends, and its reader gets NETOBJ_LIMIT */
} netobj_overflow;

/* A stream's window bounds the items that were written and not yet read, in both spaces together. The stream
 * is full if another item like the latest would not fit. One whose policy is not to wait is also full when
 * its items hold all but two buffers of a pool. A member that is 0 takes its default. */
typedef struct netobj_stream_options {
    size_t depth;     /* items: 1,048,576 */
    size_t max_bytes; /* 4 MiB, or 64 MiB for a subscriber. Two items always fit, however large */
    netobj_overflow overflow;
} netobj_stream_options;

/* ---- Writing. Several threads may use one writer at once. */

/* Makes a stream. `stream` is the address of a handle, which gets a root, and `writer` that of a writer, for
 * netobj_writer_close. The writer does not keep the stream alive. `options` may be NULL. */
NETOBJ_API netobj_error *netobj_stream_new(netobj_space *space, const netobj_type *type,
                                           const netobj_stream_options *options, void *stream, void *writer);

/* Makes a topic: a writer that has no stream yet. `topic` is the address of a writer, for
 * netobj_writer_close. */
NETOBJ_API netobj_error *netobj_topic_new(netobj_space *space, const netobj_type *type, void *topic);

/* Makes a stream that gets the topic's items from now on, until it is cancelled or collected. `stream` is the
 * address of a handle, which gets a root. `options` may be NULL. */
NETOBJ_API netobj_error *netobj_topic_subscribe(netobj_writer *topic, const netobj_stream_options *options,
                                                void *stream);

/* Encodes the item, which is the address of a value, and queues it. It waits while a stream whose policy is
 * to wait is full. On failure nothing was written. A stream whose reader has cancelled it or gone, or that
 * was collected, fails with NETOBJ_CANCELLED. A topic only loses that subscriber. */
NETOBJ_API netobj_error *netobj_writer_write(netobj_writer *writer, const void *item, netobj_call *call);

/* Whether the next write would return without waiting. */
NETOBJ_API bool netobj_writer_is_ready(netobj_writer *writer);

/* Gives a future that is ready when netobj_writer_is_ready is true, for netobj_stream_wait_finish. */
NETOBJ_API netobj_error *netobj_writer_wait_start(netobj_writer *writer, netobj_future **future,
                                                  netobj_call *call);

/* How many streams still take the writer's items. */
NETOBJ_API size_t netobj_writer_stream_count(netobj_writer *writer);

/* How many items were dropped so far because a stream was full, summed over the writer's streams. */
NETOBJ_API uint64_t netobj_writer_dropped(netobj_writer *writer);

/* Discards the items that have yet to be sent, and fails the readers and all writes, those that wait too,
 * with NETOBJ_CANCELLED. The writer must still be closed. */
NETOBJ_API void netobj_writer_cancel(netobj_writer *writer);

/* Ends the writer's streams and frees it, before or after netobj_close. It does not wait. The readers get
 * the remaining items, and then a clean end, or else the code and the message of `error`, which this takes
 * over. A NULL writer is fine. */
NETOBJ_API void netobj_writer_close(netobj_writer *writer, netobj_error *error);

/* ---- Reading. One thread at a time may use a reader, but any may cancel it. */

/* Starts to fetch the stream's items, and does not wait. `reader` is the address of a reader, for
 * netobj_reader_free. It keeps a root on the stream. The reads of a second reader of the same stream, in any
 * space, fail with NETOBJ_CONFLICT. */
NETOBJ_API netobj_error *netobj_stream_open(netobj_object *stream, const netobj_type *type, void *reader);

/* Waits for the next item, and gives it to the caller. At a clean end it succeeds, and `*has_item` is false.
 * If `call` ends the wait, no item is lost. Any other failure ends the stream, and later reads repeat it. */
NETOBJ_API netobj_error *netobj_reader_read(netobj_reader *reader, void *item, bool *has_item,
                                            netobj_call *call);

/* Whether the next read would return without waiting. */
NETOBJ_API bool netobj_reader_is_ready(netobj_reader *reader);

/* Gives a future that is ready when netobj_reader_is_ready is true, for netobj_stream_wait_finish. The future
 * takes no item, so none is lost if it is cancelled or dropped. */
NETOBJ_API netobj_error *netobj_reader_wait_start(netobj_reader *reader, netobj_future **future,
                                                  netobj_call *call);

/* Waits for a future from netobj_reader_wait_start or netobj_writer_wait_start, and consumes it. It fails
 * only if the wait was cut short. The read or write that follows tells what has become of the stream. */
NETOBJ_API netobj_error *netobj_stream_wait_finish(netobj_future *future);

/* `item` and `error` are borrowed. In the last call `item` is NULL, and `error` is NULL for a clean end. */
typedef void netobj_item_callback(void *context, const void *item, const netobj_error *error);

/* Has `callback` called for each item, and once more at the end, even if the reader is cancelled or freed. It
 * runs in `domain`, or on any worker if that is NULL, never twice at once, and never from inside this
 * function. The program reads no more itself. If this fails, the callback is never called. */
NETOBJ_API netobj_error *netobj_reader_each(netobj_reader *reader, netobj_domain *domain,
                                            netobj_item_callback *callback, void *context);

/* How many items the writer has dropped, in all, before the item or the end that was read last. */
NETOBJ_API uint64_t netobj_reader_dropped(const netobj_reader *reader);

/* Tells the writer to stop, and fails the read that waits and all later ones with NETOBJ_CANCELLED. */
NETOBJ_API void netobj_reader_cancel(netobj_reader *reader);

/* Cancels the stream unless it has ended, and frees the reader, before or after netobj_close. NULL is fine.
 */
NETOBJ_API void netobj_reader_free(netobj_reader *reader);

#ifdef __cplusplus
}
#endif

#endif
