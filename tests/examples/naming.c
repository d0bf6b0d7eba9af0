/* The naming service of examples/naming, against real servers. */
#include "CosNaming.netobj.h"
#include "child.h"
#include "harness.h"

#include <pthread.h>
#include <signal.h>

#define CONTEXT(member) CosNaming_NamingContext_##member
#define assert_raises(exception, error_value)                 \
    do {                                                      \
        netobj_error *raised = error_value;                   \
        assert_non_null(CONTEXT(exception##_caught)(raised)); \
        netobj_error_free(raised);                            \
    } while (0)

/* A name with a component for each letter. It lasts until the end of the block. */
#define NAME(letters) spell(&(struct spelling){0}, letters)

enum { SERVERS = 3, LONGEST_SPELLING = 40, WATCH_MS = 2500, RACERS = 4, ROUNDS = 50 };

struct spelling {
    CosNaming_Name name;
    CosNaming_NameComponent components[LONGEST_SPELLING];
    char ids[LONGEST_SPELLING][2];
};

static netobj_space *space;
static struct child servers[SERVERS];
static CosNaming_NamingContext *roots[SERVERS];

static CosNaming_Name *spell(struct spelling *spelling, const char *letters) {
    spelling->name = (CosNaming_Name){spelling->components, strlen(letters)};
    for (size_t i = 0; letters[i]; i++) {
        spelling->ids[i][0] = letters[i];
        spelling->components[i] = (CosNaming_NameComponent){spelling->ids[i], ""};
    }
    return &spelling->name;
}

static void assert_name(const CosNaming_Name *name, const char *letters) {
    assert_int_equal(name->count, strlen(letters));
    for (size_t i = 0; i < name->count; i++)
        assert_string_equal(name->items[i].id, ((char[]){letters[i], '\0'}));
}

static void assert_not_found(netobj_error *error, CONTEXT(NotFoundReason) why, const char *rest) {
    const CONTEXT(NotFound) *not_found = CONTEXT(NotFound_caught)(error);
    assert_non_null(not_found);
    assert_int_equal(not_found->why, why);
    assert_name(&not_found->rest_of_name, rest);
    netobj_error_free(error);
}

static void assert_resolves(CosNaming_NamingContext *context, const CosNaming_Name *name, void *expected) {
    netobj_object *found;
    assert_ok(CONTEXT(resolve)(context, name, &found, NULL));
    assert_ptr_equal(found, expected);
    netobj_release(found);
}

static int stop_servers(void) {
    int failures = 0;
    for (int i = 0; i < SERVERS; i++)
        failures += servers[i].pid && !child_stop(&servers[i], SIGTERM);
    return failures;
}

static void start_servers(int how_many, const char *flag) {
    after_test(stop_servers);
    space = space_start(LISTEN);
    for (int i = 0; i < how_many; i++) {
        assert_true(child_start(&servers[i], (const char *[]){SERVER_PROGRAM, listen_flag(), flag, NULL}));
        assert_ok(CONTEXT(import)(space, servers[i].first_line, &roots[i]));
        own(roots[i]);
    }
}

/* Binds each server's root as "n" in the one before. */
static void start_chain(void) {
    start_servers(SERVERS, NULL);
    for (int i = 1; i < SERVERS; i++)
        assert_ok(CONTEXT(bind_context)(roots[i - 1], NAME("n"), roots[i], NULL));
}

/* An object of the test's own space, to bind. */
static netobj_object *token_new(void) {
    return CosNaming_BindingIterator_new(space, NULL, NULL);
}

static uint64_t live_tokens(void) {
    return netobj_count(space, NETOBJ_COUNT_OBJECTS);
}

static void bind_tokens(CosNaming_NamingContext *context, const char *letters) {
    for (; *letters; letters++) {
        netobj_object *token = token_new();
        assert_ok(CONTEXT(bind)(context, NAME(((char[]){*letters, '\0'})), token, NULL));
        netobj_release(token);
    }
}

TEST(a_binding_resolves_until_it_is_unbound_and_then_lets_its_object_go) {
    start_servers(1, NULL);
    netobj_object *token = token_new();
    assert_ok(CONTEXT(bind)(roots[0], NAME("a"), token, NULL));
    assert_resolves(roots[0], NAME("a"), token);
    netobj_release(token);
    assert_ok(CONTEXT(unbind)(roots[0], NAME("a"), NULL));
    assert_not_found(CONTEXT(unbind)(roots[0], NAME("a"), NULL), CONTEXT(NotFoundReason_missing_node), "a");
    EVENTUALLY(live_tokens() == 0);
}

TEST(a_name_is_bound_once_and_its_kind_is_part_of_it) {
    start_servers(1, NULL);
    netobj_object *first = own(token_new()), *second = own(token_new());
    CosNaming_Name *with_kind = NAME("a");
    with_kind->items[0].kind = "text";
    assert_ok(CONTEXT(bind)(roots[0], NAME("a"), first, NULL));
    assert_raises(AlreadyBound, CONTEXT(bind)(roots[0], NAME("a"), second, NULL));
    assert_raises(AlreadyBound, CONTEXT(bind_context)(roots[0], NAME("a"), roots[0], NULL));
    assert_raises(AlreadyBound, CONTEXT(bind_new_context)(roots[0], NAME("a"), NULL, NULL));
    assert_ok(CONTEXT(bind)(roots[0], with_kind, second, NULL));
    assert_resolves(roots[0], NAME("a"), first);
    assert_resolves(roots[0], with_kind, second);
}

TEST(rebinding_frees_the_old_object_and_keeps_the_type_of_binding) {
    start_chain();
    bind_tokens(roots[1], "a");
    netobj_object *token = own(token_new());
    assert_ok(CONTEXT(rebind)(roots[0], NAME("na"), token, NULL));
    assert_resolves(roots[1], NAME("a"), token);
    EVENTUALLY(live_tokens() == 1);
    assert_not_found(CONTEXT(rebind_context)(roots[0], NAME("na"), roots[0], NULL),
                     CONTEXT(NotFoundReason_not_context), "a");
    assert_not_found(CONTEXT(rebind)(roots[0], NAME("nn"), token, NULL), CONTEXT(NotFoundReason_not_object),
                     "n");
    assert_ok(CONTEXT(rebind_context)(roots[0], NAME("nn"), roots[0], NULL));
    assert_resolves(roots[1], NAME("n"), roots[0]);
}

TEST(a_compound_name_is_followed_across_servers) {
    start_chain();
    CosNaming_NamingContext *created;
    assert_ok(CONTEXT(bind_new_context)(roots[0], NAME("nnd"), &created, NULL));
    assert_resolves(roots[2], NAME("d"), own(created));
    netobj_object *token = own(token_new());
    assert_ok(CONTEXT(bind)(roots[0], NAME("nnda"), token, NULL));
    assert_resolves(roots[0], NAME("nnda"), token);
    assert_resolves(created, NAME("a"), token);
    assert_ok(CONTEXT(unbind)(roots[0], NAME("nnda"), NULL));
    assert_ok(CONTEXT(destroy)(created, NULL));
}

TEST(not_found_says_why_and_what_is_left_of_the_name) {
    start_chain();
    assert_ok(CONTEXT(bind)(roots[2], NAME("o"), roots[0], NULL));
    assert_not_found(CONTEXT(resolve)(roots[0], NAME("nnxyz"), NULL, NULL),
                     CONTEXT(NotFoundReason_missing_node), "xyz");
    assert_not_found(CONTEXT(resolve)(roots[0], NAME("nnon"), NULL, NULL),
                     CONTEXT(NotFoundReason_not_context), "on");
}

TEST(cannot_proceed_names_the_last_context_before_a_dead_server) {
    start_chain();
    assert_true(child_stop(&servers[2], SIGKILL));
    netobj_error *error = CONTEXT(resolve)(roots[0], NAME("nna"), NULL, NULL);
    const CONTEXT(CannotProceed) *stuck = CONTEXT(CannotProceed_caught)(error);
    assert_non_null(stuck);
    assert_ptr_equal(stuck->cxt, roots[1]);
    assert_name(&stuck->rest_of_name, "na");
    netobj_error_free(error);
}

TEST(empty_and_overlong_names_and_null_contexts_are_refused) {
    start_servers(1, NULL);
    assert_raises(InvalidName, CONTEXT(resolve)(roots[0], NAME(""), NULL, NULL));
    assert_raises(InvalidName, CONTEXT(unbind)(roots[0], NAME("abcdefghijklmnopqrstuvwxyzABCDEFG"), NULL));
    assert_error(CONTEXT(bind_context)(roots[0], NAME("a"), NULL, NULL), NETOBJ_INVALID, "null");
}

TEST(only_an_empty_context_can_be_destroyed) {
    start_servers(1, NULL);
    CosNaming_NamingContext *context;
    assert_ok(CONTEXT(new_context)(roots[0], &context, NULL));
    bind_tokens(own(context), "a");
    assert_raises(NotEmpty, CONTEXT(destroy)(context, NULL));
    assert_ok(CONTEXT(unbind)(context, NAME("a"), NULL));
    assert_ok(CONTEXT(destroy)(context, NULL));
    assert_error(CONTEXT(resolve)(context, NAME("a"), NULL, NULL), NETOBJ_GONE, "destroyed");
}

TEST(a_list_that_fits_has_the_types_and_no_iterator) {
    start_chain();
    bind_tokens(roots[0], "a");
    CosNaming_BindingList bindings;
    CosNaming_BindingIterator *rest;
    assert_ok(CONTEXT(list)(roots[0], 2, &bindings, &rest, NULL));
    assert_null(rest);
    assert_int_equal(bindings.count, 2);
    assert_int_equal(bindings.items[0].binding_type, CosNaming_BindingType_ncontext);
    assert_int_equal(bindings.items[1].binding_type, CosNaming_BindingType_nobject);
    CosNaming_BindingList_clear(&bindings);
}

TEST(an_iterator_gives_the_rest_of_the_bindings_as_they_were) {
    start_servers(1, NULL);
    bind_tokens(roots[0], "abcd");
    CosNaming_BindingList batch;
    CosNaming_BindingIterator *rest;
    assert_ok(CONTEXT(list)(roots[0], 1, &batch, &rest, NULL));
    own(rest);
    assert_int_equal(batch.count, 1);
    assert_name(&batch.items[0].binding_name, "a");
    CosNaming_BindingList_clear(&batch);
    assert_ok(CONTEXT(unbind)(roots[0], NAME("b"), NULL));

    CosNaming_Binding binding;
    bool got_any;
    assert_ok(CosNaming_BindingIterator_next_one(rest, &binding, &got_any, NULL));
    assert_true(got_any);
    assert_name(&binding.binding_name, "b");
    CosNaming_Binding_clear(&binding);

    assert_ok(CosNaming_BindingIterator_next_n(rest, 10, &batch, &got_any, NULL));
    assert_true(got_any);
    assert_int_equal(batch.count, 2);
    assert_name(&batch.items[1].binding_name, "d");
    CosNaming_BindingList_clear(&batch);

    assert_ok(CosNaming_BindingIterator_next_one(rest, NULL, &got_any, NULL));
    assert_false(got_any);
    assert_error(CosNaming_BindingIterator_next_n(rest, 0, NULL, NULL, NULL), NETOBJ_INVALID, "at least one");
    assert_ok(CosNaming_BindingIterator_destroy(rest, NULL));
    assert_error(CosNaming_BindingIterator_next_one(rest, NULL, NULL, NULL), NETOBJ_GONE, "destroyed");
}

/* Binds a ring of contexts, one in each server, as "r" in the first. Each binds the next as "n", and a token
 * as "t". Nothing else holds a token, so it goes when its context does. */
static void bind_ring(const char *flag) {
    start_servers(SERVERS, flag);
    CosNaming_NamingContext *ring[SERVERS];
    for (int i = 0; i < SERVERS; i++)
        assert_ok(CONTEXT(new_context)(roots[i], &ring[i], NULL));
    for (int i = 0; i < SERVERS; i++) {
        assert_ok(CONTEXT(bind_context)(ring[i], NAME("n"), ring[(i + 1) % SERVERS], NULL));
        bind_tokens(ring[i], "t");
    }
    assert_ok(CONTEXT(bind_context)(roots[0], NAME("r"), ring[0], NULL));
    for (int i = 0; i < SERVERS; i++)
        netobj_release(ring[i]);
}

/* Watches for longer than a dropped cycle takes to go. */
static void assert_ring_stays(void) {
    for (long long until = now_ms() + WATCH_MS; now_ms() < until; advance_clock_ms(100))
        assert_int_equal(live_tokens(), SERVERS);
}

TEST(a_ring_of_contexts_stays_while_bound_and_goes_once_unbound) {
    bind_ring("--netobj-cycles");
    assert_ring_stays();
    assert_ok(CONTEXT(resolve)(roots[0], NAME("rnnnnnnnt"), NULL, NULL));
    assert_ok(CONTEXT(unbind)(roots[0], NAME("r"), NULL));
    EVENTUALLY(live_tokens() == 0);
}

TEST(an_unbound_ring_leaks_with_cycles_off) {
    bind_ring("--netobj-cycles=off");
    assert_ok(CONTEXT(unbind)(roots[0], NAME("r"), NULL));
    assert_ring_stays();
}

/* Binds a name of its own by going round the ring, finds it by the short way, and unbinds it. */
static void *race(void *letter) {
    const char around[] = {'r', 'n', 'n', 'n', *(char *)letter, '\0'},
               direct[] = {'r', *(char *)letter, '\0'};
    netobj_error *error = NULL;
    for (int i = 0; i < ROUNDS && !error; i++) {
        error = CONTEXT(bind_new_context)(roots[0], NAME(around), NULL, NULL);
        if (!error)
            error = CONTEXT(resolve)(roots[0], NAME(direct), NULL, NULL);
        if (!error)
            error = CONTEXT(unbind)(roots[0], NAME(around), NULL);
    }
    return error;
}

TEST(threads_go_round_a_ring_at_once_without_deadlock) {
    bind_ring(NULL);
    pthread_t threads[RACERS];
    void *errors[RACERS];
    char letters[RACERS] = {'a', 'b', 'c', 'd'};
    for (int i = 0; i < RACERS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, race, &letters[i]), 0);
    for (int i = 0; i < RACERS; i++)
        assert_int_equal(pthread_join(threads[i], &errors[i]), 0);
    for (int i = 0; i < RACERS; i++)
        assert_ok(errors[i]);
}
