/* Each allocation on the way of a buffer and a descriptor fails in turn. The buffer still returns to its
 * pool, and the spaces give back all their memory and descriptors. Both are in this process, so one count
 * covers both. */
#include "depot.h"
#include "failing_allocator.h"
#include "test.h"

#include <dirent.h>

static int count_descriptors(void) {
    DIR *folder = opendir("/proc/self/fd");
    int count = 0;
    assert_non_null(folder);
    while (readdir(folder))
        count++;
    closedir(folder);
    return count;
}

static netobj_error *echo(depot_Depot *depot, netobj_pool *pool) {
    static const uint8_t borrowed[40000];
    netobj_buffer pieces[] = {{.bytes = borrowed, .size = sizeof borrowed},
                              {.bytes = borrowed, .size = 5000},
                              {.bytes = borrowed, .size = 5}};
    depot_Crate sent = {.pieces = {pieces, 3}}, back = {0};
    depot_Parcel unpacked = {0};
    netobj_error *error = netobj_pool_take(pool, 0, &sent.first.bytes, &(void *){0});
    if (!error && transport_is("unix"))
        error = netobj_fd_dup(2, &sent.first.fd);
    if (!error)
        error = netobj_any_pack(&depot_Parcel_type, &sent.first, &sent.extra);
    if (!error)
        error = depot_Depot_echo(depot, &sent, &back, NULL);
    if (!error)
        error = netobj_any_unpack(&back.extra, &depot_Parcel_type, &unpacked);
    assert_true(error || unpacked.bytes.size == sent.first.bytes.size);
    depot_Parcel_clear(&unpacked);
    depot_Crate_clear(&back);
    depot_Parcel_clear(&sent.first);
    netobj_any_clear(&sent.extra);
    return error;
}

/* Says whether any allocation failed. */
static bool run_once(long after) {
    netobj_space *owner, *client;
    depot_Depot *concrete, *depot;
    netobj_pool *pool = NULL;
    char *text;
    assert_null(netobj_open(NULL, NULL, on_transport(LISTEN "lease=4s"), &owner));
    assert_null(netobj_open(NULL, NULL, "lease=4s", &client));
    assert_non_null(concrete = depot_new(owner));
    assert_null(netobj_to_text(concrete, &text));
    assert_null(depot_Depot_import(client, text, &depot));
    free(text);

    allocations_fail(after, 1);
    netobj_error *error = netobj_pool_new(50000, 1, &pool);
    if (!error)
        error = echo(depot, pool);
    EVENTUALLY(!pool || netobj_pool_available(pool) == 1);
    netobj_pool_free(pool);
    await_idle();
    bool has_failed = allocations_recover();
    assert_true(has_failed || !error);
    netobj_error_free(error);

    netobj_release(depot);
    netobj_release(concrete);
    netobj_close(client);
    netobj_close(owner);
    EVENTUALLY(allocations_outstanding() == 0);
    return has_failed;
}

TEST(buffers_and_descriptors_survive_each_failed_allocation) {
    int descriptors = count_descriptors();
    long after = 0;
    while (run_once(after))
        after++;
    assert_in_range(after, 30, 1000);
    assert_int_equal(count_descriptors(), descriptors);
}
