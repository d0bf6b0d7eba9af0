/* The values of idioms.idl, on their way to another process and back. */
#include "child.h"
#include "idioms.netobj.h"
#include "test.h"

#include <float.h>
#include <math.h>
#include <pthread.h>
#include <signal.h>

static struct child server;
static netobj_space *space;
static idioms_Store *store;

static int disconnect(void) {
    netobj_release(store);
    netobj_close(space);
    return !child_stop(&server, SIGTERM);
}

static void connect_to_store(void) {
    assert_true(child_start(&server, (const char *[]){SERVER_PROGRAM, listen_flag(), NULL}));
    after_test(disconnect);
    assert_null(netobj_open(NULL, NULL, "max-depth=1000", &space));
    assert_null(idioms_Store_import(space, server.first_line, &store));
}

/* Also frees the error. */
static netobj_code code_of(netobj_error *error) {
    netobj_code code = netobj_error_code(error);
    netobj_error_free(error);
    return code;
}

static uint64_t living_helpers(void) {
    return netobj_count(space, NETOBJ_COUNT_OBJECTS);
}

TEST(constants_and_enumerators_have_their_values) {
    assert_true(idioms_THIRD == 1.0L / 3 && idioms_HUGE_ONE == 1e308L * 10);
    assert_true(idioms_A_UNKNOWN == 0 && idioms_B_UNKNOWN == 1 && idioms_N == 1);
}

TEST(each_idiom_comes_back_as_it_went) {
    connect_to_store();
    idioms_Helper *helper = idioms_Helper_new(space, NULL, NULL);
    idioms_Mixture back,
        sent = {.wide = 0.1L,
                .type = "idioms::Point",
                .helpers = {&helper, 1},
                .s = {.int__ = 1, .int_ = 2},
                .more = {3, 4, 5},
                .term = {idioms_B_UNKNOWN, .negated = &(idioms_Term){idioms_B_KNOWN, .number = 6}},
                .chain = {"first", &(idioms_Chain){0}}};
    assert_null(idioms_Store_set_mixture(store, &sent, NULL));
    assert_null(idioms_Store_get_mixture(store, &back, NULL));
    assert_true(back.wide == 0.1L && back.helpers.count == 1 && back.helpers.items[0] == helper);
    assert_string_equal(back.type, "idioms::Point");
    assert_true(back.s.int__ == 1 && back.s.int_ == 2);
    assert_true(back.more.a == 3 && back.more.b == 4 && back.more.c == 5);
    assert_true(back.term.negated->kind == idioms_B_KNOWN && back.term.negated->number == 6);
    assert_true(!*back.chain.rest->label && !back.chain.rest->rest);
    idioms_Mixture_clear(&back);
    netobj_release(helper);
}

TEST(a_long_double_keeps_every_bit) {
    connect_to_store();
    idioms_Wide reals[] = {0,
                           -0.0L,
                           1.5L,
                           -1.0L / 3,
                           1 + LDBL_EPSILON,
                           LDBL_MAX,
                           -LDBL_MIN,
                           LDBL_TRUE_MIN,
                           DBL_TRUE_MIN * 1.25L,
                           -INFINITY,
                           NAN};
    idioms_Wide_seq back, sent = {reals, sizeof reals / sizeof *reals};
    assert_null(idioms_Store_set_wides(store, &sent, NULL));
    assert_null(idioms_Store_get_wides(store, &back, NULL));
    assert_int_equal(back.count, sent.count);
    for (size_t i = 0; i < sent.count; i++) {
        assert_true(isnan(reals[i]) ? isnan(back.items[i]) : back.items[i] == reals[i]);
        assert_int_equal(!signbit(back.items[i]), !signbit(reals[i]));
    }
    idioms_Wide_seq_clear(&back);

    netobj_any any;
    long double unpacked;
    assert_null(netobj_any_pack(&netobj_long_double_type, &reals[3], &any));
    assert_null(netobj_any_unpack(&any, &netobj_long_double_type, &unpacked));
    assert_true(unpacked == reals[3]);
    netobj_any_clear(&any);
}

TEST(a_reference_behind_a_pointer_lives_as_long_as_the_value) {
    connect_to_store();
    idioms_Node back, last = {2, .helper = idioms_Helper_new(space, NULL, NULL)};
    assert_null(idioms_Store_set_list(store, &(idioms_Node){1, .next = {&last}, .has_next = true}, NULL));
    netobj_release(last.helper);
    assert_null(idioms_Store_get_list(store, &back, NULL));
    assert_true(back.has_next && back.next.to->number == 2 && back.next.to->helper == last.helper);
    assert_true(!back.next.to->has_next && !back.next.to->next.to);
    assert_null(idioms_Store_set_list(store, &(idioms_Node){0}, NULL));
    assert_int_equal(living_helpers(), 1);
    idioms_Node_clear(&back);
    EVENTUALLY(living_helpers() == 0);
}

TEST(a_ring_of_pointers_is_refused) {
    connect_to_store();
    idioms_Node copy, ring = {.next = {&ring}, .has_next = true};
    assert_int_equal(code_of(idioms_Store_set_list(store, &ring, NULL)), NETOBJ_LIMIT);
    assert_int_equal(code_of(idioms_Node_copy(&ring, &copy)), NETOBJ_LIMIT);
}

/* ---- Maps */

TEST(the_last_entry_for_a_key_wins_and_the_others_let_their_objects_go) {
    connect_to_store();
    idioms_HelpersByNumber_entry entries[] = {{5, NULL}, {0, NULL},  {5, NULL},
                                              {0, NULL}, {-1, NULL}, {5, NULL}};
    for (size_t i = 0; i < 6; i++)
        entries[i].value = idioms_Helper_new(space, NULL, NULL);
    assert_null(idioms_Store_set_helpers(store, &(idioms_HelpersByNumber){entries, 6}, NULL));
    for (size_t i = 0; i < 6; i++)
        netobj_release(entries[i].value);
    EVENTUALLY(living_helpers() == 3);
    idioms_HelpersByNumber back;
    assert_null(idioms_Store_get_helpers(store, &back, NULL));
    assert_int_equal(back.count, 3);
    for (size_t i = 0; i < 3; i++)
        assert_true(back.items[i].key == entries[3 + i].key && back.items[i].value == entries[3 + i].value);
    idioms_HelpersByNumber_clear(&back);
}

TEST(a_key_of_any_type_counts_once_at_any_depth) {
    connect_to_store();
    netobj_string_to_int32_map_entry inner[] = {{"a", 1}, {"b", 2}, {"a", 3}};
    idioms_Grid_entry entries[] = {{{1, ""}, {inner, 1}}, {{1, "x"}, {inner, 2}}, {{1, NULL}, {inner, 3}}};
    idioms_Grid back;
    assert_null(idioms_Store_set_grid(store, &(idioms_Grid){entries, 3}, NULL));
    assert_null(idioms_Store_get_grid(store, &back, NULL));
    assert_true(back.count == 2 && *back.items[0].key.name == 'x' && back.items[1].value.count == 2);
    assert_true(back.items[1].value.items[0].value == 2 && back.items[1].value.items[1].value == 3);
    idioms_Grid_clear(&back);
}

/* ---- Small stacks */

enum { LEVELS = 499 };

/* What the steps on a deep value gave. Only the test's own thread may assert. */
struct outcomes {
    netobj_code sent, copied, packed, received, unpacked;
};

static void *use_deep_tree(void *context) {
    static idioms_Tree levels[LEVELS];
    struct outcomes *outcomes = context;
    for (size_t i = 0; i + 1 < LEVELS; i++)
        levels[i].children = (idioms_Tree_seq){&levels[i + 1], 1};
    idioms_Tree tree;
    netobj_any any;
    outcomes->sent = code_of(idioms_Store_set_tree(store, levels, NULL));
    outcomes->received = code_of(idioms_Store_get_tree(store, &tree, NULL));
    idioms_Tree_clear(&tree);
    outcomes->copied = code_of(idioms_Tree_copy(levels, &tree));
    idioms_Tree_clear(&tree);
    outcomes->packed = code_of(netobj_any_pack(&idioms_Tree_type, levels, &any));
    outcomes->unpacked = code_of(netobj_any_unpack(&any, &idioms_Tree_type, &tree));
    idioms_Tree_clear(&tree);
    netobj_any_clear(&any);
    return NULL;
}

static void run_on_stack(size_t size, void *(*work)(void *context), void *context) {
    pthread_attr_t attributes;
    pthread_t thread;
    assert_int_equal(pthread_attr_init(&attributes), 0);
    assert_int_equal(pthread_attr_setstacksize(&attributes, size), 0);
    assert_int_equal(pthread_create(&thread, &attributes, work, context), 0);
    assert_int_equal(pthread_join(thread, NULL), 0);
    pthread_attr_destroy(&attributes);
}

TEST(a_deep_value_on_a_small_stack_gives_a_result_or_a_limit) {
    enum { AMPLE = 8 << 20 };
    connect_to_store();
    for (size_t size = AMPLE; size >= 128 << 10; size /= 2) {
        struct outcomes got;
        run_on_stack(size, use_deep_tree, &got);
        assert_true(got.copied == NETOBJ_OK && got.packed == NETOBJ_OK);
        const netobj_code may_be_refused[] = {got.sent, got.received, got.unpacked};
        for (size_t i = 0; i < 3; i++)
            assert_true(may_be_refused[i] == NETOBJ_OK ||
                        (may_be_refused[i] == NETOBJ_LIMIT && size < AMPLE));
    }
}

static void *clear_list(void *list) {
    idioms_Node_clear(list);
    return NULL;
}

TEST(a_list_of_any_length_is_cleared_on_a_small_stack) {
    connect_to_store();
    idioms_Node list = {0}, *last = &list;
    for (size_t i = 0; i < 100000; i++)
        assert_non_null(last = last->next.to = calloc(1, sizeof *last));
    last->helper = idioms_Helper_new(space, NULL, NULL);
    run_on_stack(128 << 10, clear_list, &list);
    EVENTUALLY(living_helpers() == 0);
}
