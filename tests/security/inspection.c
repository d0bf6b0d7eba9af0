/* Inspection is for trusted peers, and tells no tag. */
#include "impostor.h"
#include "keys.h"

#include <inttypes.h>
#include <netobj/inspector.netobj.h>

static netobj_error *import_inspector(netobj_space *space, const struct agent *agent,
                                      netobj_Inspector **inspector) {
    netobj_error *error =
        netobj_Inspector_import(space, format_text("%s/" netobj_Inspector_NAME, agent->address), inspector);
    if (!error)
        own(*inspector);
    return error;
}

TEST(an_untrusted_peer_gets_no_inspector_and_cannot_use_one_that_it_was_given) {
    make_usual_keys("owner friend");
    struct agent *owner = agent_start(with_keys(LISTEN "tls-clients=any", "owner", "ca"));
    netobj_space *stranger = space_start(with_keys("", NULL, "ca"));
    netobj_Inspector *inspector, *given;
    assert_error(import_inspector(stranger, owner, &given), NETOBJ_FAILED, "only a trusted peer");
    assert_ok(import_inspector(space_start(with_keys("", "friend", "ca")), owner, &inspector));
    assert_ok(netobj_Inspector_stats(inspector, NULL, NULL));
    char *text;
    assert_ok(netobj_to_text(inspector, &text));
    assert_ok(netobj_Inspector_import(stranger, text, &given));
    free(text);
    assert_error(netobj_Inspector_stats(own(given), NULL, NULL), NETOBJ_FAILED, "only a trusted peer");
    assert_error(netobj_Inspector_collect(given, NULL, NULL), NETOBJ_FAILED, "only a trusted peer");
}

/* Appends the value as it travels, and clears it. */
static void note(struct buffer *all, const netobj_type *type, void *value) {
    netobj_any packed;
    assert_ok(netobj_any_pack(type, value, &packed));
    assert_true(packed.encoded.count > 20);
    assert_int_equal(packed.references.count, 0);
    buffer_append(all, packed.encoded.items, packed.encoded.count);
    netobj_any_clear(&packed);
    netobj_stub_clear(type, value);
}

/* As bytes, a varint, hexadecimal or decimal. */
static bool holds(const struct buffer *all, uint64_t number) {
    uint8_t varint[10];
    size_t size = 0;
    for (uint64_t rest = number; rest; rest >>= 7)
        varint[size++] = (uint8_t)(rest & 0x7f) | (rest > 0x7f ? 0x80 : 0);
    const char *hex = format_text("%" PRIx64, number), *decimal = format_text("%" PRIu64, number);
    return memmem(all->bytes, all->size, &number, sizeof number) ||
           memmem(all->bytes, all->size, varint, size) || memmem(all->bytes, all->size, hex, strlen(hex)) ||
           memmem(all->bytes, all->size, decimal, strlen(decimal));
}

TEST(no_answer_holds_a_tag) {
    struct agent *owner = agent_start(LISTEN "debug"), *other = agent_start(LISTEN);
    introduce(owner, "far", other);
    order(owner, "new held");
    order(owner, "link held far");
    order(owner, "export held");
    netobj_Inspector *inspector;
    assert_ok(import_inspector(space_start(NULL), owner, &inspector));
    struct buffer all = {0};
    netobj_Inspector_About about;
    netobj_Inspector_Names names;
    netobj_Inspector_Stats stats;
    netobj_Inspector_Items items;
    assert_ok(netobj_Inspector_about(inspector, &about, NULL));
    assert_ok(netobj_Inspector_names(inspector, &names, NULL));
    assert_ok(netobj_Inspector_stats(inspector, &stats, NULL));
    assert_ok(netobj_Inspector_walk(inspector, true, NULL, &items, NULL));
    assert_int_equal(items.count, AGENT_OBJECTS + 2);
    note(&all, &netobj_Inspector_About_type, &about);
    note(&all, &netobj_Inspector_Names_type, &names);
    note(&all, &netobj_Inspector_Stats_type, &stats);
    note(&all, &netobj_Inspector_Items_type, &items);
    assert_true(holds(&all, reference_of(owner, "far")->owners.items[0].id.high));
    for (const char **name = (const char *[]){"held", "far", NULL}; *name; name++) {
        gc_Tag tag = reference_of(owner, *name)->objects.items[0].tag;
        assert_false(holds(&all, tag.high) || holds(&all, tag.low));
    }
    buffer_free(&all);
    order(owner, "release held far");
}
