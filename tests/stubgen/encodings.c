/* Files as people save them. */
#include "tests/stubgen/workspace.h"

#include <stdio.h>

#define WESTERN "// Größe, “quoted”, 5 €\nstruct Box {\n  long size; // é\n};\n"
#define WORLDWIDE WESTERN "const wstring NAME = L\"箱 😀\";\n"

/* `filter` is a shell pipeline that saves the text in another way. */
static void assert_same_output(const char *text, const char *filter) {
    write_file("a.idl", text);
    write_file("my idl/a.idl", "");
    run("\"$STUBGEN\" -o clean a.idl && (%s) < a.idl > 'my idl/a.idl' && ! cmp -s a.idl 'my idl/a.idl'",
        filter);
    generate("'my idl/a.idl'");
    run("diff -r clean out");
}

static void utf16_and_utf32_are_read_with_or_without_a_mark(void **state) {
    (void)state;
    static const char *const encodings[] = {"UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    for (size_t i = 0; i < LENGTH_OF(encodings); i++) {
        char filter[128];
        snprintf(filter, sizeof filter, "iconv -f UTF-8 -t %s", encodings[i]);
        assert_same_output(WORLDWIDE, filter);
        snprintf(filter, sizeof filter, "(printf '\\357\\273\\277'; sed 's/$/\\r/') | iconv -f UTF-8 -t %s",
                 encodings[i]);
        assert_same_output(WORLDWIDE, filter);
    }
}

static void comments_may_be_in_latin1_or_windows_1252(void **state) {
    (void)state;
    assert_same_output(WESTERN, "iconv -f UTF-8 -t CP1252");
}

static void line_ends_and_invisible_characters_change_nothing(void **state) {
    (void)state;
    assert_same_output(WORLDWIDE, "tr '\\n' '\\r'");
    assert_same_output(WORLDWIDE, "sed 's/$/ \\t/'");
    assert_same_output(WORLDWIDE, "cat; printf '\\032'");
    assert_same_output(WORLDWIDE, "sed 's/long /long\xc2\xa0/; s/^const/\xef\xbb\xbf&/'");
}

static void what_is_ambiguous_is_refused_with_its_cause(void **state) {
    (void)state;
    refuses("const string S = \"caf\xe9\";", "1:18: error: the byte 0xE9 is not UTF-8, and its code page is "
                                             "unknown; save the file as UTF-8, or write '\\xe9'");
    refuses("const string S = “a”;",
            "1:18: error: stray '“' (U+201C); outside comments and strings, IDL is ASCII");
    refuses("struct Caf\xe9 {};", "1:11: error: stray byte 0xE9; outside comments and strings, IDL is ASCII");
    run("printf 'a\\0\\n\\0b\\0\\0\\330c\\0' > a.idl");
    assert_refused("a.idl", "a.idl:2:2: error: the file starts as UTF-16, but is cut off or damaged here");
    run("printf '// ab\\0' > a.idl");
    assert_refused("a.idl", "a.idl:1:6: error: the file holds a NUL byte; save it as UTF-8 text");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(utf16_and_utf32_are_read_with_or_without_a_mark),
        WORKSPACE_TEST(comments_may_be_in_latin1_or_windows_1252),
        WORKSPACE_TEST(line_ends_and_invisible_characters_change_nothing),
        WORKSPACE_TEST(what_is_ambiguous_is_refused_with_its_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
