/* Starts feeds for a test, and reads their streams. */
#ifndef TESTS_STREAMS_FEEDS_H
#define TESTS_STREAMS_FEEDS_H

#include "feed.h"
#include "harness.h"

#define USUAL (&(feed_Options){0})

/* Starts a process with a feed, which lasts until the test ends. */
struct agent *feed_start(const char *options);

/* Gives a root that lasts until the test ends. */
feed_Feed *feed_of(netobj_space *space, const struct agent *process);

/* Runs a test with its feed in another process, and again with the feed in its own space. */
#define TEST_IN_BOTH_PLACES(name, options)                       \
    static void name(netobj_space *space, feed_Feed *feed);      \
    TEST(name##_remotely) {                                      \
        netobj_space *space = space_start(LISTEN options);       \
        name(space, feed_of(space, feed_start(LISTEN options))); \
    }                                                            \
    TEST(name##_locally) {                                       \
        netobj_space *space = space_start(LISTEN options);       \
        name(space, own(feed_new(space)));                       \
    }                                                            \
    static void name(netobj_space *space UNUSED, feed_Feed *feed)

uint32_t progress_of(feed_Feed *feed);
uint32_t objects_beside(feed_Feed *feed);
bool has_outcome(feed_Feed *feed, const char *outcome);

/* Opens the stream, and releases it. */
feed_Item_reader *reader_of(feed_Item_stream *stream);

/* Calls `count`, and opens its stream. */
feed_Item_reader *count_up_to(feed_Feed *feed, uint32_t total, uint32_t size, const feed_Options *options);

/* Requires an item that is intact, and returns its number. */
uint32_t read_number(feed_Item_reader *reader);

/* Requires the items with the numbers from `first` to just before `end`. */
void read_range(feed_Item_reader *reader, uint32_t first, uint32_t end);

/* Requires that a read gives no item, and returns its error. */
netobj_error *read_nothing(feed_Item_reader *reader, netobj_call *call);

#endif
