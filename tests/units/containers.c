/* The containers against a plain array, under seeded random changes. */
#include "base/dict.h"
#include "base/priority_queue.h"
#include "base/set.h"
#include "base/timers.h"
#include "test.h"

enum { KEYS = 300, STEPS = 100000 };

static char keys[KEYS];

/* The mix drifts, so that the containers fill up and drain again. */
static bool should_add(uint64_t *seed, int step) {
    return test_random(seed) % 100 < (step / 5000 % 2 ? 0U : 70U);
}

TEST(a_map_and_a_dict_hold_what_was_put) {
    struct map map = {0};
    struct dict dict = {0};
    void *expected[KEYS] = {0};
    uint64_t seed = 1;
    for (int step = 0; step < STEPS; step++) {
        uint64_t key = test_random(&seed) % KEYS;
        assert_ptr_equal(map_get(&map, key << 40), expected[key]);
        assert_ptr_equal(dict_get(&dict, &key, sizeof key), expected[key]);
        if (should_add(&seed, step)) {
            expected[key] = &keys[step % KEYS];
            assert_true(map_put(&map, key << 40, expected[key]) &&
                        dict_put(&dict, &key, sizeof key, expected[key]));
        } else {
            assert_ptr_equal(map_remove(&map, key << 40), expected[key]);
            assert_ptr_equal(dict_remove(&dict, &key, sizeof key), expected[key]);
            expected[key] = NULL;
        }
    }
    map_free(&map);
    dict_free(&dict, NULL);
}

TEST(a_set_holds_what_was_added) {
    struct set set = {0};
    uint64_t expected[KEYS] = {0}, seed = 2, count = 0;
    for (int step = 0; step < STEPS; step++) {
        size_t key = test_random(&seed) % KEYS;
        struct set_entry *entry = set_find(&set, &keys[key]);
        assert_int_equal(entry ? entry->value : 0, expected[key]);
        if (should_add(&seed, step)) {
            count += !expected[key]++;
            set_add(&set, &keys[key])->value++;
        } else if (entry) {
            count--;
            expected[key] = 0;
            set_remove(&set, entry);
        }
        assert_int_equal(set.count, count);
    }
    set_free(&set);
}

TEST(the_first_timer_is_the_one_that_is_due_first) {
    static struct timer_entry timers[KEYS];
    bool is_set[KEYS] = {false};
    timer_heap heap = {0};
    uint64_t seed = 3;
    for (int step = 0; step < STEPS; step++) {
        uint64_t i = test_random(&seed) % KEYS, earliest = UINT64_MAX;
        is_set[i] = should_add(&seed, step);
        if (is_set[i])
            assert_true(timers_set(&heap, &timers[i], test_random(&seed) % 1000));
        else
            timers_stop(&heap, &timers[i]);
        for (size_t k = 0; k < KEYS; k++)
            if (is_set[k] && timers[k].due < earliest)
                earliest = timers[k].due;
        assert_int_equal(timers_first(&heap) ? timers_first(&heap)->due : UINT64_MAX, earliest);
    }
    free(heap.items);
}

TEST(a_priority_queue_has_its_lowest_key_first) {
    static struct priority_entry entries[KEYS];
    bool is_queued[KEYS] = {0};
    struct priority_entry *queue = NULL;
    uint64_t seed = 1;
    for (int step = 0; step < STEPS; step++) {
        size_t at = step % 3 || !queue ? test_random(&seed) % KEYS : (size_t)(queue - entries);
        if (is_queued[at])
            priority_queue_remove(&queue, &entries[at]);
        if ((is_queued[at] = should_add(&seed, step)))
            priority_queue_add(&queue, &entries[at], test_random(&seed) % 1000);
        uint64_t lowest = UINT64_MAX;
        for (size_t i = 0; i < KEYS; i++)
            lowest = is_queued[i] && entries[i].key < lowest ? entries[i].key : lowest;
        assert_int_equal(queue ? queue->key : UINT64_MAX, lowest);
        assert_true(!queue || (is_queued[queue - entries] && !queue->before));
    }
}
