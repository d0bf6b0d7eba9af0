/* Each actor writes a stream, which the next seat reads. An item is the number of its WRITTEN event, and has
 * the same ballast twice: as a sequence, and in a buffer of a small pool. */
#include "actor.h"
#include "dice.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum { NAP_MS = 20, USUAL_BURST = 4, BUFFERS = 4, SIZE_BITS = 18 };

static pthread_t thread;
static atomic_bool is_writing;

static void record_failure(netobj_error *error) {
    if (error)
        record_outcome((struct event){.kind = STREAM_FAILED}, error);
}

static netobj_error *write_item(chaos_Item_writer *writer, netobj_pool *pool, uint64_t *dice) {
    uint32_t size = roll(dice, 1U << (roll(dice, 32) ? 6 : SIZE_BITS - roll(dice, 6)));
    chaos_Item item = {record((struct event){WRITTEN, .size = size}), .door = actor.door.node};
    void *bytes;
    item.ballast = ballast_new(item.number, size);
    require_ok(netobj_pool_take(pool, -1, &item.copy, &bytes));
    item.copy.size = size;
    if (size)
        memcpy(bytes, item.ballast.items, size);
    netobj_error *error = chaos_Item_writer_write(writer, &item, NULL);
    free(item.ballast.items);
    netobj_buffer_clear(&item.copy);
    return error;
}

static void *write_all(void *unused) {
    chaos_Ref door;
    chaos_Item_stream *stream;
    chaos_Item_writer *writer;
    netobj_future *future;
    netobj_pool *pool;
    while (!(door = door_at((actor.seat + 1) % SEATS)).node)
        nap_ms(NAP_MS);
    require_ok(netobj_pool_new(1U << SIZE_BITS, BUFFERS, &pool));
    require_ok(chaos_Item_stream_new(actor.space, NULL, &stream, &writer));
    require_ok(chaos_Node_unload_start(door.node, stream, &future, NULL));
    netobj_release(stream);
    uint64_t dice = dice_new(actor.seat);
    netobj_error *error = NULL;
    while (!error && is_writing) {
        error = write_item(writer, pool, &dice);
        if (roll(&dice, USUAL_BURST) == 0)
            nap_ms(NAP_MS);
    }
    record_failure(error);
    netobj_writer_close(writer, NULL);
    record_failure(chaos_Node_unload_finish(future));
    netobj_pool_free(pool);
    drop(door);
    return unused;
}

static void check_copy(const chaos_Item *item) {
    ballast_check(&(chaos_Ballast){(uint8_t *)item->copy.bytes, item->copy.size}, item->number);
}

/* It keeps each item until the next has come, and then checks that its buffer has not been reused. */
netobj_error *conveyor_unload(void *self, chaos_Item_stream *items, netobj_call *call) {
    chaos_Item_reader *reader = NULL;
    chaos_Item kept = {0}, item;
    bool has_item;
    (void)self, (void)call;
    netobj_error *error = chaos_Item_stream_open(items, &reader);
    while (!error && !(error = chaos_Item_reader_read(reader, &item, &has_item, NULL)) && has_item) {
        record((struct event){READ, .call = item.number});
        ballast_check(&item.ballast, item.number);
        check_copy(&item);
        if (kept.number)
            check_copy(&kept);
        chaos_Item_clear(&kept);
        kept = item;
    }
    chaos_Item_clear(&kept);
    netobj_reader_free(reader);
    return error;
}

void conveyor_start(void) {
    is_writing = true;
    if (pthread_create(&thread, NULL, write_all, NULL))
        abort();
}

void conveyor_stop(void) {
    is_writing = false;
    pthread_join(thread, NULL);
}
