/* Runs the fragments of docs/streams.md, whose IDL is streams/a-stream-with-one-reader-1. */
#include "a-stream-with-one-reader-1.netobj.h"
#include "harness.h"

enum { ENTRIES = 3000, TEXT_SIZE = 2000 }; /* They are more than a window holds. */

static logs_Entry all_entries[ENTRIES];
static const size_t entry_count = ENTRIES;

#include "streams/a-stream-with-one-reader-2.inc"
#include "streams/a-stream-with-one-reader-3.inc"

/* Gives the number of bytes of text in the stream. */
static netobj_error *load(SELF, logs_Entry_stream *entries, uint32_t *result, CALL) {
    logs_Entry_reader *reader;
    logs_Entry entry;
    bool has_item;
    netobj_error *error = logs_Entry_stream_open(entries, &reader);
    while (!error && !(error = logs_Entry_reader_read(reader, &entry, &has_item, call)) && has_item) {
        *result += (uint32_t)strlen(entry.text);
        logs_Entry_clear(&entry);
    }
    netobj_reader_free(reader);
    return error;
}

static logs_Journal *start_journal(netobj_space *client) {
    static const logs_Journal_methods methods = {.history = history, .load = load};
    static char text[TEXT_SIZE + 1];
    memset(text, 'x', TEXT_SIZE);
    for (size_t i = 0; i < ENTRIES; i++)
        all_entries[i].text = text;
    netobj_space *owner = space_start(LISTEN);
    return own(seen_from(client, own(logs_Journal_new(owner, &methods, owner))));
}

TEST(a_file_that_is_larger_than_the_window_is_loaded) {
    netobj_space *space = space_start("");
    logs_Journal *journal = start_journal(space);
    FILE *file = tmpfile();
    for (size_t i = 0; i < ENTRIES; i++)
        fputs(all_entries[i].text, file);
    rewind(file);
    uint32_t size;
    assert_ok(load_lines(space, journal, file, &size));
    assert_int_equal(size, ENTRIES * TEXT_SIZE);
    fclose(file);
}

TEST(a_history_that_is_larger_than_the_window_comes_whole) {
    logs_Entry_stream *entries;
    uint32_t size = 0;
    assert_ok(logs_Journal_history(start_journal(space_start("")), &entries, NULL));
    assert_ok(load(NULL, own(entries), &size, NULL));
    assert_int_equal(size, ENTRIES * TEXT_SIZE);
}
