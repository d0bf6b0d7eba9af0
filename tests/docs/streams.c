/* Runs the samples of docs/streams.md, whose IDL is streams/streams-and-topics-1. */
#include "harness.h"
#include "streams-and-topics-1.netobj.h"

enum { ENTRIES = 3000, TEXT_SIZE = 2000 }; /* They are more than a window holds. */

static logs_Entry all_entries[ENTRIES];
static const size_t entry_count = ENTRIES;

#include "streams/reading-1.inc"
#include "streams/topics-1.inc"
#include "streams/writing-1.inc"
#include "streams/writing-2.inc"

static netobj_error *load(SELF, logs_Entry_stream *entries, uint32_t *result, CALL) {
    logs_Entry_reader *reader;
    logs_Entry entry;
    bool has_item;
    netobj_error *error = logs_Entry_stream_open(entries, &reader);
    for (; !error && !(error = logs_Entry_reader_read(reader, &entry, &has_item, call)) && has_item;
         ++*result)
        logs_Entry_clear(&entry);
    netobj_reader_free(reader);
    return error;
}

static logs_Journal *start_journal(netobj_space *client) {
    static const logs_Journal_methods methods = {.history = history, .load = load, .tail = tail};
    netobj_space *owner = space_start(LISTEN);
    assert_ok(logs_Entry_topic_new(owner, &news));
    return own(seen_from(client, own(logs_Journal_new(owner, &methods, owner))));
}

TEST(a_history_is_printed_and_lines_are_loaded) {
    static char text[TEXT_SIZE];
    memset(text, 'x', sizeof text - 1);
    for (size_t i = 0; i < ENTRIES; i++)
        all_entries[i].text = text;
    netobj_space *space = space_start("");
    logs_Journal *journal = start_journal(space);
    FILE *file = tmpfile();
    uint32_t count;
    assert_ok(print_history(journal, file));
    assert_int_equal(ftell(file), ENTRIES * TEXT_SIZE);
    rewind(file);
    assert_ok(load_lines(space, journal, file, &count));
    assert_int_equal(count, ENTRIES * (TEXT_SIZE / 199 + 1));
    fclose(file);
    netobj_writer_close(news, NULL);
}

TEST(a_subscriber_gets_the_latest_entries) {
    logs_Entry_stream *entries;
    logs_Entry_reader *reader;
    logs_Entry entry;
    assert_ok(logs_Journal_tail(start_journal(space_start("")), &entries, NULL));
    for (int i = 0; i < 150; i++)
        assert_ok(report(format_text("%d", i)));
    netobj_writer_close(news, NULL);
    assert_ok(logs_Entry_stream_open(own(entries), &reader));
    assert_ok(logs_Entry_reader_read(reader, &entry, &(bool){0}, NULL));
    assert_string_equal(entry.text, "50");
    assert_int_equal(netobj_reader_dropped(reader), 50);
    logs_Entry_clear(&entry);
    netobj_reader_free(reader);
}
