/* Projects with many files in many folders, and names that meet those of C and its library. */
#include "tests/stubgen/workspace.h"

static void root_mirrors_folders_and_repeated_typedefs_link_once(void **state) {
    (void)state;
    run("cp -r " SAMPLES "/ros .");
    assert_warned("--plain --root ros ros/*/msg/*.idl",
                  "ros/maps/msg/Pose.idl:21:7: warning: @default is ignored on 'sequence': only a number, "
                  "boolean, character, enum, bitmask or string can have one");
    assert_file_has("out/robots/msg/Pose.netobj.h", "#include \"maps/msg/Pose.netobj.h\"\n");
    assert_output_compiles("robots/msg/Pose");
    write_file("main.c", "#include \"robots/msg/Pose.netobj.h\"\n"
                         "int main(void) {\n"
                         "    robots_msg_Pose pose = robots_msg_Pose_DEFAULTS;\n"
                         "    return pose.ends.items[1].scale != 1 || maps_msg_double__9_type.length != 9;\n"
                         "}\n");
    run("for cc in gcc clang; do command -v $cc || continue;"
        " $cc -Iout -I\"$SOURCE/base/include\" main.c out/*/msg/*.c && ./a.out || exit; done");
}

static void only_the_same_made_up_typedef_may_be_repeated(void **state) {
    (void)state;
    refuses("typedef long a__2[2]; typedef long a__2[3];",
            "1:36: error: 'a__2' is already declared\n"
            "a.idl:1:14: note: the earlier declaration is here");
    refuses("typedef long A[2]; typedef long A[2];", "1:33: error: 'A' is already declared\n"
                                                     "a.idl:1:14: note: the earlier declaration is here");
}

static void different_typedefs_of_one_made_up_name_do_not_pass_for_each_other(void **state) {
    (void)state;
    write_file("a.idl", "typedef long a__2[2];");
    write_file("b.idl", "typedef long a__2[3];");
    generate("--plain a.idl b.idl");
    run("! cc -fsyntax-only -I\"$SOURCE/base/include\" -include out/a.netobj.h out/b.netobj.c 2> report");
    assert_file_has("report", "redefinition");
}

static void root_is_found_however_its_path_is_spelled(void **state) {
    (void)state;
    write_file("idl/pkg/a.idl", "#include \"../b.idl\"\n#include <c.idl>\nstruct A { B b; C c; };");
    write_file("idl/b.idl", "struct B { long x; };");
    write_file("idl/pkg/b.idl", "struct Other { long x; };");
    write_file("elsewhere/c.idl", "struct C { long x; };");
    run("ln -s idl link");
    generate("--root \"$PWD/link/\" -I elsewhere ./idl/pkg/a.idl idl/pkg/../b.idl link/pkg/b.idl");
    generate("elsewhere/c.idl");
    assert_output_compiles("pkg/a");
    run("rm -r out");
    assert_refused("--root idl elsewhere/c.idl", "elsewhere/c.idl: error: the file is not below any --root");
}

static void namesakes_that_never_meet_in_idl_can_meet_in_c(void **state) {
    (void)state;
    write_file("x/types.idl", "module x { struct T { sequence<long> all; }; };");
    write_file("y/types.idl", "module y { struct T { sequence<long> all; }; };");
    generate("-o out/x x/types.idl");
    generate("-o out/y y/types.idl");
    assert_code_compiles("#include \"x/types.netobj.c\"\n#include \"y/types.netobj.c\"\n");
}

static void files_that_include_each_other_keep_their_order(void **state) {
    (void)state;
    write_file("a.idl", "interface A;\n#include \"b.idl\"\ninterface A { B other(); };");
    write_file("b.idl", "interface B;\n#include \"a.idl\"\ninterface B { A other(); };");
    generate("a.idl b.idl");
    assert_output_compiles("a");
    assert_output_compiles("b");
}

static void file_of_macros_needs_no_header(void **state) {
    (void)state;
    write_file("config.h", "#define SIZE 4\n");
    write_file("a.idl", "#include \"config.h\"\ntypedef long Row[SIZE];");
    generate("a.idl");
    assert_output_compiles("a");
}

static void later_constant_does_not_break_an_earlier_struct(void **state) {
    (void)state;
    write_file("base.idl", "struct T { @optional @default(2) long x; };");
    write_file(
        "top.idl",
        "#include \"base.idl\"\nconst long x = 1; const long has_x = 2; typedef T U; struct V : T {};");
    generate("base.idl top.idl");
    assert_output_compiles("top");
}

/* Declares each word of the file `words` by the pattern, in which & is the word and % a number. */
static void assert_words_compile(const char *pattern) {
    run("awk '{ line = \"%s\"; gsub(/&/, \"_\" $1, line); gsub(/%%/, NR, line); print line }' words > a.idl",
        pattern);
    run("cat " SAMPLES "/extended.idl >> a.idl");
    generate("a.idl");
    assert_output_compiles("a");
    assert_code_compiles("#include \"libc.h\"\n#include \"a.netobj.c\"\n");
    assert_cplusplus_compiles("#include \"libc.h\"\n#include \"a.netobj.h\"\n");
}

/* If the C library has gained names, `libc-names table` adds them to the generator. */
static void no_name_of_the_c_library_is_taken_over(void **state) {
    (void)state;
    run(SAMPLES "/libc-names headers > libc.h");
    run("for kind in objects calls others; do " SAMPLES "/libc-names $kind; done | sort -u > words");
    run("test $(wc -l < words) -gt 2000");
    assert_words_compile("typedef short &;");
    assert_words_compile("const short & = 1;");
    run("(echo 'interface Many {'; sed 's/.*/void _&();/' words; echo '}; struct Wide {'; sed 's/.*/long "
        "_&;/' words; echo '};') > a.idl");
    generate("a.idl");
    assert_code_compiles("#include \"libc.h\"\n#include \"a.netobj.c\"\n");
    assert_cplusplus_compiles("#include \"libc.h\"\n#include \"a.netobj.h\"\n");
}

static void no_word_of_generated_code_is_taken_over(void **state) {
    (void)state;
    run(SAMPLES "/libc-names headers > libc.h");
    generate(SAMPLES "/language.idl " SAMPLES "/extended.idl");
    run("cat out/* \"$SOURCE\"/*/include/netobj/*.h | cc -fpreprocessed -dD -E -P -x c - 2> /dev/null | sed "
        "'s/\"[^\"]*\"//g' |"
        " grep -owE '[a-z][a-z0-9_]*' | grep -vE '^(shop|fleet)_|_$' | sort -u > words");
    static const char *const patterns[] = {
        "const short & = 1;",
        "struct & { @default(1) long Z; }; typedef & A%[2]; typedef map<&, sequence<&> > M%;",
        "interface & { void Z(in sequence<&> Y); attribute map<long, &> X; };"};
    for (size_t i = 0; i < LENGTH_OF(patterns); i++)
        assert_words_compile(patterns[i]);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(root_mirrors_folders_and_repeated_typedefs_link_once),
        WORKSPACE_TEST(only_the_same_made_up_typedef_may_be_repeated),
        WORKSPACE_TEST(different_typedefs_of_one_made_up_name_do_not_pass_for_each_other),
        WORKSPACE_TEST(root_is_found_however_its_path_is_spelled),
        WORKSPACE_TEST(namesakes_that_never_meet_in_idl_can_meet_in_c),
        WORKSPACE_TEST(files_that_include_each_other_keep_their_order),
        WORKSPACE_TEST(file_of_macros_needs_no_header),
        WORKSPACE_TEST(later_constant_does_not_break_an_earlier_struct),
        WORKSPACE_TEST(no_name_of_the_c_library_is_taken_over),
        WORKSPACE_TEST(no_word_of_generated_code_is_taken_over),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
