/* The preprocessor, and projects of several files. */
#include "tests/stubgen/workspace.h"

#include <stdio.h>
#include <stdlib.h>

static void included_file_is_read_once_and_not_emitted_again(void **state) {
    (void)state;
    write_file("lib/base.idl", "module m { struct Point { long x; }; interface Base { Point where(); }; };");
    write_file("lib/left.idl", "#include \"base.idl\"\nmodule m { interface Left : Base {}; };");
    write_file("top.idl", "#include <left.idl>\n"
                          "#include \"lib/../lib/base.idl\"\n"
                          "#include <base.idl>\n"
                          "interface Top : m::Left, m::Base { attribute sequence<m::Point> path; };");
    generate("-Ilib top.idl lib/left.idl lib/base.idl");
    assert_file_has("out/top.netobj.h", "#include \"left.netobj.h\"\n#include \"base.netobj.h\"\n\n");
    assert_file_has("out/top.netobj.h", "Top_where(");
    assert_file_lacks("out/top.netobj.h", "struct m_Point {");
    assert_output_compiles("top");
}

static void files_may_include_each_other(void **state) {
    (void)state;
    write_file("a.idl", "#include \"b.idl\"\ninterface B; interface A { B other(); };");
    write_file("b.idl", "#include \"a.idl\"\ninterface A; interface B { A other(); };");
    generate("a.idl b.idl");
    assert_output_compiles("a");
    assert_output_compiles("b");
}

static void quotes_look_beside_the_file_and_angle_brackets_do_not(void **state) {
    (void)state;
    write_file("near.idl", "const long WHERE = 1;");
    write_file("lib/near.idl", "const long WHERE = 2;");
    write_file("a.idl", "#include \"near.idl\"\nconst long A = WHERE;");
    write_file("b.idl", "#include <near.idl>\nconst long B = WHERE;");
    generate("-I lib a.idl b.idl");
    assert_file_has("out/a.netobj.h", "#define A 1\n");
    assert_file_has("out/b.netobj.h", "#define B 2\n");
}

static void errors_name_the_included_file(void **state) {
    (void)state;
    write_file("a.idl", "#include \"b.idl\"\n};");
    write_file("b.idl", "module m {\n");
    assert_refused("a.idl", "b.idl:2:1: error: expected '}', found nothing more\n"
                            "a.idl:1:1: note: included from here");
    write_file("b.idl", "#if 1\n");
    assert_refused("a.idl", "b.idl:1:1: error: this conditional has no #endif\n"
                            "a.idl:1:1: note: included from here");
}

static void includes_with_one_base_name_are_refused(void **state) {
    (void)state;
    write_file("a.idl", "#include \"lib/a.idl\"\n");
    write_file("lib/a.idl", "struct S {};");
    assert_refused("a.idl", "a.idl:1:1: error: 'lib/a.idl' and 'a.idl' would both become a.netobj.h; rename "
                            "one, or keep their folders apart with --root");
}

static void include_depth_is_bounded(void **state) {
    (void)state;
    run("for i in $(seq 100); do echo \"#include \\\"$((i + 1)).idl\\\"\" > $i.idl; done");
    struct buffer lines = {0};
    buffer_printf(&lines, "64.idl:1:1: error: includes are nested more than 64 deep");
    for (int i = 63; i > 0; i--)
        buffer_printf(&lines, "\n%d.idl:1:1: note: included from here", i);
    char *expected = buffer_take_text(&lines);
    assert_refused("1.idl", expected);
    free(expected);
}

static void helper_is_spelled_the_same_when_its_file_is_included(void **state) {
    (void)state;
    write_file("base.idl", "struct T { long x; }; struct T_type { long x; };\n"
                           "interface Base { void _interface(); };");
    write_file("top.idl", "#include \"base.idl\"\ninterface Top : Base { void put(in T t); };");
    generate("base.idl top.idl");
    assert_file_has("out/top.netobj.c", "&T_type_}");
    assert_file_has("out/top.netobj.c", "&Base_interface_,");
    assert_output_compiles("top");
}

static void name_cannot_take_over_a_helper_of_another_header(void **state) {
    (void)state;
    write_file("base.idl", "struct T { long x; };");
    write_file("top.idl", "#include \"base.idl\"\nstruct T_clear { long x; };");
    assert_refused("top.idl", "base.idl:1:8: error: a helper of 'T' and 'T_clear' are both "
                              "'T_clear' in C; rename one\n"
                              "top.idl:1:1: note: included from here\n"
                              "top.idl:2:8: note: 'T_clear' is declared here");
}

static void constant_cannot_replace_a_member_of_a_later_header(void **state) {
    (void)state;
    write_file("a.idl", "const long x = 1;");
    write_file("b.idl", "struct T { long x; };");
    write_file("top.idl", "#include \"a.idl\"\n#include \"b.idl\"\n");
    assert_refused("top.idl", "b.idl:1:17: error: 'T::x' and 'x' are both 'x' in C; rename one\n"
                              "top.idl:2:1: note: included from here\n"
                              "a.idl:1:12: note: 'x' is declared here\n"
                              "top.idl:1:1: note: included from here");
}

static void macros_come_from_the_file_and_the_command_line(void **state) {
    (void)state;
    write_file("a.idl", "#define TYPE unsigned \\\n short\n"
                        "#define TWICE (2 * SIZE) // of the size\n"
                        "#define Same Same\n"
                        "const TYPE Same = TWICE + FLAG EMPTY;\n"
                        "#undef TWICE\n"
                        "const long TWICE = 2;\n");
    generate("-D SIZE=20 -DFLAG -DEMPTY= a.idl");
    assert_file_has("out/a.netobj.h", "#define Same 41\n#define TWICE 2\n");
}

static void one_branch_of_a_conditional_is_read(void **state) {
    (void)state;
    write_file("a.idl", "#pragma anything ' \"goes @ here\n"
                        "#if 0\n"
                        "  don't \xff read /* this\n#endif */\n"
                        "  #if 1 / 0\n  #error no\n  #else\n  #bogus\n  #endif\n"
                        "#elif LEVEL > 1\n"
                        "  const long A = 2;\n"
                        "#elif defined LEVEL\n"
                        "  const long A = 1;\n"
                        "#else\n"
                        "  #ifndef LEVEL\n  const long A = 0;\n  #endif\n"
                        "#endif LEVEL");
    generate("-DLEVEL=2 a.idl");
    assert_file_has("out/a.netobj.h", "#define A 2\n");
    generate("-DLEVEL=0 a.idl");
    assert_file_has("out/a.netobj.h", "#define A 1\n");
    generate("a.idl");
    assert_file_has("out/a.netobj.h", "#define A 0\n");
}

static void conditions_follow_c(void **state) {
    (void)state;
    static const char *const truths[] = {
        "1 + 2 * 3 == 7",
        "-2 < -1 && -1 < 0 && 2 >= 2 && 2 <= 3 && 3 > 2 && 1 != 2 && !(2 < 2) && !(1 >= 2)",
        "!UNKNOWN && !defined(UNKNOWN) && defined(TWO) && TWO == 2",
        "1 || 1 / 0",
        "!(0 && 1 / 0)",
        "0 ? 1 / 0 : 5",
        "0x10UL == 020 && 'A' == 65 && ~0 == -1",
    };
    for (size_t i = 0; i < LENGTH_OF(truths); i++) {
        char text[256];
        snprintf(text, sizeof text, "#if %s\nconst long HOLDS = 1;\n#endif\n", truths[i]);
        write_file("a.idl", text);
        generate("-DTWO=2 a.idl");
        assert_file_has("out/a.netobj.h", "HOLDS");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(included_file_is_read_once_and_not_emitted_again),
        WORKSPACE_TEST(files_may_include_each_other),
        WORKSPACE_TEST(quotes_look_beside_the_file_and_angle_brackets_do_not),
        WORKSPACE_TEST(errors_name_the_included_file),
        WORKSPACE_TEST(includes_with_one_base_name_are_refused),
        WORKSPACE_TEST(include_depth_is_bounded),
        WORKSPACE_TEST(helper_is_spelled_the_same_when_its_file_is_included),
        WORKSPACE_TEST(name_cannot_take_over_a_helper_of_another_header),
        WORKSPACE_TEST(constant_cannot_replace_a_member_of_a_later_header),
        WORKSPACE_TEST(macros_come_from_the_file_and_the_command_line),
        WORKSPACE_TEST(one_branch_of_a_conditional_is_read),
        WORKSPACE_TEST(conditions_follow_c),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
