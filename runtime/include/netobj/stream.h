/* Streams and topics
 *
 * IDL writes a stream as `@stream sequence<T>`. Its items go from one writer to one reader, in order. A topic
 * is a writer that gives each item to many streams.
 *
 * A stream's handle is retained, released, linked, passed on and collected like that of any object. Hooks do
 * not see the traffic of streams.
 *
 * Generated code has typed forms of the functions that take a type or an item, such as T_stream_new. An
 * item's `type` must outlive its writer or reader. */
#ifndef NETOBJ_STREAM_H
#define NETOBJ_STREAM_H

#include <netobj/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A writer is the writing end of a stream, or a topic. Every T_writer converts to a pointer to this type. */
typedef void netobj_writer;

/* A reader is the reading end of a stream. Every T_reader converts to a pointer to this type. */
typedef void netobj_reader;

/* The overflow policy says what a write does when a stream is full. */
typedef enum netobj_overflow {
    NETOBJ_OVERFLOW_DEFAULT,     /* WAIT for a stream on its own, and FAIL for a topic's subscriber */
    NETOBJ_OVERFLOW_WAIT,        /* the write waits, and so do a topic's other subscribers */
    NETOBJ_OVERFLOW_DROP_OLDEST, /* the oldest item that has yet to be sent is dropped, and counted */
    NETOBJ_OVERFLOW_FAIL         /* the stream ends, and its reader gets NETOBJ_LIMIT */
} netobj_overflow;

/* These options bound the items that were written and not yet read, in both spaces together. A member that is
 * 0 takes its default. The stream is full if another item like the latest would not fit. A stream whose
 * policy is not to wait is also full when its items hold all but two buffers of a pool. */
typedef struct netobj_stream_options {
    size_t depth;     /* items: 1,048,576 */
    size_t max_bytes; /* 4 MiB, or 64 MiB for a subscriber. Two items always fit, however large */
    netobj_overflow overflow;
} netobj_stream_options;

/* ---- Writing
 *
 * Several threads may use one writer at once. */

/* Makes a stream of items of `type`, and its writer. `stream` is the address of a handle, which gets one
 * root. `writer` is the address of a writer, which the caller closes with netobj_writer_close. The writer
 * does not keep the stream alive. `options` may be NULL. The function waits for no other space. */
NETOBJ_API netobj_error *netobj_stream_new(netobj_space *space, const netobj_type *type,
                                           const netobj_stream_options *options, void *stream, void *writer);

/* Makes a topic, which is a writer that has no stream yet. `topic` is the address of a writer, which the
 * caller closes with netobj_writer_close. The function does not block. */
NETOBJ_API netobj_error *netobj_topic_new(netobj_space *space, const netobj_type *type, void *topic);

/* Makes a stream that gets the topic's items from now on, until the stream is cancelled or collected.
 * `stream` is the address of a handle, which gets one root. `options` may be NULL. The function fails with
 * NETOBJ_INVALID if the writer is not a topic. It waits for no other space. */
NETOBJ_API netobj_error *netobj_topic_subscribe(netobj_writer *topic, const netobj_stream_options *options,
                                                void *stream);

/* Encodes the value at the address `item`, and queues it for each of the writer's streams. The caller keeps
 * the value. The function blocks while a stream whose policy is to wait is full. `call` bounds that wait, and
 * may be NULL.
 *
 * On failure nothing was written. The function fails with NETOBJ_CANCELLED if the stream was collected, or
 * its reader has cancelled it or gone. In those cases a topic only loses the subscriber, and the write
 * succeeds. */
NETOBJ_API netobj_error *netobj_writer_write(netobj_writer *writer, const void *item, netobj_call *call);

/* Returns whether the next write would return without waiting, even if only to fail. The function does not
 * block. */
NETOBJ_API bool netobj_writer_is_ready(netobj_writer *writer);

/* Gives a future that becomes ready when netobj_writer_is_ready is true. The caller consumes it, usually with
 * netobj_wait_finish, and the next write tells what has become of the stream. `call` bounds the future's
 * wait, and may be NULL. The function does not block. */
NETOBJ_API netobj_error *netobj_writer_wait_start(netobj_writer *writer, netobj_future **future,
                                                  netobj_call *call);

/* Returns how many streams still take the writer's items. The function does not block. */
NETOBJ_API size_t netobj_writer_stream_count(netobj_writer *writer);

/* Returns how many items were dropped so far because a stream was full, summed over the writer's streams. The
 * function does not block. */
NETOBJ_API uint64_t netobj_writer_dropped(netobj_writer *writer);

/* Discards the items that have yet to be sent. The readers and all writes, those that wait too, then fail
 * with NETOBJ_CANCELLED. The program must still close the writer. The function does not block. */
NETOBJ_API void netobj_writer_cancel(netobj_writer *writer);

/* Ends the writer's streams and frees the writer, before or after netobj_close. The readers get the remaining
 * items. They then get a clean end if `error` is NULL, or else its code and message. An exception reaches
 * them as NETOBJ_FAILED.
 *
 * The function takes over `error`. A NULL writer is allowed. The function does not block. */
NETOBJ_API void netobj_writer_close(netobj_writer *writer, netobj_error *error);

/* ---- Reading
 *
 * One thread at a time may use a reader, but any thread may cancel it. */

/* Makes a reader, which starts to fetch the stream's items. `reader` is the address of a reader, which the
 * caller frees with netobj_reader_free. The reader holds a root of its own on the stream.
 *
 * The function does not block. It fails with NETOBJ_WRONG_TYPE if the handle is not a stream's. If the stream
 * already has a reader in any space, the new reader's reads fail with NETOBJ_CONFLICT. */
NETOBJ_API netobj_error *netobj_stream_open(netobj_object *stream, const netobj_type *type, void *reader);

/* Blocks until the next item has come, and writes it at the address `item`. The caller owns the item. At a
 * clean end of the stream, the function succeeds and sets `*has_item` to false.
 *
 * If `call`, which may be NULL, ends the wait, the function fails with NETOBJ_TIMEOUT or NETOBJ_CANCELLED and
 * no item is lost. Any other failure ends the stream, and later reads repeat it. */
NETOBJ_API netobj_error *netobj_reader_read(netobj_reader *reader, void *item, bool *has_item,
                                            netobj_call *call);

/* Returns whether the next read would return without waiting, even if only to fail. The function does not
 * block. */
NETOBJ_API bool netobj_reader_is_ready(netobj_reader *reader);

/* Gives a future that becomes ready when netobj_reader_is_ready is true. The caller consumes it, usually with
 * netobj_wait_finish, and the next read tells what has become of the stream. The future takes no item, so
 * none is lost if it is cancelled or dropped. `call` bounds the future's wait, and may be NULL. The function
 * does not block. */
NETOBJ_API netobj_error *netobj_reader_wait_start(netobj_reader *reader, netobj_future **future,
                                                  netobj_call *call);

/* An item callback borrows `item` and `error`. In its last call `item` is NULL, and `error` is NULL if the
 * stream ended cleanly. */
typedef void netobj_item_callback(void *context, const void *item, const netobj_error *error);

/* Has `callback` called for each item, and once more at the end, even if the reader is cancelled or freed.
 * `context` must last until that last call. The callback runs in `domain`, or on any worker if that is NULL.
 * It never runs twice at once, or from inside this function. The program reads no more itself, but must still
 * free the reader.
 *
 * The function does not block. It fails with NETOBJ_INVALID if the domain belongs to another space. After a
 * failure, the callback is never called. */
NETOBJ_API netobj_error *netobj_reader_each(netobj_reader *reader, netobj_domain *domain,
                                            netobj_item_callback *callback, void *context);

/* Returns how many items the writer had dropped, in all, before the item or the end that was read last. The
 * function does not block. */
NETOBJ_API uint64_t netobj_reader_dropped(const netobj_reader *reader);

/* Tells the writer to stop. The read that waits, and all later reads, fail with NETOBJ_CANCELLED. The program
 * must still free the reader. The function does not block. */
NETOBJ_API void netobj_reader_cancel(netobj_reader *reader);

/* Cancels the stream unless it has ended, and frees the reader, before or after netobj_close. NULL is
 * allowed. The function does not block. */
NETOBJ_API void netobj_reader_free(netobj_reader *reader);

/* An argument after `options` goes unchecked, since a macro would split a compound literal there. */
#ifdef NETOBJ_CHECKS_HANDLES
#define netobj_topic_new(space, type, ...) netobj_topic_new(space, type, NETOBJ_ADDRESS(__VA_ARGS__))
#define netobj_topic_subscribe(topic, ...) netobj_topic_subscribe(NETOBJ_HANDLE(topic), __VA_ARGS__)
#define netobj_writer_write(writer, ...) netobj_writer_write(NETOBJ_HANDLE(writer), __VA_ARGS__)
#define netobj_writer_is_ready(...) netobj_writer_is_ready(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_writer_wait_start(writer, ...) netobj_writer_wait_start(NETOBJ_HANDLE(writer), __VA_ARGS__)
#define netobj_writer_stream_count(...) netobj_writer_stream_count(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_writer_dropped(...) netobj_writer_dropped(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_writer_cancel(...) netobj_writer_cancel(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_writer_close(writer, ...) netobj_writer_close(NETOBJ_HANDLE(writer), __VA_ARGS__)
#define netobj_stream_open(stream, type, ...) \
    netobj_stream_open(NETOBJ_HANDLE(stream), type, NETOBJ_ADDRESS(__VA_ARGS__))
#define netobj_reader_read(reader, ...) netobj_reader_read(NETOBJ_HANDLE(reader), __VA_ARGS__)
#define netobj_reader_is_ready(...) netobj_reader_is_ready(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_reader_wait_start(reader, ...) netobj_reader_wait_start(NETOBJ_HANDLE(reader), __VA_ARGS__)
#define netobj_reader_each(reader, ...) netobj_reader_each(NETOBJ_HANDLE(reader), __VA_ARGS__)
#define netobj_reader_dropped(...) netobj_reader_dropped(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_reader_cancel(...) netobj_reader_cancel(NETOBJ_HANDLE(__VA_ARGS__))
#define netobj_reader_free(...) netobj_reader_free(NETOBJ_HANDLE(__VA_ARGS__))
#endif

#ifdef __cplusplus
}
#endif

#endif
