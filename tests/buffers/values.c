/* Buffers anywhere in a value, on every transport and within a space. */
#include "fixtures.h"

#include <netobj/ports.h>

static void assert_seen(depot_Depot *depot, const netobj_buffer *buffer) {
    depot_Sight sight;
    assert_ok(depot_Depot_look(depot, buffer, &sight, NULL));
    assert_int_equal(sight.size, buffer->size);
    assert_int_equal(sight.digest, digest_of(buffer));
}

TEST(buffers_of_every_size_and_origin_arrive_whole) {
    depot_Depot *depot = remote_start(space_start(""), LISTEN)->depot;
    const size_t sizes[] = {0, 1, 127, 4096, 4097, 65536, 131073, 1 << 20, 3000001};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        netobj_buffer buffer = buffer_of(sizes[i], i + 1);
        assert_seen(depot, &buffer);
        assert_seen(depot, &(netobj_buffer){.bytes = buffer.bytes, .size = buffer.size});
        netobj_buffer_clear(&buffer);
    }
    assert_seen(depot, &(netobj_buffer){0});
}

static void echo_a_crate(depot_Depot *depot) {
    netobj_pool *pool = pool_start(2);
    netobj_buffer frame = frame_from(pool, 1), other = frame_from(pool, 2), large = buffer_of(50000, 3),
                  slice;
    netobj_buffer word = {.bytes = (const uint8_t *)"word", .size = 4};
    assert_ok(netobj_buffer_slice(&other, 1001, 77, &slice));
    netobj_buffer pieces[] = {frame, {0}, word, large, slice, frame};
    depot_Crate sent = {.first = {.label = "first", .bytes = frame},
                        .pieces = {pieces, 6},
                        .pair = {slice, large},
                        .index = {(netobj_buffer_to_buffer_map_entry[]){
                                      {word, frame}, {slice, word}, {word, other}},
                                  3},
                        .choice = {1, .bytes = other},
                        .has_maybe = true,
                        .owner = depot},
                inner = sent, back, unpacked;
    assert_ok(netobj_any_pack(&depot_Crate_type, &inner, &sent.extra));
    assert_ok(depot_Depot_echo(depot, &sent, &back, NULL));
    assert_ok(netobj_any_unpack(&back.extra, &depot_Crate_type, &unpacked));
    for (const depot_Crate *crate = &back; crate; crate = crate == &back ? &unpacked : NULL) {
        assert_true(buffers_are_equal(&crate->first.bytes, &frame));
        assert_int_equal(crate->pieces.count, 6);
        for (size_t i = 0; i < 6; i++)
            assert_true(buffers_are_equal(&crate->pieces.items[i], &pieces[i]));
        assert_true(buffers_are_equal(&crate->pair[0], &slice) && buffers_are_equal(&crate->pair[1], &large));
        assert_true(buffers_are_equal(&crate->index.items[crate->index.count - 1].value, &other));
        assert_true(buffers_are_equal(&crate->choice.bytes, &other));
        assert_true(crate->has_maybe && !crate->maybe.size);
        assert_true(netobj_same(crate->owner, depot));
    }
    assert_int_equal(unpacked.index.count, 2);
    assert_true(netobj_buffer_is_shared(&unpacked.first.bytes) == netobj_buffer_is_shared(&back.first.bytes));
    depot_Crate_clear(&back);
    depot_Crate_clear(&unpacked);
    netobj_any_clear(&sent.extra);
    netobj_buffer_clear(&frame);
    netobj_buffer_clear(&other);
    netobj_buffer_clear(&large);
    EVENTUALLY(netobj_pool_available(pool) == 1);
    netobj_buffer_clear(&slice);
    EVENTUALLY(netobj_pool_available(pool) == 2);
}

TEST(a_buffer_can_sit_anywhere_in_a_value) {
    netobj_space *space = space_start("");
    echo_a_crate(remote_start(space, LISTEN)->depot);
    echo_a_crate(own(depot_new(space)));
}

static void use_every_kind_of_call(depot_Depot *depot) {
    netobj_pool *pool = pool_start(2);
    depot_Parcel one = {.bytes = frame_from(pool, 1)}, other = {.bytes = frame_from(pool, 2)}, loaded;
    uint64_t first = digest_of(&one.bytes), second = digest_of(&other.bytes);
    assert_ok(depot_Depot_swap(depot, &one, &other, NULL));
    assert_true(digest_of(&one.bytes) == second && digest_of(&other.bytes) == first);

    netobj_error *error = depot_Depot_refuse(depot, &one, NULL);
    assert_non_null(depot_Returned_caught(error));
    assert_true(buffers_are_equal(&depot_Returned_caught(error)->parcel.bytes, &one.bytes));
    netobj_error_free(error);

    netobj_future *future, *dropped;
    depot_Sight sight;
    assert_ok(depot_Depot_set_stored(depot, &other, NULL));
    assert_ok(depot_Depot_drop_off(depot, &one, NULL));
    assert_ok(depot_Depot_look_start(depot, &one.bytes, &future, NULL));
    assert_ok(depot_Depot_get_stored_start(depot, &dropped, NULL));
    netobj_future_drop(dropped);
    depot_Parcel_clear(&one);
    depot_Parcel_clear(&other);
    assert_ok(depot_Depot_look_finish(future, &sight));
    assert_int_equal(sight.digest, second);
    EVENTUALLY(count_at(depot) == 1);
    assert_ok(depot_Depot_look_at(depot, 0, &sight, NULL));
    assert_int_equal(sight.digest, second);
    assert_ok(depot_Depot_get_stored(depot, &loaded, NULL));
    assert_int_equal(digest_of(&loaded.bytes), first);

    depot_Parcel_clear(&loaded);
    assert_ok(depot_Depot_set_stored(depot, &loaded, NULL));
    assert_ok(depot_Depot_clear(depot, NULL));
    EVENTUALLY(netobj_pool_available(pool) == 2);
}

TEST(every_kind_of_call_carries_buffers_and_gives_them_back) {
    netobj_space *space = space_start("");
    use_every_kind_of_call(remote_start(space, LISTEN)->depot);
    use_every_kind_of_call(own(depot_new(space)));
}

TEST(a_port_holds_a_buffer_until_it_is_received) {
    netobj_Port *port = own(netobj_port_new(space_start(LISTEN), 2)),
                *far = own(seen_from(space_start(""), port));
    netobj_pool *pool = pool_start(1);
    netobj_buffer frame = frame_from(pool, 1), received;
    uint64_t digest = digest_of(&frame);
    netobj_any any;
    assert_ok(netobj_any_pack(&netobj_Buffer_type, &frame, &any));
    netobj_buffer_clear(&frame);
    assert_ok(netobj_Port_send(port, &any, NULL));
    netobj_any_clear(&any);
    assert_int_equal(netobj_pool_available(pool), 0);
    assert_ok(netobj_Port_receive(far, &any, NULL));
    assert_string_equal(any.type, "netobj::Buffer");
    assert_ok(netobj_any_unpack(&any, &netobj_Buffer_type, &received));
    netobj_any_clear(&any);
    assert_int_equal(digest_of(&received), digest);
    netobj_buffer_clear(&received);
    EVENTUALLY(netobj_pool_available(pool) == 1);
}

TEST(a_replica_gets_and_propagates_buffers) {
    depot_Shelf *shelf = own(depot_Shelf_new(space_start(LISTEN), NULL, NULL)), *replica;
    netobj_pool *pool = pool_start(2);
    depot_Parcel first = {.bytes = frame_from(pool, 1)}, second = {.bytes = frame_from(pool, 2)}, seen;
    assert_ok(depot_Shelf_set_goods(shelf, &first, NULL));
    assert_ok(depot_Shelf_replicate(own(seen_from(space_start(""), shelf)), &replica, NULL));
    assert_ok(depot_Shelf_get_goods(own(replica), &seen, NULL));
    assert_true(buffers_are_equal(&seen.bytes, &first.bytes));
    depot_Parcel_clear(&seen);
    assert_ok(depot_Shelf_set_goods(replica, &second, NULL));
    assert_ok(netobj_propagate(replica, NULL));
    assert_ok(depot_Shelf_get_goods(shelf, &seen, NULL));
    assert_true(buffers_are_equal(&seen.bytes, &second.bytes));
    depot_Parcel_clear(&seen);
    depot_Parcel_clear(&first);
    depot_Parcel_clear(&second);
    EVENTUALLY(netobj_pool_available(pool) >= 1);
}

TEST(a_buffer_survives_several_levels_of_any) {
    depot_Depot *depot = remote_start(space_start(""), LISTEN)->depot;
    netobj_any outer, inner;
    depot_Parcel parcel;
    assert_ok(depot_Depot_make_boxed(depot, 7, 2, &outer, NULL));
    assert_ok(netobj_any_unpack(&outer, &netobj_any_type, &inner));
    netobj_any_clear(&outer);
    assert_ok(netobj_any_unpack(&inner, &depot_Parcel_type, &parcel));
    netobj_any_clear(&inner);
    assert_int_equal(parcel.bytes.size, DEPOT_BUFFER_SIZE);
    assert_int_equal(parcel.bytes.bytes[DEPOT_BUFFER_SIZE - 1], 7);
    depot_Parcel_clear(&parcel);
}

TEST(a_buffer_that_claims_more_than_it_has_is_refused) {
    depot_Depot *depot = remote_start(space_start(""), LISTEN)->depot;
    netobj_buffer buffer = buffer_of(100, 1), slice;
    depot_Sight sight;
    assert_error(netobj_buffer_slice(&buffer, 101, 0, &slice), NETOBJ_INVALID, "not within");
    assert_error(netobj_buffer_slice(&buffer, 1, SIZE_MAX, &slice), NETOBJ_INVALID, "not within");
    assert_error(netobj_buffer_slice(&buffer, 0, 1, &buffer), NETOBJ_INVALID, "overwrite");
    buffer.size++;
    assert_error(depot_Depot_look(depot, &buffer, &sight, NULL), NETOBJ_INVALID, "bytes: its 101 bytes");
    assert_error(depot_Depot_look(depot, &(netobj_buffer){.size = 1}, &sight, NULL), NETOBJ_INVALID,
                 "is NULL");
    netobj_buffer_clear(&buffer);
}

/* A port would link the references before the buffer, and keep a root on this one for ever. */
TEST(an_any_with_a_reference_after_a_buffer_is_refused) {
    netobj_space *owner = space_start(LISTEN), *sender = space_start("");
    netobj_Port *port = own(seen_from(sender, own(netobj_port_new(owner, 1))));
    depot_Crate crate = {.first.bytes = buffer_of(5000, 1), .owner = port};
    netobj_any any;
    assert_ok(netobj_any_pack(&depot_Crate_type, &crate, &any));
    netobj_buffer_clear(&crate.first.bytes);
    netobj_any forged = any;
    forged.references.items = (netobj_object *[]){any.references.items[1], any.references.items[0]};
    netobj_error *error = netobj_Port_send(port, &forged, NULL);
    netobj_any_clear(&any);
    assert_error(error, NETOBJ_PROTOCOL, "a reference follows an attachment");
}

/* Whatever copies the value's bytes, as the search for a map's equal keys does, would take many times the
 * memory of its message. */
TEST(a_value_that_names_more_bytes_than_came_with_it_is_refused) {
    netobj_buffer pieces[] = {buffer_of(100000, 1), buffer_of(5000, 2)};
    netobj_any any;
    depot_Crate back;
    assert_ok(netobj_any_pack(&depot_Crate_type, &(depot_Crate){.pieces = {pieces, 2}}, &any));
    netobj_buffer_clear(&pieces[0]);
    netobj_buffer_clear(&pieces[1]);
    uint8_t *positions = memmem(any.encoded.items, any.encoded.count, "\x10\x01\x10\x02", 4);
    assert_non_null(positions);
    positions[3] = 1;
    netobj_error *error = netobj_any_unpack(&any, &depot_Crate_type, &back);
    netobj_any_clear(&any);
    depot_Crate_clear(&back);
    assert_error(error, NETOBJ_PROTOCOL, "an attachment is named twice");
}
