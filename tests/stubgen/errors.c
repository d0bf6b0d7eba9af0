/* Bad IDL, and the exact error for each piece of it. */
#include "tests/stubgen/workspace.h"

#include <stdio.h>
#include <stdlib.h>

static void bad_text_is_refused(void **state) {
    (void)state;
    refuses("/* open", "1:1: error: the comment is never closed");
    refuses("const string S = \"open;", "1:18: error: the closing \" is missing");
    refuses("const char C = 'ab';", "1:16: error: a character literal must hold exactly one byte");
    refuses("const string S = \"\\q\";", "1:18: error: '\\q' is not a valid escape");
    refuses("const string S = \"a\\0\";", "1:18: error: a string cannot hold a NUL character");
    refuses("const long N = 09;", "1:16: error: '09' is not a number");
    refuses("const long N = 99999999999999999999;",
            "1:16: error: the number 99999999999999999999 is too large");
    refuses("struct Caf\303\251 {};",
            "1:11: error: stray '\303\251' (U+00E9); outside comments and strings, IDL is ASCII");
    refuses("\377\376m", "1:1: error: the file starts as UTF-16, but is cut off or damaged here");
}

static void bad_directives_are_refused(void **state) {
    (void)state;
    refuses("#include \"none.idl\"", "1:1: error: cannot find 'none.idl'; name its folder with -I");
    refuses("#include none", "1:1: error: expected \"FILE\" or <FILE> after #include");
    refuses("#error too old", "1:1: error: #error too old");
    refuses("#if 1\n", "1:1: error: this conditional has no #endif");
    refuses("#endif", "1:1: error: #endif without #if");
    refuses("#if 1\n#else\n#elif 1\n#endif", "3:1: error: #elif after #else");
    refuses("#if 1 +\n#endif", "1:8: error: expected an integer, found nothing more");
    refuses("#if 1 / 0\n#endif", "1:7: error: division by zero");
    refuses("#define T nothing\n\ntypedef T U;", "3:9: error: 'nothing' is not declared\n"
                                                 "a.idl:1:11: note: expanded from this macro");
}

static void bad_syntax_is_refused(void **state) {
    (void)state;
    refuses("struct S { long x };", "1:19: error: expected ';', found '}'");
    refuses("module m {};;", "1:13: error: expected a definition, found ';'");
    refuses("interface I {", "1:14: error: expected '}', found nothing more");
    refuses("struct S { long in; };", "1:17: error: 'in' is a keyword; write '_in' to use it as a name");
    refuses("struct __S {};", "1:8: error: '__S' is not a name: it must start with a letter");
    refuses("enum E { A B };", "1:12: error: expected ',' or '}', found 'B'");
    refuses("interface I { void f(long x); };", "1:22: error: expected 'in', 'out' or 'inout', found 'long'");
    refuses("interface I { void f(int32 x); };",
            "1:22: error: expected 'in', 'out' or 'inout', found 'int32'");
    refuses("typedef unsigned char C;", "1:18: error: expected 'short' or 'long', found 'char'");
}

static void bad_names_are_refused(void **state) {
    (void)state;
    refuses("typedef Missing T;", "1:9: error: 'Missing' is not declared");
    refuses("module m { struct S {}; }; typedef m::s T;",
            "1:39: error: 'm::s' is not declared; did you mean 'S'?\n"
            "a.idl:1:19: note: 'm::S' is declared here");
    refuses("struct S { long x; short x; };", "1:26: error: 'x' is already declared\n"
                                              "a.idl:1:17: note: the earlier declaration is here");
    refuses("enum A { X, X };", "1:13: error: 'X' is already declared\n"
                                "a.idl:1:10: note: the earlier declaration is here");
    refuses("struct S; union S;", "1:17: error: 'S' is already declared\n"
                                  "a.idl:1:8: note: the earlier declaration is here");
    refuses("const long N = 1; typedef N T;", "1:27: error: 'N' is not a type\n"
                                              "a.idl:1:12: note: it is declared here");
    refuses(
        "interface A { typedef long T; }; interface B { typedef long T; };\ninterface C : A, B { T f(); };",
        "2:22: error: 'T' is ambiguous: it may be 'A::T' or 'B::T'\n"
        "a.idl:1:28: note: one is declared here\n"
        "a.idl:1:61: note: and the other here");
    refuses("module a { struct b {}; }; struct a_b {};",
            "1:35: error: 'a_b' and 'a::b' are both 'a_b' in C; rename one\n"
            "a.idl:1:19: note: 'a::b' is declared here");
}

static void bad_constants_are_refused(void **state) {
    (void)state;
    refuses("const octet N = 256;", "1:17: error: 256 is out of range for 'octet'");
    refuses("const uint32 N = -1;", "1:18: error: -1 is out of range for 'uint32'");
    refuses("const int8 N = -129;", "1:16: error: -129 is out of range for 'int8'");
    refuses("const float F = 1e39;", "1:17: error: 1e+39 is out of range for 'float'");
    refuses("const long N = 1.5;", "1:16: error: expected a value of type 'int32'");
    refuses("const double D = 1.5d;",
            "1:18: error: a fixed-point literal needs the type 'fixed'; leave out the 'd'");
    refuses("const long double W = 1e300 * 1e10; const double D = W;",
            "1:54: error: 1e+310 is out of range for 'double'");
    refuses("const long N = 1 % 0;", "1:18: error: division by zero");
    refuses("const uint64 N = 1 << 64;", "1:20: error: a shift must be by 0 to 63 bits");
    refuses("const uint64 N = 0xffffffffffffffff + 1;", "1:37: error: the result is too large");
    refuses("const double D = 1.5 | 1;", "1:22: error: this operator needs integers");
    refuses("const long N = N;", "1:16: error: 'N' is not declared");
    refuses("const string<2> S = \"abc\";", "1:21: error: the string is longer than its bound of 2");
    refuses("const Object O = 0;", "1:7: error: a constant cannot have type 'Object'");
    refuses("enum A { X }; enum B { Y }; const A C = Y;", "1:41: error: expected a value of type 'A'");
}

static void bad_types_are_refused(void **state) {
    (void)state;
    refuses("struct S { Buffer b; };",
            "1:12: error: 'Buffer' is not declared; did you mean 'netobj::Buffer'?");
    refuses("const netobj::Fd F = 1;", "1:7: error: a constant cannot have type 'netobj::Fd'");
    refuses("struct S { S inner; };", "1:12: error: 'S' is not complete here, so only a sequence, a map or "
                                      "an @external member can hold it");
    refuses("struct S;", "1:8: error: 'S' is declared but never defined");
    refuses("typedef long A[0];", "1:16: error: a length or bound must be at least 1");
    refuses("typedef long A[65536][65536];",
            "1:15: error: this makes a value larger than 256 MiB; use a sequence");
    refuses("exception E {}; struct S { E e; };",
            "1:28: error: 'E' is an exception, which can only be raised\n"
            "a.idl:1:11: note: it is declared here");
    refuses(
        "union U switch (float) { case 1: long x; };",
        "1:17: error: a union switches on an integer, character, boolean, enum or bitmask, not on 'float'");
    refuses("union U switch (long) { case 1: long x; case 2 - 1: long y; };",
            "1:41: error: the union already has this label\n"
            "a.idl:1:25: note: the earlier one is here");
    refuses("union U switch (long) { default: long x; default: long y; };",
            "1:42: error: the union already has this label\n"
            "a.idl:1:25: note: the earlier one is here");
    refuses("union U switch (boolean) { case 1: long x; };",
            "1:33: error: expected a value of type 'boolean'");
}

static void bad_interfaces_are_refused(void **state) {
    (void)state;
    refuses("interface A; interface B : A {};",
            "1:28: error: 'A' must be defined before it is inherited from");
    refuses("interface A : A {};", "1:15: error: 'A' must be defined before it is inherited from");
    refuses("struct S {}; interface A : S {};", "1:28: error: 'S' is not an interface\n"
                                                "a.idl:1:8: note: it is declared here");
    refuses("interface A {}; interface B : A, A {};", "1:34: error: 'A' is listed twice");
    refuses("interface A { void f(); }; interface B : A { void f(); };",
            "1:51: error: 'B::f' clashes with the inherited 'A::f'\n"
            "a.idl:1:20: note: that is declared here");
    refuses("interface A { void f(); }; interface B { attribute long f; };\ninterface C : A, B {};",
            "2:18: error: 'B::f' clashes with the inherited 'A::f'\n"
            "a.idl:1:20: note: that is declared here");
    refuses("interface A { oneway long f(); };", "1:22: error: a oneway operation must return void");
    refuses("interface A { oneway void f(out long x); };",
            "1:29: error: a oneway operation can have only 'in' parameters");
    refuses("exception E {}; interface A { oneway void f() raises (E); };",
            "1:47: error: a oneway operation cannot raise exceptions");
    refuses("struct S {}; interface A { void f() raises (S); };", "1:45: error: 'S' is not an exception\n"
                                                                  "a.idl:1:8: note: it is declared here");
}

static void plain_output_refuses_references(void **state) {
    (void)state;
    refuses_with("--plain a.idl", "interface I;", "1:11: error: --plain does not allow the interface 'I'");
    refuses_with("--plain a.idl", "typedef netobj::Buffer B;",
                 "1:24: error: --plain does not allow 'netobj::Buffer'");
    refuses_with("--plain a.idl", "exception E {};", "1:11: error: --plain does not allow the exception 'E'");
    refuses_with("--plain a.idl", "struct S { sequence<Object> all; };",
                 "1:29: error: --plain does not allow 'Object'");
}

static void refuses_repeated(const char *start, const char *piece, const char *error) {
    struct buffer text = {0};
    buffer_printf(&text, "%s", start);
    for (int i = 0; i < 100000; i++)
        buffer_printf(&text, "%s", piece);
    char *idl = buffer_take_text(&text);
    refuses(idl, error);
    free(idl);
}

static void nesting_is_bounded(void **state) {
    (void)state;
    refuses_repeated("", "module m { ", "1:714: error: this is nested more than 64 deep");
    refuses_repeated("", "struct S { ", "1:714: error: this is nested more than 64 deep");
    refuses_repeated("typedef ", "sequence<", "1:593: error: this is nested more than 64 deep");
    refuses_repeated("typedef long A", "[1]", "1:208: error: this is nested more than 64 deep");
    refuses_repeated("const long N = ", "(", "1:80: error: this is nested more than 64 deep");
    refuses_repeated("const long N = ", "-", "1:80: error: this is nested more than 64 deep");
    refuses_repeated("",
                     "union U switch (long) { case 1: ", "1:2046: error: this is nested more than 64 deep");
    refuses_repeated("", "@a ", "1:193: error: there are more than 64 annotations in a row");
    refuses_repeated("#if ", "(", "1:69: error: the condition is nested too deeply");
    refuses_repeated("#if ", "!", "1:69: error: the condition is nested too deeply");
    refuses_repeated("#if ", "1 ? 1 : ", "1:513: error: the condition is nested too deeply");
    refuses_repeated("struct ", "S", "1:8: error: with its scopes, this name is longer than 1024 characters");
}

static void macro_expansion_is_bounded(void **state) {
    (void)state;
    const char *define_chain = "for i in $(seq 99); do echo \"#define M$i M$((i - 1)) M$((i - 1))\"; done";
    run("(echo '#define M0'; %s; echo 'TOP') > a.idl", define_chain);
    assert_refused("-DTOP=M40 a.idl", "a.idl:101:1: error: 'TOP' expands to more than 65536 tokens");
    assert_refused("-DTOP=M99 a.idl", "a.idl:101:1: error: macros are nested more than 64 deep");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(bad_text_is_refused),        WORKSPACE_TEST(bad_directives_are_refused),
        WORKSPACE_TEST(bad_syntax_is_refused),      WORKSPACE_TEST(bad_names_are_refused),
        WORKSPACE_TEST(bad_constants_are_refused),  WORKSPACE_TEST(bad_types_are_refused),
        WORKSPACE_TEST(bad_interfaces_are_refused), WORKSPACE_TEST(plain_output_refuses_references),
        WORKSPACE_TEST(nesting_is_bounded),         WORKSPACE_TEST(macro_expansion_is_bounded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
