/* The text that the generator writes, and what compilers make of it. */
#include "tests/stubgen/workspace.h"

static void assert_output_is_golden(void) {
    run("diff " SAMPLES "/bank.h.golden out/bank.netobj.h");
    run("diff " SAMPLES "/bank.c.golden out/bank.netobj.c");
}

static void output_matches_the_golden_files(void **state) {
    (void)state;
    generate(SAMPLES "/bank.idl");
    assert_output_is_golden();
    assert_output_compiles("bank");
}

static void byte_order_mark_crlf_and_missing_last_newline_change_nothing(void **state) {
    (void)state;
    run("printf '\\357\\273\\277%%s' \"$(sed 's/$/\\r/' " SAMPLES "/bank.idl)\" | head -c -1 > bank.idl");
    generate("bank.idl");
    assert_output_is_golden();
}

static void what_a_space_tells_of_every_construct_means_the_same(void **state) {
    (void)state;
    run("for file in bank clashes extended language ../grpc/shop ../support/testing; do " SAMPLES
        "/round-trip.sh " SAMPLES "/$file.idl || exit; done");
}

static void every_construct_compiles(void **state) {
    (void)state;
    generate(SAMPLES "/language.idl");
    assert_output_compiles("language");
    generate(SAMPLES "/extended.idl");
    assert_output_compiles("extended");
}

static void clashing_names_compile(void **state) {
    (void)state;
    generate(SAMPLES "/clashes.idl");
    assert_output_compiles("clashes");
}

static void initializers_of_defaults_are_cplusplus_too(void **state) {
    (void)state;
    generate(SAMPLES "/extended.idl");
    assert_code_compiles("#include \"extended.netobj.h\"\nfleet_Convoy convoy = fleet_Convoy_DEFAULTS;\n");
    assert_cplusplus_compiles("#include \"extended.netobj.h\"\n"
                              "constexpr fleet_Convoy convoy = fleet_Convoy_DEFAULTS;\n"
                              "static_assert(convoy.lead.speed > 2 && convoy.lead.rights == 33, \"\");\n"
                              "static_assert(convoy.rest[2][4].label[0] == 'i', \"\");\n");
}

static void empty_file_compiles(void **state) {
    (void)state;
    write_file("empty.idl", "");
    generate("empty.idl");
    assert_output_compiles("empty");
}

static void comments_cannot_break_out(void **state) {
    (void)state;
    write_file("a.idl", "// ends */ opens /* trigraph ?\?/\n"
                        "// backslash \\\n"
                        "// caf\xe9, caf\xc3\xa9, \x1b, reversed \xe2\x80\xae\n"
                        "const long A = 1; // *\\\n"
                        "const long B = 2; /* two\n"
                        "                     lines */\n");
    generate("a.idl");
    assert_output_compiles("a");
    assert_file_has("out/a.netobj.h", "caf\xc3\xa9, caf\xc3\xa9,");
    assert_code_compiles("#include \"a.netobj.h\"\n_Static_assert(A + B == 3, \"\");\n");
}

static void plain_output_has_tables_and_no_functions(void **state) {
    (void)state;
    write_file("a.idl", "struct Note { sequence<long> numbers; };");
    generate("--plain a.idl");
    assert_output_compiles("a");
    assert_file_has("out/a.netobj.h", "#include <netobj/tables.h>");
    assert_file_has("out/a.netobj.h", "extern const netobj_type Note_type;");
    assert_file_lacks("out/a.netobj.h", "(");
    assert_file_lacks("out/a.netobj.c", "netobj_stub_");
}

static void headers_share_unnamed_sequences(void **state) {
    (void)state;
    write_file("a-b.idl", "struct A { sequence<long> numbers; };");
    write_file("a_b.idl", "struct B { sequence<int32, 4> numbers; };");
    generate("--plain a-b.idl");
    generate("a_b.idl");
    assert_code_compiles("#include \"a-b.netobj.h\"\n"
                         "#include \"a_b.netobj.h\"\n"
                         "int main(void) {\n"
                         "    A a = {{NULL, 0}};\n"
                         "    B b = {a.numbers};\n"
                         "    netobj_int32_seq_clear(&b.numbers);\n"
                         "}\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(output_matches_the_golden_files),
        WORKSPACE_TEST(byte_order_mark_crlf_and_missing_last_newline_change_nothing),
        WORKSPACE_TEST(every_construct_compiles),
        WORKSPACE_TEST(what_a_space_tells_of_every_construct_means_the_same),
        WORKSPACE_TEST(clashing_names_compile),
        WORKSPACE_TEST(initializers_of_defaults_are_cplusplus_too),
        WORKSPACE_TEST(empty_file_compiles),
        WORKSPACE_TEST(comments_cannot_break_out),
        WORKSPACE_TEST(plain_output_has_tables_and_no_functions),
        WORKSPACE_TEST(headers_share_unnamed_sequences),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
