/* How errors are shown. Each file in mistakes/ that has a .golden beside it must give exactly that. */
#include "tests/stubgen/workspace.h"

static void assert_report_is_golden(const char *name) {
    run("(cd " SAMPLES "/mistakes && \"$STUBGEN\" -o \"$WORKSPACE/out\" %s.idl) 2> report; test $? = 1",
        name);
    run("diff " SAMPLES "/mistakes/%s.golden report && test ! -e out", name);
}

static void misspelled_names_get_suggestions_and_no_further_errors(void **state) {
    (void)state;
    assert_report_is_golden("names");
}

static void parsing_goes_on_after_bad_syntax(void **state) {
    (void)state;
    assert_report_is_golden("syntax");
}

static void errors_and_notes_show_their_chain_of_includes(void **state) {
    (void)state;
    assert_report_is_golden("chain");
}

static void every_input_is_checked_and_a_shared_error_is_shown_once(void **state) {
    (void)state;
    write_file("shared.idl", "?;");
    write_file("a.idl", "#include \"shared.idl\"\n");
    write_file("b.idl", "#include \"shared.idl\"\n!;");
    assert_refused("a.idl b.idl", "shared.idl:1:1: error: expected a definition, found '?'\n"
                                  "a.idl:1:1: note: included from here\n"
                                  "b.idl:2:1: error: expected a definition, found '!'");
}

static void run_stops_after_twenty_errors(void **state) {
    (void)state;
    run("yes '?;' | head -100000 > a.idl; \"$STUBGEN\" a.idl 2> report; test $? = 1");
    run("test $(grep -c ': error: ' report) = 20");
    assert_file_has("report", "note: stopping after 20 errors\n");
}

static void source_cannot_send_escapes_to_the_terminal(void **state) {
    (void)state;
    write_file("a.idl", "/* \033[2J \xc2\x9b \x9b */ ?");
    run("! \"$STUBGEN\" a.idl 2> report");
    assert_file_has("report", "/* ?[2J ? ? */ ?\n");
}

static void colour_is_for_terminals_that_want_it(void **state) {
    (void)state;
    write_file("a.idl", "?");
    run("unset NO_COLOR; export TERM=xterm; \"$STUBGEN\" a.idl 2> piped;"
        " on_terminal() { script -qc '\"$STUBGEN\" a.idl' /dev/null < /dev/null; }; on_terminal > terminal;"
        " (export NO_COLOR=1; on_terminal) > refused; (TERM=dumb; on_terminal) > dumb; true");
    assert_file_has("terminal", "\033[1;31merror");
    assert_file_has("piped", "a.idl:1:1: error: expected");
    run("tr -d '\\r' < refused | cmp - piped && tr -d '\\r' < dumb | cmp - piped");
}

static void check_reports_and_writes_nothing(void **state) {
    (void)state;
    write_file("a.idl", "const long A = 1;");
    generate("--check --depfile deps a.idl");
    run("test ! -e out && test ! -e deps");
    refuses_with("--check a.idl", "struct a_b {}; module a { struct b {}; };",
                 "1:34: error: 'a::b' and 'a_b' are both 'a_b' in C; rename one\n"
                 "a.idl:1:8: note: 'a_b' is declared here");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(misspelled_names_get_suggestions_and_no_further_errors),
        WORKSPACE_TEST(parsing_goes_on_after_bad_syntax),
        WORKSPACE_TEST(errors_and_notes_show_their_chain_of_includes),
        WORKSPACE_TEST(every_input_is_checked_and_a_shared_error_is_shown_once),
        WORKSPACE_TEST(run_stops_after_twenty_errors),
        WORKSPACE_TEST(source_cannot_send_escapes_to_the_terminal),
        WORKSPACE_TEST(colour_is_for_terminals_that_want_it),
        WORKSPACE_TEST(check_reports_and_writes_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
