/* A segment is a large value that travels beside its message, and not inside it. So the sender writes it from
 * where it lies, and the receiver reads it into an allocation of its own, which the decoded value then takes
 * over. The message names each of its segments by number, in a block (blocks.h). */
#ifndef RPC_SEGMENTS_H
#define RPC_SEGMENTS_H

#include "base/buffer.h"
#include "base/lock.h"

#include <pthread.h>

/* A segment costs a system call, so a smaller value is copied into its message. */
enum { SMALLEST_SEGMENT = 32 << 10 };

struct segment {
    struct ref ref;
    uint8_t *bytes; /* This is NULL if the bytes were given away, or were lost for lack of memory. */
    size_t size;
    bool owns_bytes;    /* They are from malloc, and go with the segment. */
    struct ref *keeper; /* The segment has a reference to this, which keeps the bytes. It may be NULL. */

    /* The lender of borrowed bytes may take them back at any time. The mutex then guards `bytes`. */
    bool is_borrowed;
    pthread_mutex_t mutex;
};

/* Makes a segment with bytes of its own, which the caller fills in. This and the next three functions return
 * NULL if memory ran out. */
struct segment *segment_new(size_t size);

/* Makes a segment that takes over bytes from malloc, unless it fails. */
struct segment *segment_adopting(void *bytes, size_t size);

/* Makes a segment of bytes that don't change while `keeper` lives, and takes a reference to that. */
struct segment *segment_sharing(struct span bytes, struct ref *keeper);

/* Makes a segment of bytes that stay the lender's. The lender calls segment_stop_borrowing. */
struct segment *segment_borrowing(struct span bytes);

/* Gives the segment a copy of its borrowed bytes, if anyone but the caller still has a reference to it. The
 * caller holds no lock, and nobody else may be taking a first reference. */
void segment_stop_borrowing(struct segment *segment);

/* Returns the bytes, or NULL if they are gone. They stay in place until segment_close. */
const uint8_t *segment_open(struct segment *segment);
void segment_close(struct segment *segment);

/* A place in a segment that is being received. It has a reference to the segment, or else is zeroed. */
struct landing {
    struct segment *segment;
    uint8_t *bytes;
};

/* The segments of one message, with a reference to each. A zeroed list is empty. */
struct segments {
    struct segment **items;
    size_t count, capacity;
    size_t size; /* They have so many bytes in all. */
};

/* Takes the caller's reference over, even on failure. Returns false for NULL, or if memory ran out. */
bool segments_add(struct segments *segments, struct segment *segment);

/* Adds each of `others`, with a new reference. Returns false if memory ran out. */
bool segments_add_all(struct segments *segments, const struct segments *others);

/* Drops all but the first `count`. */
void segments_cut(struct segments *segments, size_t count);

void segments_free(struct segments *segments);

#endif
