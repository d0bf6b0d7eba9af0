/* The rules of annotations, bits, inheritance and scopes. */
#include "tests/stubgen/workspace.h"

static void bad_ids_are_refused(void **state) {
    (void)state;
    refuses("struct S { long a; @id(1) long b; };", "1:32: error: 'b' has the id 1, which 'a' has already\n"
                                                    "a.idl:1:17: note: that is declared here");
    refuses("struct A { @id(2) long a; @id(1) long b; }; struct B : A { long c; };",
            "1:65: error: 'c' has the id 2, which 'a' has already\n"
            "a.idl:1:24: note: that is declared here");
    refuses("struct S { @id(19000) long a; };",
            "1:12: error: the id 19000 makes field 19000, and Protocol Buffers reserves 19000 to 19999");
    refuses("interface I { void f(@id(18999) in long a); };",
            "1:22: error: the id 18999 makes field 19000, and Protocol Buffers reserves 19000 to 19999");
    refuses("struct S { @id(536870911) long a; long b; };",
            "1:40: error: the id 536870912 is too large; the largest here is 536870911");
    refuses("struct S { @id(-1) long a; };", "1:16: error: -1 is out of range for 'uint32'");
    refuses("struct S { @id long a; };", "1:12: error: @id needs a value in parentheses");
    refuses("struct S { @id(1) @id(2) long a; };", "1:19: error: @id is given twice");
}

static void bad_annotations_are_refused(void **state) {
    (void)state;
    refuses("struct S { @default(300) octet a; };", "1:21: error: 300 is out of range for 'octet'");
    refuses("struct S { @default(1, 2) long a; };", "1:22: error: expected ')', found ','");
    refuses("struct S { @range(min = (1) long a; };", "1:12: error: this annotation lacks its ')'");
    refuses("struct S { @1 long a; };", "1:13: error: expected an annotation's name, found '1'");
    refuses("enum E { A, @value(0) B };", "1:23: error: 'B' has the value 0, which 'A' has already\n"
                                          "a.idl:1:10: note: that is declared here");
    refuses("enum E { @value(2147483647) A, B };",
            "1:32: error: 'B' has the value 2147483648, which is outside -2147483648 to 2147483647");
    run("printf 'struct S { @default(\"%%05000d\") string s; };' 0 > a.idl");
    assert_refused("a.idl",
                   "a.idl:1:5032: error: this default is longer than the 4095 bytes that C allows a string");
}

static void bad_bits_are_refused(void **state) {
    (void)state;
    refuses("@bit_bound(65) bitmask M { A };", "1:1: error: a bitmask has 1 to 64 bits");
    refuses("@bit_bound(1) bitmask M { A, B };",
            "1:30: error: 'B' has the position 1, which is outside 0 to 0");
    refuses("bitset S { bitfield<60> a; bitfield<5>; };", "1:28: error: a bitset has at most 64 bits");
    refuses("bitset S { bitfield<9, octet> a; };", "1:24: error: 'octet' cannot hold 9 bits");
    refuses("bitset S { bitfield<9, float> a; };",
            "1:24: error: a bitfield is an integer or a boolean, not 'float'");
    refuses("bitset S { @default(4) bitfield<3, int8> a; };",
            "1:42: error: the default of 'a' does not fit in 3 bits");
}

static void bad_wide_text_is_refused(void **state) {
    (void)state;
    refuses("const char C = L'x';", "1:16: error: expected a value of type 'char'");
    refuses("const wchar C = L'xy';", "1:17: error: a character literal must hold exactly one character");
    refuses("const wchar C = L'\\ud800';", "1:17: error: '\\ud800' is not a Unicode character");
    refuses("const wstring<1> S = L\"éé\";", "1:22: error: the string is longer than its bound of 1");
}

static void bad_inheritance_and_raises_are_refused(void **state) {
    (void)state;
    refuses("struct A { long x; }; struct B : A { long x; };",
            "1:43: error: 'B::x' clashes with the inherited 'A::x'\n"
            "a.idl:1:17: note: that is declared here");
    refuses("bitset A {}; struct B : A {};", "1:25: error: 'A' is not a struct\n"
                                             "a.idl:1:8: note: it is declared here");
    refuses("struct A : A {};", "1:12: error: 'A' must be defined before it is inherited from");
    refuses("exception E {}; interface I { attribute long x raises (E); };",
            "1:48: error: an attribute that can be set takes 'getraises' and 'setraises'");
    refuses("exception E {}; interface I { readonly attribute long x setraises (E); };",
            "1:57: error: a readonly attribute cannot have 'setraises'");
    refuses_with("--plain a.idl", "typedef map<any, long> M;", "1:24: error: --plain does not allow 'any'");
}

static void name_is_sought_in_its_scope_then_in_bases_then_outwards(void **state) {
    (void)state;
    write_file("a.idl",
               "const long N = 1;\n"
               "module m {\n"
               "  const long BEFORE = ::N; const long N = 2; const long AFTER = N;\n"
               "  interface Base { const long N = 3; };\n"
               "  interface Left : Base {}; interface Right : Base { const long N = 4; };\n"
               "  interface Both : Left, Right { const long NEAREST = N; const long FAR = Left::N; };\n"
               "};");
    generate("a.idl");
    assert_file_has("out/a.netobj.h", "m_BEFORE 1\n#define m_N 2\n#define m_AFTER 2\n");
    assert_file_has("out/a.netobj.h", "m_Both_NEAREST 4\n#define m_Both_FAR 3\n");
}

static void name_keeps_one_meaning_in_a_scope_that_has_used_it(void **state) {
    (void)state;
    refuses("typedef long T; interface I { struct S { T x; }; typedef short T; };",
            "1:64: error: 'T' already has another meaning in this scope\n"
            "a.idl:1:42: note: here it names an outer declaration; write that name with its scope");
    write_file("a.idl",
               "typedef long T; module m { struct S { T T; }; typedef short T; struct m { T x; }; };");
    generate("a.idl");
    assert_file_has("out/a.netobj.h", "    T T_;\n");
    assert_file_has("out/a.netobj.h", "    m_T x;\n");
}

static void newer_keywords_stay_free_as_names(void **state) {
    (void)state;
    write_file(
        "a.idl",
        "module map { typedef long bitmask; struct S { bitmask bitset; map<long, ::map::bitmask> map; }; };\n"
        "struct T { map::S local; long getraises; };");
    generate("a.idl");
    assert_output_compiles("a");
}

static void file_may_have_its_own_int32_and_its_own_object(void **state) {
    (void)state;
    write_file("a.idl",
               "module old { typedef char int8; struct Object { int8 x; }; struct S { Object own; }; };\n"
               "struct T { int8 y; Object any_one; old::Object that; };");
    generate("a.idl");
    assert_file_has("out/a.netobj.h", "    old_int8 x;\n");
    assert_file_has("out/a.netobj.h", "    old_Object own;\n");
    assert_file_has("out/a.netobj.h", "    int8_t y;\n    netobj_object *any_one;\n    old_Object that;\n");
}

static void different_maps_with_one_c_name_are_refused(void **state) {
    (void)state;
    refuses(
        "typedef long a, c, a_to_b, b_to_c;\nstruct S { map<a, b_to_c> x; map<a_to_b, c> y; };",
        "2:8: error: a map in 'S' and a different one are both 'a_to_b_to_c_map' in C; give one a typedef");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(bad_ids_are_refused),
        WORKSPACE_TEST(bad_annotations_are_refused),
        WORKSPACE_TEST(bad_bits_are_refused),
        WORKSPACE_TEST(bad_wide_text_is_refused),
        WORKSPACE_TEST(bad_inheritance_and_raises_are_refused),
        WORKSPACE_TEST(name_is_sought_in_its_scope_then_in_bases_then_outwards),
        WORKSPACE_TEST(name_keeps_one_meaning_in_a_scope_that_has_used_it),
        WORKSPACE_TEST(newer_keywords_stay_free_as_names),
        WORKSPACE_TEST(file_may_have_its_own_int32_and_its_own_object),
        WORKSPACE_TEST(different_maps_with_one_c_name_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
