/* The objects of feed.idl. */
#ifndef TESTS_STREAMS_FEED_H
#define TESTS_STREAMS_FEED_H

#include "feed.netobj.h"

/* A process has one at a time. NULL if memory ran out. */
feed_Feed *feed_new(netobj_space *space);

/* Writes an item with that much padding. */
netobj_error *feed_write(feed_Item_writer *writer, uint32_t number, size_t size, netobj_call *call);

/* Says whether the padding is as feed_write has made it. */
bool feed_is_intact(const feed_Item *item);

#endif
