/* Macros, line numbers, and files that are included within a definition. */
#include "tests/stubgen/workspace.h"

/* Has both our preprocessor and the C compiler's turn `use` into a string, and compares the two. */
static void assert_expands_as_in_c(const char *definitions, const char *use) {
    write_file("definitions", definitions);
    write_file("use", use);
    run("{ cat definitions; printf '\\n#define Q(...) #__VA_ARGS__\\n#define TEXT(...) Q(__VA_ARGS__)\\n';"
        " echo \"const string S = TEXT($(cat use));\"; } > a.idl");
    generate("a.idl");
    run("mv out/a.netobj.h ours && cc -E -x c a.idl > expanded && mv expanded a.idl");
    generate("a.idl");
    run("grep 'define S ' ours && diff ours out/a.netobj.h");
}

static void arguments_are_expanded_before_they_are_substituted(void **state) {
    (void)state;
    assert_expands_as_in_c("#define TWICE(x) x x\n#define ONE 1", "TWICE(ONE) TWICE(TWICE((a, b))) TWICE()");
    assert_expands_as_in_c("#define NONE() n\n#define SWAP(a, b) b a", "NONE() NONE SWAP(p,q) SWAP");
}

static void macro_does_not_expand_within_itself(void **state) {
    (void)state;
    assert_expands_as_in_c("#define A B a\n#define B A b\n#define SAME(x) x", "A B SAME(A) SAME(SAME)(1)");
    assert_expands_as_in_c("#define GROW(x) GROW(x + 1)", "GROW(GROW(2))");
}

static void name_from_one_macro_takes_arguments_from_the_text_after_it(void **state) {
    (void)state;
    assert_expands_as_in_c("#define F(x) [x]\n#define G F\n#define CALL(f) f(7)",
                           "G(1) G (2) CALL(F) CALL(G)");
}

static void pasting_joins_unexpanded_tokens_that_may_be_empty(void **state) {
    (void)state;
    assert_expands_as_in_c("#define J(a, b, c) a ## b ## c\n#define X no\n#define Xy yes\n#define K 1 ## 2",
                           "J(X,y,) J(,X,y) J(p,,q) J(1 2,3 4,5) [J(,,)] K J(<,<,)");
}

static void stringifying_keeps_spacing_and_escapes_quotes(void **state) {
    (void)state;
    assert_expands_as_in_c("#define STR(x) #x\n#define X no",
                           "STR(X) STR( a  +b ) STR(\"q\") STR('\"') STR()");
}

static void variadic_macro_takes_the_remaining_arguments(void **state) {
    (void)state;
    assert_expands_as_in_c("#define V(first, ...) first:__VA_ARGS__;", "V(1,2, 3) V(1) V((1,2),3)");
}

static void macros_can_write_declarations(void **state) {
    (void)state;
    write_file("a.idl", "#define LIST(T) typedef sequence<T> T##List\n"
                        "#define AT_LEAST(v) (VERSION >= (v))\n"
                        "struct Point { long x; };\n"
                        "#if AT_LEAST(2)\n// All of them.\nLIST(\nPoint);\n#endif\n"
                        "_Pragma(\"keylist Point x\")\n"
                        "const long SQUARE = SQ(3);\n");
    generate("-DVERSION=2 '-DSQ(x)=x*x' a.idl");
    assert_file_has("out/a.netobj.h", "/* All of them. */\ntypedef struct PointList {");
    assert_file_has("out/a.netobj.h", "#define SQUARE 9\n");
}

static void line_may_be_continued_within_a_token(void **state) {
    (void)state;
    write_file("a.idl",
               "#def\\\nine N 1\\ \n2\ncon\\\nst long A = N <\\\n< 1;\nconst string S = \"a\\\nb\";\n"
               "const long LINE = __LINE__;");
    generate("a.idl");
    assert_file_has("out/a.netobj.h", "#define A 24\n#define S \"ab\"\n#define LINE 9\n");
}

static void line_directive_renames_what_follows(void **state) {
    (void)state;
    write_file("in/a.idl", "const string FROM = __FILE__;\n#line 40\nconst long AT = __LINE__;");
    generate("in/a.idl");
    assert_file_has("out/a.netobj.h", "#define FROM \"a.idl\"\n#define AT 40\n");
    run("rm -r out");
    write_file("a.idl", "#line 7 \"model.xml\"\n\n?");
    assert_refused("a.idl", "model.xml:8:1: error: expected a definition, found '?'");
}

static void replicable_is_not_ignored_in_silence(void **state) {
    (void)state;
    write_file("a.idl", "@replicable interface I;\n@replicabel interface I {};");
    assert_warned("a.idl",
                  "a.idl:1:23: warning: @replicable is ignored here; put it on the definition of 'I'\n"
                  "a.idl:2:1: warning: @replicabel is ignored; did you mean '@replicable'?");
}

static void idempotent_is_not_ignored_in_silence(void **state) {
    (void)state;
    write_file("a.idl", "@idempotent interface I {\n@idempotent oneway void f();\n@idempotant void g(); };");
    assert_warned("a.idl",
                  "a.idl:1:1: warning: @idempotent is ignored on an interface; put it on each operation\n"
                  "a.idl:2:13: warning: @idempotent is ignored on a oneway operation, whose caller never "
                  "learns that it failed\n"
                  "a.idl:3:1: warning: @idempotant is ignored; did you mean '@idempotent'?");
}

static void warnings_do_not_stop_the_output(void **state) {
    (void)state;
    write_file("a.idl", "#warning old API\n#define N 1\n#define N 1\n#define N 2\nconst long A = N;");
    assert_warned("a.idl", "a.idl:1:1: warning: #warning old API\n"
                           "a.idl:4:9: warning: the macro 'N' is redefined\n"
                           "a.idl:3:9: note: the earlier definition is here");
    assert_file_has("out/a.netobj.h", "#define A 2\n");
}

static void include_may_name_its_file_by_a_macro_or_with_backslashes(void **state) {
    (void)state;
    write_file("lib/b.idl", "const long B = 1;");
    write_file("lib/c.idl", "const long C = 2;");
    write_file("a.idl", "#define FILE_OF(x) <lib/x.idl>\n#include FILE_OF(b)\n#include \"lib\\c.idl\"\nconst "
                        "long A = B + C;");
    generate("-I. a.idl");
    assert_file_has("out/a.netobj.h", "#define A 3\n");
}

static void file_included_within_a_definition_becomes_part_of_it(void **state) {
    (void)state;
    write_file("parts/point.idl", "struct Point {\n#include \"members.idl\"\n};");
    write_file("parts/members.idl", "long x, y;");
    write_file("parts/once.idl", "#pragma once\nconst long ONCE = 1;");
    write_file("a.idl", "module flat {\n#include \"parts/point.idl\"\n#include \"parts/once.idl\"\n};\n"
                        "module tall {\n#include \"parts/point.idl\"\n#include \"parts/once.idl\"\n};");
    generate("--depfile deps a.idl");
    assert_output_compiles("a");
    assert_file_has("out/a.netobj.h", "struct flat_Point {\n    int32_t x;");
    assert_file_has("out/a.netobj.h", "struct tall_Point {\n    int32_t x;");
    assert_file_has("out/a.netobj.h", "flat_ONCE");
    assert_file_lacks("out/a.netobj.h", "tall_ONCE");
    assert_file_has("deps", "parts/members.idl");
}

static void bad_macros_are_refused(void **state) {
    (void)state;
    refuses("#define F(a, a)", "1:14: error: the macro already has a parameter 'a'");
    refuses("#define F(a b)", "1:13: error: expected ',' or ')', found 'b'");
    refuses("#define F(a) #b", "1:14: error: '#' must be followed by a parameter of the macro");
    refuses("#define F a ##", "1:13: error: '##' needs something on both sides");
    refuses("#define F(a) a ## +\nF(x)", "2:1: error: 'x' and '+' do not paste into one token");
    refuses("#define F(a) a\nF(1, 2)", "2:1: error: the macro 'F' takes 1 argument, not 2\n"
                                       "a.idl:1:9: note: it is defined here");
    refuses("#define F(a) a\nF((1)", "2:1: error: the arguments of 'F' lack their ')'");
    refuses("#define F(a) a\nF(\n#if 1\n)",
            "3:1: error: a directive cannot stand among the arguments of 'F'");
    refuses("#line ten", "1:1: error: expected a line number up to 2147483647 after #line");
    refuses("#inculde <a>", "1:1: error: #inculde is not a directive; did you mean 'include'?");
}

static void growth_by_macros_and_includes_is_bounded(void **state) {
    (void)state;
    const char *nest =
        "for i in $(seq 40); do printf 'D('; done; printf x; for i in $(seq 40); do printf ')'; done";
    run("(echo '#define D(x) x x'; %s) > a.idl", nest);
    assert_refused("a.idl", "a.idl:2:1: error: 'D' expands to more than 65536 tokens");
    run("(echo '#define J(x) x##x'; echo '#define D(x) J(x)'; %s) > a.idl", nest);
    assert_refused("a.idl", "a.idl:3:1: error: 'D' expands to more than 65536 tokens");

    run("(printf '#define E\\n#define M'; printf ' E%%.0s' $(seq 32768); echo; yes M | head -1000) > a.idl");
    assert_refused("a.idl", "a.idl:515:1: error: macros expand to more than 16777216 tokens in all");

    write_file("empty.idl", "");
    run("(echo 'module m {'; yes '#include \"empty.idl\"' | head -20000) > a.idl");
    assert_refused("a.idl", "a.idl:10002:1: error: files are included more than 10000 times");
    run("truncate -s 65M a.idl");
    assert_refused("a.idl", "a.idl: error: 'a.idl' is larger than 64 MiB");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(arguments_are_expanded_before_they_are_substituted),
        WORKSPACE_TEST(macro_does_not_expand_within_itself),
        WORKSPACE_TEST(name_from_one_macro_takes_arguments_from_the_text_after_it),
        WORKSPACE_TEST(pasting_joins_unexpanded_tokens_that_may_be_empty),
        WORKSPACE_TEST(stringifying_keeps_spacing_and_escapes_quotes),
        WORKSPACE_TEST(variadic_macro_takes_the_remaining_arguments),
        WORKSPACE_TEST(macros_can_write_declarations),
        WORKSPACE_TEST(line_may_be_continued_within_a_token),
        WORKSPACE_TEST(line_directive_renames_what_follows),
        WORKSPACE_TEST(replicable_is_not_ignored_in_silence),
        WORKSPACE_TEST(idempotent_is_not_ignored_in_silence),
        WORKSPACE_TEST(warnings_do_not_stop_the_output),
        WORKSPACE_TEST(include_may_name_its_file_by_a_macro_or_with_backslashes),
        WORKSPACE_TEST(file_included_within_a_definition_becomes_part_of_it),
        WORKSPACE_TEST(bad_macros_are_refused),
        WORKSPACE_TEST(growth_by_macros_and_includes_is_bounded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
