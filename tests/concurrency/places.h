/* Lets one test run with its objects in another process, and again with them in its own space. */
#ifndef TESTS_PLACES_H
#define TESTS_PLACES_H

#include "harness.h"

struct place {
    netobj_space *space;
    struct agent *owner; /* NULL if the objects are the space's own */
    t_Node *door;
    t_Service *service;
};

static inline struct place place_start(bool is_remote, const char *options) {
    char all[200];
    snprintf(all, sizeof all, LISTEN "%s", options);
    struct place place = {space_start(all), is_remote ? agent_start(all) : NULL, NULL, NULL};
    place.door = is_remote ? door_of(place.space, place.owner) : own(node_new(place.space, "door"));
    assert_ok(t_Node_service(place.door, &place.service, NULL));
    own(place.service);
    return place;
}

#define TEST_IN_BOTH_PLACES(name, options) \
    static void name(struct place place);  \
    TEST(name##_remotely) {                \
        name(place_start(true, options));  \
    }                                      \
    TEST(name##_locally) {                 \
        name(place_start(false, options)); \
    }                                      \
    static void name(struct place place)

static inline long events_at(struct place place, const char *event) {
    return place.owner ? events(place.owner, event) : events_count(event);
}

static inline void open_gate_at(struct place place) {
    if (place.owner)
        order(place.owner, "open-gate");
    else
        gate_set(true);
}

/* Nothing is left but the door and the service. */
static inline bool is_at_baseline(struct place place) {
    return place.owner ? is_at(place.owner, 1, 0) && space_is_at(place.space, 0, 2)
                       : space_is_at(place.space, 2, 0);
}

#define NO_PATH (&(t_Services){0})
#define PATH(...) \
    (&(t_Services){(t_Service *[]){__VA_ARGS__}, sizeof((t_Service *[]){__VA_ARGS__}) / sizeof(void *)})
#define NO_BYTES (&(t_Bytes){0})

static inline int32_t recorded_by(t_Service *service) {
    int32_t count;
    assert_ok(t_Service_recorded(service, &count, NULL));
    return count;
}

#endif
