/* Addresses, lists of them, and all that netobj_import takes. An input that starts as a table of references
 * does is first made into a reference's text, since few changes to base64 leave a table. */
#include "offline.h"

#include "calls.netobj.h"
#include "rpc/base64.h"
#include "rpc/encoding.h"

/* What is accepted must mean the same once it is written anew and passed on in a list. */
static void check_address(struct address address) {
    struct address again;
    char host[HOST_SIZE];
    REQUIRE(address.scheme < SCHEMES && address.host[0] && address.port <= UINT16_MAX);
    address_bare_host(&address, host);
    address_drop_zone(&address);
    const char *list = address.text;
    REQUIRE(address_take(&list, &again, &(struct fault){0}) && !list);
    REQUIRE(again.scheme == address.scheme && again.port == address.port &&
            strcmp(again.host, address.host) == 0);
}

static void check_list(const char *list) {
    struct address address;
    enum scheme fastest = SCHEME_UNIX;
    for (size_t rank = 0; rank < 8 && address_ranked(list, rank, &address); rank++) {
        REQUIRE(address.scheme >= fastest);
        fastest = address.scheme;
        check_address(address);
    }
}

static netobj_space *space;

static void close_space(void) {
    netobj_close(space);
    space = NULL;
}

/* The space has no objects and can reach none. It serves the next input too, unless this one left a mark. */
static void check_import(const char *where) {
    netobj_object *object;
    space = space ? space : offline_open();
    netobj_error *error = netobj_import(space, where, &object);
    REQUIRE(error && !object);
    netobj_error_free(error);
    if (netobj_count(space, NETOBJ_COUNT_PEERS))
        close_space();
}

static char *text_of_table(struct span table) {
    struct buffer text = {0};
    buffer_printf(&text, "netobj:");
    base64_encode(table, &text);
    return buffer_take_text(&text);
}

void fuzz_one(struct span input) {
    static bool will_close;
    will_close = will_close || atexit(close_space) == 0;
    struct address address;
    if (address_parse((const char *)input.bytes, input.size, &address, &(struct fault){0}))
        check_address(address);
    bool is_table = input.size && input.bytes[0] == (1 << 3 | WIRE_BYTES);
    char *text = is_table ? text_of_table(input) : text_of(input);
    check_list(text);
    check_import(text);
    free(text);
}

static void seed_reference(gc_SpaceId owner) {
    wire_References table = {{&(wire_Owner){owner, .addresses = "tcp://[::1]:7,unix:@bank"}, 1},
                             {(char *[]){"t::Node t::Labelled"}, 1},
                             {&(wire_WireRep){.index = 1}, 1}};
    struct buffer input = {0};
    encode_members(&(struct encoder){.out = &input}, &wire_References_type, &table);
    char *text = text_of_table(buffer_span(&input));
    seed_bytes((struct span){(uint8_t *)text, strlen(text)});
    seed(&input);
    free(text);
}

static void seed_address(struct span literal) {
    const uint8_t *sign = memchr(literal.bytes, '=', literal.size);
    seed_bytes(span_after(literal, sign ? (size_t)(sign + 1 - literal.bytes) : 0));
}

void fuzz_make_seeds(void) {
    seed_literals("tests/{runtime,transports}/*.c", "://", seed_address);
    seed_literals("tests/{runtime,transports}/*.c", "unix:", seed_address);
    seed_reference(OUR_ID);
    seed_reference((gc_SpaceId){0, 1});
}
