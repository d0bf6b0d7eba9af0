/* A program for netobj 1.0. It never changes, and must build and succeed with every later version. */
#include "zoo.netobj.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <wchar.h>

#define CHECK(condition) check(condition, #condition, __LINE__)
#define OK(call) expect(call, NETOBJ_OK, __LINE__)
#define FAILS(call, code) expect(call, code, __LINE__)

static netobj_space *owner, *client;
static atomic_int waves, finalized, hooked, losses;

static void check(bool holds, const char *what, int line) {
    if (!holds) {
        fprintf(stderr, "line %d: %s\n", line, what);
        exit(1);
    }
}

static void expect(netobj_error *error, netobj_code code, int line) {
    check(netobj_error_code(error) == code, netobj_error_message(error), line);
    netobj_error_free(error);
}

static bool reaches(const atomic_int *counter, int value) {
    for (int i = 0; i < 25000 && *counter != value; i++)
        nanosleep(&(struct timespec){0, 1000000}, NULL);
    return *counter == value;
}

/* ---- The owner */

static void count_finalizer(void *self) {
    (void)self;
    finalized++;
}

static const zoo_Animal_methods animal_methods = {.finalize = count_finalizer};

static netobj_error *wave(void *self, int32_t times, netobj_call *call) {
    (void)self, (void)call;
    waves += times;
    return NULL;
}

static netobj_error *copy(void *self, const zoo_Record *record, int32_t *count, char **word,
                          zoo_Record *result, netobj_call *call) {
    (void)self;
    CHECK(strcmp(netobj_caller_space(call), netobj_id(client)) == 0 && netobj_caller_is_trusted(call));
    CHECK(strcmp(netobj_call_interface(call), "zoo::Keeper") == 0 && netobj_call_remaining_ms(call) > 0);
    ++*count;
    *word = strdup(netobj_call_metadata(call, "word"));
    return zoo_Record_copy(record, result);
}

static netobj_error *adopt(void *self, int32_t weight, zoo_Animal **result, netobj_call *call) {
    (void)self, (void)call;
    if (weight > 1000)
        return zoo_Full_raise(&(zoo_Full){zoo_CAGES});
    *result = zoo_Animal_new(owner, &animal_methods, NULL);
    OK(zoo_Animal_store_species(*result, "emu"));
    return zoo_Animal_set_weight(*result, weight, NULL);
}

static netobj_error *feed(void *self, netobj_Port **result, netobj_call *call) {
    (void)self;
    netobj_call_defer(call);
    *result = netobj_port_new(owner, 1);
    netobj_call_complete(call, NULL);
    return NULL;
}

static netobj_error *count_call(void *context, netobj_call *call, void **note) {
    (void)context, (void)note;
    hooked += strcmp(netobj_call_operation(call), "copy") == 0;
    return NULL;
}

/* ---- The client */

static void check_record(const zoo_Record *got, const zoo_Animal *animal) {
    double number;
    CHECK(strcmp(got->name, "Edna") == 0 && got->diet == zoo_Diet_MEAT && got->habits == 16);
    CHECK(got->marks.stripes == 7 && got->marks.is_ringed && got->place.items[1] == 2.5);
    CHECK(got->meal.kind == 5 && got->meal.grams == 300 && wcscmp(got->call, L"\u00e9") == 0);
    CHECK(got->letter == 'e' && got->height == 1.5F && got->photo.count == 2 && got->photo.items[1] == 255);
    CHECK(strcmp(got->visits.items[0].key, "vet") == 0 && got->visits.items[0].value == -1);
    CHECK(got->meals == 3 && got->has_chip && got->chip == UINT64_MAX && got->kin.items[0] == animal);
    CHECK(got->seen.items[0].count == 2);
    OK(netobj_any_unpack(&got->extra, &netobj_double_type, &number));
    CHECK(number == 0.25);
}

static void pass_values(zoo_Keeper *keeper, zoo_Animal *animal) {
    zoo_Record defaults = zoo_Record_DEFAULTS, got;
    zoo_Record sent = {.name = "Edna",
                       .diet = zoo_Diet_MEAT,
                       .habits = zoo_Habits_FLIES,
                       .marks = {7, true},
                       .place = {{1, 2.5}},
                       .meal = {zoo_Diet_MEAT, .grams = 300},
                       .call = L"\u00e9",
                       .letter = 'e',
                       .height = 1.5F,
                       .photo = {(uint8_t[]){0, 255}, 2},
                       .visits = {&(netobj_string_to_int64_map_entry){"vet", -1}, 1},
                       .meals = defaults.meals,
                       .chip = UINT64_MAX,
                       .has_chip = true,
                       .kin = {&animal, 1},
                       .seen = {&(netobj_TimestampPart){1, 2}, 1}};
    netobj_call *call = netobj_call_new();
    int32_t count = 1;
    char *word;
    OK(netobj_any_pack(&netobj_double_type, &(double){0.25}, &sent.extra));
    netobj_call_set_timeout_ms(call, 25000);
    OK(netobj_call_set_metadata(call, "word", "hello"));
    OK(zoo_Keeper_copy(keeper, &sent, &count, &word, &got, call));
    CHECK(count == 2 && strcmp(word, "hello") == 0 && hooked == 1);
    check_record(&got, animal);
    netobj_call_cancel(call);
    FAILS(zoo_Keeper_close(keeper, call), NETOBJ_CANCELLED);
    netobj_call_free(call);
    netobj_any_clear(&sent.extra);
    zoo_Record_clear(&got);
    free(word);
}

static void call_in_other_ways(zoo_Keeper *keeper) {
    zoo_Animal *none;
    netobj_error *error = zoo_Keeper_adopt(keeper, 5000, &none, NULL);
    CHECK(!none && zoo_Full_caught(error) && zoo_Full_caught(error)->cages == 6);
    CHECK(netobj_error_may_have_run(error) &&
          strcmp(netobj_code_name(netobj_error_code(error)), "EXCEPTION") == 0);
    CHECK(strcmp(netobj_code_name((netobj_code)1000), "UNKNOWN") == 0);
    FAILS(error, NETOBJ_EXCEPTION);
    FAILS(zoo_Keeper_close(keeper, NULL), NETOBJ_UNIMPLEMENTED);
    FAILS(zoo_Animal_narrow(keeper, &none), NETOBJ_WRONG_TYPE);
    OK(zoo_Visitor_wave(zoo_Keeper_as_zoo_Visitor(keeper), 2, NULL));
    CHECK(reaches(&waves, 2));

    netobj_future *future;
    netobj_Port *promised, *port;
    netobj_any value = {0};
    OK(zoo_Keeper_feed_start(keeper, &future, NULL));
    OK(zoo_Keeper_feed_pipeline(future, &promised));
    OK(netobj_Port_close(promised, NULL));
    CHECK(netobj_future_wait_all(&future, 1, -1) && netobj_future_is_ready(future));
    OK(zoo_Keeper_feed_finish(future, &port));
    CHECK(netobj_same(promised, port));
    error = netobj_Port_send(port, &value, NULL);
    CHECK(netobj_PortClosed_caught(error));
    netobj_error_free(error);
    netobj_release(promised);
    netobj_release(port);
}

static void replicate(zoo_Animal *animal) {
    zoo_Animal *replica, *original;
    int32_t weight;
    OK(zoo_Animal_replicate(animal, &replica, NULL));
    OK(netobj_original(replica, &original));
    CHECK(netobj_is_replica(replica) && original == animal);
    OK(zoo_Animal_set_weight(replica, 41, NULL));
    OK(zoo_Animal_set_weight(animal, 42, NULL));
    FAILS(netobj_propagate(replica, NULL), NETOBJ_CONFLICT);
    OK(netobj_revert(replica));
    OK(netobj_refresh(replica, NULL));
    OK(zoo_Animal_get_weight(replica, &weight, NULL));
    CHECK(weight == 42);
    OK(netobj_discard(replica));
    netobj_release(replica);
    netobj_release(original);
}

static void note_loss(void *context, netobj_reason reason) {
    (void)context;
    losses += reason == NETOBJ_REASON_REVOKED;
}

static void drop_a_cycle(zoo_Animal *far) {
    zoo_Animal *near = zoo_Animal_new(client, &animal_methods, NULL);
    netobj_weak *weak;
    OK(netobj_weak_new(far, &weak));
    OK(netobj_link(near, far));
    OK(zoo_Animal_set_friend(far, near, NULL));
    netobj_release(near);
    netobj_release(far);
    CHECK(reaches(&finalized, 2) && netobj_count(client, NETOBJ_COUNT_SWEPT) == 1);
    FAILS(netobj_weak_get(weak, &far, NULL), NETOBJ_GONE);
    netobj_weak_free(weak);
}

int main(int argc, char **argv) {
    static const zoo_Keeper_methods methods = {.wave = wave, .copy = copy, .adopt = adopt, .feed = feed};
    zoo_Keeper *concrete, *keeper;
    zoo_Animal *animal;
    netobj_domain *domain;
    char where[200];
    OK(netobj_open(&argc, argv, "listen=tcp://127.0.0.1:0 cycles=trace", &owner));
    OK(netobj_open(NULL, NULL, "cycles=trace", &client));
    OK(netobj_add_hooks(owner, NETOBJ_SIDE_OWNER, count_call, NULL, NULL));
    OK(netobj_domain_new(owner, &domain));
    OK(netobj_domain_add(domain, concrete = zoo_Keeper_new(owner, &methods, NULL)));
    OK(netobj_export(owner, "keeper", concrete));
    snprintf(where, sizeof where, "%s/keeper", netobj_address(owner));
    OK(zoo_Keeper_import(client, where, &keeper));
    OK(zoo_Keeper_adopt(keeper, 40, &animal, NULL));

    pass_values(keeper, animal);
    call_in_other_ways(keeper);
    replicate(animal);
    drop_a_cycle(animal);

    OK(netobj_watch(keeper, NULL, note_loss, NULL));
    OK(netobj_revoke(concrete));
    CHECK(reaches(&losses, 1));
    netobj_release(keeper);
    netobj_release(concrete);
    netobj_domain_free(domain);
    netobj_close(client);
    netobj_close(owner);
    return 0;
}
