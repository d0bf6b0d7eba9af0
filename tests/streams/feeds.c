#include "feeds.h"

enum { MAX_FEEDS = 4 };

static struct agent processes[MAX_FEEDS];
static size_t process_count;

static int stop_all(void) {
    while (process_count)
        if (processes[--process_count].pid)
            agent_stop(&processes[process_count]);
    return 0;
}

struct agent *feed_start(const char *options) {
    assert_in_range(process_count, 0, MAX_FEEDS - 1);
    after_test(stop_all);
    struct agent *process = &processes[process_count++];
    agent_spawn(process, (char *[]){FEED_PATH, (char *)on_transport(options), NULL});
    assert_ok(agent_receive(process));
    snprintf(process->address, sizeof process->address, "%.100s", format_text("%s", process->answer));
    return process;
}

feed_Feed *feed_of(netobj_space *space, const struct agent *process) {
    feed_Feed *feed;
    assert_ok(feed_Feed_import(space, format_text("%s/feed", process->address), &feed));
    return own(feed);
}

uint32_t progress_of(feed_Feed *feed) {
    uint32_t progress;
    assert_ok(feed_Feed_get_progress(feed, &progress, NULL));
    return progress;
}

uint32_t objects_beside(feed_Feed *feed) {
    uint32_t objects;
    assert_ok(feed_Feed_get_objects(feed, &objects, NULL));
    return objects - 1;
}

bool has_outcome(feed_Feed *feed, const char *outcome) {
    char *said;
    assert_ok(feed_Feed_get_outcome(feed, &said, NULL));
    bool has = strcmp(said, outcome) == 0;
    free(said);
    return has;
}

feed_Item_reader *reader_of(feed_Item_stream *stream) {
    feed_Item_reader *reader;
    assert_ok(feed_Item_stream_open(stream, &reader));
    netobj_release(stream);
    return reader;
}

feed_Item_reader *count_up_to(feed_Feed *feed, uint32_t total, uint32_t size, const feed_Options *options) {
    feed_Item_stream *stream;
    assert_ok(feed_Feed_count(feed, total, size, options, "", &stream, NULL));
    return reader_of(stream);
}

uint32_t read_number(feed_Item_reader *reader) {
    feed_Item item;
    bool has_item;
    assert_ok(feed_Item_reader_read(reader, &item, &has_item, NULL));
    assert_true(has_item && feed_is_intact(&item));
    uint32_t number = item.number;
    feed_Item_clear(&item);
    return number;
}

void read_range(feed_Item_reader *reader, uint32_t first, uint32_t end) {
    for (uint32_t number = first; number < end; number++)
        assert_int_equal(read_number(reader), number);
}

netobj_error *read_nothing(feed_Item_reader *reader, netobj_call *call) {
    feed_Item item = {.number = 1};
    bool has_item = true;
    netobj_error *error = feed_Item_reader_read(reader, &item, &has_item, call);
    assert_false(has_item || item.number);
    return error;
}
