/* Runs the manual's fragments of C, each among the variables that it takes for granted. */
#undef NDEBUG
#include "annotations-1.netobj.h"
#include "cache-objects-as-replicas-1.netobj.h"
#include "context.netobj.h"
#include "daemons.h"
#include "quick-start-1.netobj.h"

#include <assert.h>
#include <poll.h>
#include <stdatomic.h>

enum { ACCOUNTS = 3 };

static netobj_space *owner, *space;
static netobj_error *error;
static atomic_bool has_seen_ann;

/* ---- A bank, in which every account has 100 */

static netobj_error *withdraw(void *self, int64_t amount, int64_t *result, netobj_call *call) {
    (void)self;
    const char *user = netobj_call_metadata(call, "user");
    has_seen_ann = user && strcmp(user, "ann") == 0 && netobj_call_remaining_ms(call) >= 0;
    *result = 100 - amount;
    return NULL;
}

static netobj_error *open_account(void *self, int64_t deposit, bank_Account **result, netobj_call *call) {
    (void)self, (void)deposit, (void)call;
    static const bank_Account_methods methods = {.withdraw = withdraw};
    *result = bank_Account_new(owner, &methods, NULL);
    return NULL;
}

static void open_spaces(const char *options) {
    owner = space_start(format_text(LISTEN "%s", options));
    space = space_start(format_text(LISTEN "%s", options));
    error = NULL;
}

/* Takes the owner's root, and gives the other space's handle. */
static void *from_afar(netobj_object *object) {
    netobj_object *handle;
    assert_ok(netobj_export(owner, "it", own(object)));
    assert_ok(netobj_import(space, format_text("%s/it", netobj_address(owner)), &handle));
    return own(handle);
}

static bank_Bank *start_bank(const char *options) {
    static const bank_Bank_methods methods = {.open = open_account};
    open_spaces(options);
    return from_afar(bank_Bank_new(owner, &methods, NULL));
}

static bank_Account *account_at(bank_Bank *bank) {
    bank_Account *account;
    assert_ok(bank_Bank_open(bank, 100, &account, NULL));
    return own(account);
}

/* ---- The README, the guide, and leaks */

TEST(an_account_is_opened_used_and_freed) {
    bank_Bank *bank = start_bank("");
    int64_t left = 0;
#include "README/netobj-1.inc"
    assert_int_equal(left, 60);
    EVENTUALLY(netobj_count(owner, NETOBJ_COUNT_OBJECTS) == 1);
}

TEST(a_value_goes_into_an_any_and_comes_out) {
    bank_Payment payment = {7}, copy = {0};
#include "guide/values-of-any-type-1.inc"
    assert_int_equal(copy.amount, 7);
}

TEST(an_attribute_and_a_link_each_keep_their_target) {
    open_spaces("");
    chat_Room *room = own(chat_Room_new(space, NULL, NULL));
    chat_Member *member = chat_Member_new(space, NULL, NULL);
#include "guide/cycles-1.inc"
    netobj_release(member);
    netobj_unlink(room, member);
    assert_ok(netobj_collect(space));
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_OBJECTS), 2);
}

static void run_a_session(netobj_space *in) {
    chat_Room *room = chat_Room_new(in, NULL, NULL);
    assert_ok(netobj_link(room, room));
    netobj_release(room);
}

TEST(a_test_sees_at_once_that_nothing_leaks) {
    open_spaces("cycles");
#include "leaks/keeping-it-from-coming-back-1.inc"
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_SWEPT), 1);
}

TEST(a_struct_starts_with_its_defaults) {
#include "mapping/annotations-2.inc"
    assert_true(retry.times == 3 && !retry.has_pause);
}

/* ---- Threads */

TEST(an_object_joins_a_domain) {
    open_spaces("");
    chat_Room *room = own(chat_Room_new(space, NULL, NULL));
#include "threads/domains-1.inc"
    assert_ptr_equal(netobj_domain_of(room), domain);
    netobj_domain_free(domain);
}

TEST(a_loop_runs_its_domain) {
    netobj_domain *domain;
    netobj_future *future;
    open_spaces("");
    chat_Room *room = own(chat_Room_new(space, NULL, NULL));
    assert_ok(netobj_domain_new_for_loop(space, &domain));
    assert_ok(netobj_domain_add(domain, room));
    assert_ok(chat_Room_set_host_start(room, NULL, &future, NULL));
#define poll(...) (netobj_future_is_ready(future) ? -1 : poll(__VA_ARGS__))
#include "threads/on-your-event-loop-1.inc"
#undef poll
    assert_ok(chat_Room_set_host_finish(future));
    netobj_domain_free(domain);
}

/* ---- Concurrency */

TEST(each_future_is_finished_once) {
    bank_Bank *bank = start_bank("");
    bank_Account *accounts[ACCOUNTS] = {account_at(bank), account_at(bank), account_at(bank)};
    int successes = 0;
#define report(outcome) (successes += succeeds(outcome) && left == 90)
#include "concurrency/futures-1.inc"
    assert_int_equal(successes, ACCOUNTS);
}

#include "concurrency/answering-later-1.inc"

TEST(a_method_passes_a_call_on_and_answers_later) {
    static const bank_Account_methods methods = {.withdraw = pass_on};
    bank_Account *account = account_at(start_bank(""));
    int64_t left;
    assert_ok(bank_Account_withdraw(own(bank_Account_new(space, &methods, account)), 30, &left, NULL));
    assert_int_equal(left, 70);
}

TEST(a_pipelined_call_gives_its_result) {
    bank_Bank *bank = start_bank("");
    int64_t left = 0;
#include "concurrency/pipelining-1.inc"
    assert_int_equal(left, 60);
}

TEST(a_deadline_and_metadata_reach_the_method) {
    bank_Account *account = account_at(start_bank(""));
    int64_t left = 0;
    do { /* a busy machine may need over 500 ms */
        netobj_error_free(error);
#include "concurrency/deadlines-and-cancellation-1.inc"
    } while (netobj_error_code(error) == NETOBJ_TIMEOUT);
    assert_true(left == 60 && has_seen_ann);
}

TEST(a_job_passes_through_a_port) {
    int32_t job = 0;
    open_spaces("");
#include "ports/queue-work-in-a-port-1.inc"
    assert_ok(error);
    assert_int_equal(job, 7);
}

/* ---- Security */

struct tokens {
    const char *only;
};

static bool is_known(const struct tokens *tokens, const char *token) {
    return token && strcmp(token, tokens->only) == 0;
}

#include "security/who-may-call-what-1.inc"

TEST(a_hook_refuses_calls_with_no_token) {
    static struct tokens tokens = {"sesame"};
    bank_Bank *bank = start_bank("");
    netobj_call *call = call_with_timeout(-1);
    assert_ok(require_tokens(owner, &tokens));
    assert_error(bank_Bank_open(bank, 1, NULL, call), NETOBJ_FAILED, "open needs a token");
    assert_ok(netobj_call_set_metadata(call, "token", "sesame"));
    assert_ok(bank_Bank_open(bank, 1, NULL, call));
}

/* ---- Restarts */

TEST(a_name_is_followed_and_imported_as_a_future) {
    bank_Bank *plain = start_bank(""), *found = NULL;
    bank_Account *account = NULL;
    const char *where = format_text("%s/it", netobj_address(owner));
    netobj_call *call = call_with_timeout(-1);
#include "restarts/handles-that-follow-a-name-1.inc"
    assert_true(netobj_same(own(bank), plain) && own(account));
#include "restarts/imports-with-a-deadline-1.inc"
    assert_ptr_equal(own(found), plain);
}

/* ---- Replicas, and the service */

TEST(a_change_to_a_replica_reaches_the_owner) {
    open_spaces("");
    graph_Vertex *vertex = from_afar(graph_Vertex_new(owner, NULL, NULL));
#include "replicas/cache-objects-as-replicas-2.inc"
    assert_ok(graph_Vertex_get_weight(vertex, &weight, NULL));
    assert_int_equal(weight, 1);
}

TEST(a_fetch_makes_replicas) {
    open_spaces("");
    graph_Vertex *vertex = from_afar(graph_Vertex_new(owner, NULL, NULL));
    chat_Room *cache = from_afar(chat_Room_new(owner, NULL, NULL));
#include "replicas/subgraphs-and-other-sources-1.inc"
    assert_ok(error);
    assert_int_equal(netobj_count(space, NETOBJ_COUNT_REPLICAS), 1);
}

TEST(a_published_object_is_found_and_the_map_keeps_a_value) {
    daemons_start(1, "");
    bank_Bank *bank = start_bank(service_option(0)), *found = NULL;
    int64_t value = 0;
#include "service/names-1.inc"
    assert_ptr_equal(own(found), bank);
#include "service/the-map-1.inc"
    assert_int_equal(value, 3);
}
