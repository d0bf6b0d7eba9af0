/* Buffers on the routes that share no memory and encrypt what they carry: TLS, and relays. */
#include "fixtures.h"

#include <netobj/ports.h>

#define SECRET "secret-file=" SECRET_PATH

static void echo_pieces(depot_Depot *depot) {
    netobj_pool *pool = pool_start(1);
    netobj_buffer pieces[] = {buffer_of(5000, 1), frame_from(pool, 2), buffer_of(32 << 10, 3),
                              buffer_of(1500001, 4)};
    depot_Crate back;
    assert_ok(depot_Depot_echo(depot, &(depot_Crate){.pieces = {pieces, 4}}, &back, NULL));
    assert_int_equal(back.pieces.count, 4);
    for (size_t i = 0; i < 4; i++) {
        assert_true(buffers_are_equal(&back.pieces.items[i], &pieces[i]));
        assert_false(netobj_buffer_is_shared(&back.pieces.items[i]));
        netobj_buffer_clear(&pieces[i]);
    }
    depot_Crate_clear(&back);
    EVENTUALLY(netobj_pool_available(pool) == 1);
}

/* The pool has one buffer, so each frame overwrites the one before. */
static void drop_frames_off(depot_Depot *depot) {
    enum { COUNT = 4 };
    netobj_pool *pool = pool_start(1);
    uint64_t digests[COUNT];
    for (uint32_t i = 0; i < COUNT; i++) {
        depot_Parcel parcel = {.bytes = frame_from(pool, i + 1)};
        digests[i] = digest_of(&parcel.bytes);
        assert_ok(depot_Depot_drop_off(depot, &parcel, NULL));
        depot_Parcel_clear(&parcel);
    }
    EVENTUALLY(count_at(depot) == COUNT);
    for (uint32_t i = 0; i < COUNT; i++) {
        depot_Sight sight;
        assert_ok(depot_Depot_look_at(depot, i, &sight, NULL));
        assert_int_equal(sight.digest, digests[i]);
    }
}

static void assert_carries_only_bytes(depot_Depot *depot) {
    echo_pieces(depot);
    drop_frames_off(depot);
    netobj_fd writer;
    int reader = pipe_start(&writer);
    assert_error(depot_Depot_write_to(depot, &writer, "x", NULL), NETOBJ_INVALID, "only on unix:");
    netobj_fd_clear(&writer);
    assert_pipe_gives(reader, "");
}

TEST(buffers_cross_tls_as_bytes) {
    if (transport_is("unix"))
        skip();
    assert_carries_only_bytes(remote_start(space_start(SECRET), LISTEN SECRET)->depot);
}

/* Neither end listens, so on unix: too they share nothing. */
TEST(buffers_cross_a_relay_as_bytes) {
    netobj_space *owner = space_start(""), *client = space_start("");
    netobj_Port *port = own(netobj_port_new(space_start(LISTEN), 1));
    depot_Depot *depot = own(depot_new(owner));
    netobj_any any;
    assert_ok(netobj_any_pack(&netobj_Object_type, &depot, &any));
    assert_ok(netobj_Port_send(own(seen_from(owner, port)), &any, NULL));
    netobj_any_clear(&any);
    assert_ok(netobj_Port_receive(own(seen_from(client, port)), &any, NULL));
    assert_ok(netobj_any_unpack(&any, &netobj_Object_type, &depot));
    netobj_any_clear(&any);
    assert_carries_only_bytes(own(depot));
}
