/* IDL that was written for other tools: what is mapped, and what is left out with a warning. idioms.c sends
 * the values. */
#include "tests/stubgen/workspace.h"

#define NO_VALUETYPE "'valuetype' has no mapping; use a struct"
#define NO_FIXED "'fixed' has no mapping; use a scaled integer"

static void assert_left_out(const char *idl, const char *warnings) {
    write_file("a.idl", idl);
    assert_warned("a.idl", warnings);
}

static void idioms_compile_and_a_space_can_tell_them(void **state) {
    (void)state;
    generate(SAMPLES "/idioms.idl");
    assert_output_compiles("idioms");
    run(SAMPLES "/round-trip.sh " SAMPLES "/idioms.idl");
}

static void each_construct_without_a_mapping_is_left_out_with_advice(void **state) {
    (void)state;
    assert_left_out(
        "valuetype V;\n"
        "custom valuetype V : truncatable W supports I { public long x; factory make(in long x); };\n"
        "valuetype Box sequence<long>;\n"
        "native Cookie;\n"
        "abstract eventtype Event {};\n"
        "component C { provides I i; }; home H manages C {};\n"
        "module T<typename X> { struct S { X x; }; }; module T<long> Instance;\n"
        "const fixed PRICE = (1.5d + 2d) * 2;\n"
        "import ::CORBA;\n"
        "struct Kept { long home; long native; };",
        "a.idl:9:1: warning: 'import' is ignored; use #include\n"
        "a.idl:2:18: warning: 'V' is left out, because " NO_VALUETYPE "\n"
        "a.idl:3:11: warning: 'Box' is left out, because " NO_VALUETYPE "\n"
        "a.idl:4:8: warning: 'Cookie' is left out, because 'native' has no mapping; use an interface\n"
        "a.idl:5:20: warning: 'Event' is left out, because 'eventtype' has no mapping; use a struct\n"
        "a.idl:6:11: warning: 'C' is left out, because 'component' has no mapping; use an interface\n"
        "a.idl:6:37: warning: 'H' is left out, because 'home' has no mapping; use an interface\n"
        "a.idl:7:8: warning: 'T' is left out, because template modules have no mapping; write out "
        "each instance, perhaps with a macro\n"
        "a.idl:7:61: warning: 'Instance' is left out, because template modules have no mapping; "
        "write out each instance, perhaps with a macro\n"
        "a.idl:8:13: warning: 'PRICE' is left out, because " NO_FIXED);
    assert_file_has("out/a.netobj.h", "} Kept;");
}

static void what_depends_on_it_goes_as_a_whole_and_is_named(void **state) {
    (void)state;
    assert_left_out("struct Item; typedef sequence<Item> Items;\n"
                    "struct Item { long kept; fixed<9, 2> price; };\n"
                    "struct Derived : Item {};\n"
                    "exception Failed { map<long, Items> all; };\n"
                    "interface I {\n"
                    "  void f(in long a, out Item b);\n"
                    "  void g() raises (Failed);\n"
                    "  attribute Derived d;\n"
                    "  void h() context (\"a\", \"b\");\n"
                    "  long works();\n"
                    "};\n"
                    "interface J : I {};",
                    "a.idl:2:8: warning: 'Item' is left out, because " NO_FIXED "\n"
                    "a.idl:1:37: warning: 'Items' is left out, because it needs 'Item', and " NO_FIXED "\n"
                    "a.idl:3:8: warning: 'Derived' is left out, because it needs 'Item', and " NO_FIXED "\n"
                    "a.idl:4:11: warning: 'Failed' is left out, because it needs 'Items', and " NO_FIXED "\n"
                    "a.idl:6:8: warning: 'I::f' is left out, because it needs 'Item', and " NO_FIXED "\n"
                    "a.idl:7:8: warning: 'I::g' is left out, because it needs 'Failed', and " NO_FIXED "\n"
                    "a.idl:8:21: warning: 'I::d' is left out, because it needs 'Derived', and " NO_FIXED "\n"
                    "a.idl:9:8: warning: 'I::h' is left out, because 'context' has no mapping; use a "
                    "parameter, or the call's metadata");
    assert_file_has("out/a.netobj.h", "J_works(");
    run("! grep -E 'Item|Failed|Derived|[IJ]_[fgh]\\(' out/*");
    assert_output_compiles("a");
    run(SAMPLES "/round-trip.sh a.idl");
}

static void names_inside_what_is_left_out_go_with_it(void **state) {
    (void)state;
    assert_left_out(
        "valuetype V { enum E { A, B }; const long N = 1; };\n"
        "union U switch (V::E) { case V::A: long a; case V::B: long b; };\n"
        "struct S { enum Inner { C } inner; ValueBase v; };",
        "a.idl:1:11: warning: 'V' is left out, because " NO_VALUETYPE "\n"
        "a.idl:2:7: warning: 'U' is left out, because it needs 'V', and " NO_VALUETYPE "\n"
        "a.idl:3:17: warning: 'S::Inner' is left out, because it needs 'S', and 'ValueBase' has no "
        "mapping; use a union\n"
        "a.idl:3:8: warning: 'S' is left out, because 'ValueBase' has no mapping; use a union");
    run("rm -r out");
    refuses("const fixed F = 1d; const double D = F;",
            "1:38: error: no value can be taken from 'F', because " NO_FIXED);
    refuses("valuetype V { long x;", "1:22: error: expected '}', found nothing more");
}

static void every_omission_is_named_however_many_there_are(void **state) {
    (void)state;
    run("(echo 'native T0;'; for i in $(seq 2000); do echo \"typedef T$((i - 1)) T$i;\"; done) > a.idl");
    run("\"$STUBGEN\" --check a.idl 2> report && test $(grep -c 'is left out' report) = 2001");
}

static void a_file_hears_only_of_its_own_omissions(void **state) {
    (void)state;
    write_file("b.idl", "valuetype V long; typedef V W;");
    assert_left_out("#include \"b.idl\"\nstruct Fine {};\ntypedef W Lost;",
                    "a.idl:3:11: warning: 'Lost' is left out, because it needs 'W', and " NO_VALUETYPE);
}

static void an_unused_include_need_not_be_generated_and_counts_if_it_is(void **state) {
    (void)state;
    write_file("c.idl", "struct C {};");
    write_file("b.idl", "#include \"c.idl\"\nstruct B {};");
    write_file("a.idl", "#include \"b.idl\"\nstruct A {};");
    generate("a.idl");
    assert_output_compiles("a");
    generate("b.idl c.idl");
    assert_code_compiles("#include \"a.netobj.h\"\nB b;\nC c;\n");
    write_file("a.idl", "#include \"b.idl\"\nstruct A { C c; };");
    generate("a.idl");
    assert_file_lacks("out/a.netobj.h", "__has_include");
}

static void a_header_of_macros_may_have_the_name_of_the_file(void **state) {
    (void)state;
    write_file("more/config.h", "#define MOST 4\n");
    write_file("config.h", "#pragma once\n#include \"more/config.h\"\n#define SIZE (2 * MOST)\n");
    write_file("config.idl", "#include \"config.h\"\ntypedef long Row[SIZE];");
    generate("config.idl");
    assert_file_has("out/config.netobj.h", "int32_t items[8];");
    assert_file_lacks("out/config.netobj.h", "#include \"");
}

static void a_shared_enumerator_is_the_one_of_the_wanted_type(void **state) {
    (void)state;
    write_file("a.idl", "module m { enum A { SAME }; enum B { Other, SAME }; struct Other {}; };\n"
                        "const m::B ONE = m::SAME; const m::A TWO = SAME; const m::B THREE = Other;\n"
                        "typedef m::Other Row[m::B::SAME + 1];");
    generate("a.idl");
    assert_file_has("out/a.netobj.h", "ONE m_B_SAME\n#define TWO m_A_SAME\n#define THREE m_B_Other\n");
    assert_file_has("out/a.netobj.h", "m_Other items[2];");
    run("rm -r out");
    refuses("enum A { X }; enum B { Y, X }; const long N = X;",
            "1:47: error: 'X' is ambiguous: it may be 'A::X' or 'B::X'");
}

static void a_name_with_an_underscore_keeps_it_beside_one_that_takes_it(void **state) {
    (void)state;
    write_file("a.idl", "const long count = 1; const long count_ = 2;\n"
                        "struct S { long int; short int_; };\n"
                        "interface I { void delete(in long new, in short new_); void delete_(); };");
    generate("a.idl");
    assert_file_has("out/a.netobj.h", "#define count__ 1\n#define count_ 2\n");
    assert_file_has("out/a.netobj.h", "    int32_t int__;\n    int16_t int_;\n");
    assert_file_has("out/a.netobj.h", "(*delete__)(void *self, int32_t new__, int16_t new_,");
    assert_output_compiles("a");
}

/* Requires that a.proto gives the field the id that md5sum gives the text, plus `shift`. */
static void assert_hashed(const char *field, const char *text, int shift) {
    run("set -- $(printf %%s %s | md5sum | sed 's/../& /g') &&"
        " grep \" %s = $(((0x$4$3$2$1 & 0xfffffff) + %d));\" out/a.proto",
        text, field, shift);
}

static void hashed_ids_are_those_of_dds(void **state) {
    (void)state;
    run("printf 'struct L { @hashid(\"%%055d\") long p; @hashid(\"%%056d\") long q; @hashid(\"%%0200d\") "
        "long r; };"
        "' 0 0 0 > a.idl");
    run("echo 'struct S { @hashid long a; long b; }; @autoid struct T { long c; @id(1) long d; };"
        " @autoid(HASH) module m { union U switch (long) { case 1: long e; };"
        " @autoid(SEQUENTIAL) struct V { long f; }; };' >> a.idl");
    generate("--proto a.idl");
    assert_hashed("p", "$(printf %055d 0)", 0);
    assert_hashed("q", "$(printf %056d 0)", 0);
    assert_hashed("r", "$(printf %0200d 0)", 0);
    assert_hashed("a", "a", 0);
    assert_hashed("b", "a", 1);
    assert_hashed("c", "c", 0);
    assert_hashed("e", "e", 1);
    assert_file_has("out/a.proto", " d = 1;");
    assert_file_has("out/a.proto", " f = 1;");
}

static void only_an_incomplete_member_becomes_a_pointer(void **state) {
    (void)state;
    write_file("a.idl", "struct P {}; struct S { @external P p; @external S s; };");
    generate("a.idl");
    assert_file_has("out/a.netobj.h", "    P p;\n    S *s;\n");
    run("rm -r out");
    refuses("struct S { @external S pair[2]; };",
            "1:28: error: 'S' is not complete here, so no array can hold it; use a sequence");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(idioms_compile_and_a_space_can_tell_them),
        WORKSPACE_TEST(each_construct_without_a_mapping_is_left_out_with_advice),
        WORKSPACE_TEST(what_depends_on_it_goes_as_a_whole_and_is_named),
        WORKSPACE_TEST(names_inside_what_is_left_out_go_with_it),
        WORKSPACE_TEST(every_omission_is_named_however_many_there_are),
        WORKSPACE_TEST(a_file_hears_only_of_its_own_omissions),
        WORKSPACE_TEST(an_unused_include_need_not_be_generated_and_counts_if_it_is),
        WORKSPACE_TEST(a_header_of_macros_may_have_the_name_of_the_file),
        WORKSPACE_TEST(a_shared_enumerator_is_the_one_of_the_wanted_type),
        WORKSPACE_TEST(a_name_with_an_underscore_keeps_it_beside_one_that_takes_it),
        WORKSPACE_TEST(hashed_ids_are_those_of_dds),
        WORKSPACE_TEST(only_an_incomplete_member_becomes_a_pointer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
