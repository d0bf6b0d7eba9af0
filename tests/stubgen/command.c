/* The command line, and the files that a run leaves behind. */
#include "tests/stubgen/workspace.h"

static void help_and_version_succeed(void **state) {
    (void)state;
    run("\"$STUBGEN\" --help > help && \"$STUBGEN\" --version > version");
    assert_file_has("help", "usage: netobj-stubgen [-I DIR]");
    run("grep -E '^netobj-stubgen [0-9.]+$' version");
}

static void bad_arguments_are_named(void **state) {
    (void)state;
    assert_refused("", "netobj-stubgen: error: no input file; try --help");
    assert_refused("--fast a.idl", "netobj-stubgen: error: unknown option '--fast'; try --help");
    assert_refused("-xy a.idl", "netobj-stubgen: error: unknown option '-x'; try --help");
    assert_refused("a.idl -I", "netobj-stubgen: error: -I needs a value; try --help");
    assert_refused("-o '' a.idl", "netobj-stubgen: error: an option's value is empty; try --help");
    assert_refused("-D1x a.idl", "<command line>:1:1: error: expected a macro's name, found '1x'");
    assert_refused("a.idl", "a.idl: error: cannot read 'a.idl': No such file or directory");
    assert_refused(".", ".: error: cannot read '.': Is a directory");
}

static void output_goes_to_the_current_folder_or_a_new_one(void **state) {
    (void)state;
    write_file("in/a.idl", "const long A = 1;");
    run("\"$STUBGEN\" in/a.idl && \"$STUBGEN\" -o deep/er/ in/a.idl");
    run("cmp a.netobj.h deep/er/a.netobj.h && cmp a.netobj.c deep/er/a.netobj.c");
    run("test $(find . -type f | wc -l) = 5");
}

static void one_bad_input_stops_all_output(void **state) {
    (void)state;
    write_file("good.idl", "const long A = 1;");
    write_file("bad.idl", "nonsense");
    assert_refused("--depfile out/deps good.idl bad.idl",
                   "bad.idl:1:1: error: expected a definition, found 'nonsense'");
}

static void failed_run_keeps_the_earlier_output(void **state) {
    (void)state;
    write_file("a.idl", "const long A = 1;");
    generate("a.idl");
    write_file("a.idl", "const long A = 2; nonsense");
    run("! \"$STUBGEN\" -o out a.idl");
    assert_file_has("out/a.netobj.h", "#define A 1\n");
}

static void unwritable_source_leaves_no_header(void **state) {
    (void)state;
    write_file("a.idl", "const long A = 1;");
    run("mkdir -p out/a.netobj.c");
    assert_refused("a.idl", "netobj-stubgen: error: cannot write 'out/a.netobj.c': Is a directory");
}

static void inputs_with_one_base_name_are_refused(void **state) {
    (void)state;
    write_file("x/a.idl", "");
    write_file("y/a.idl", "");
    assert_refused("x/a.idl y/a.idl", "y/a.idl: error: 'y/a.idl' and 'x/a.idl' would both become a.netobj.h; "
                                      "rename one, or keep their folders apart with --root");
}

static void depfile_lists_every_file_read(void **state) {
    (void)state;
    write_file("a.idl", "#include <b.idl>\n");
    write_file("my idl/b.idl", "#include \"c$.idl\"\n");
    write_file("my idl/c$.idl", "");
    generate("-I 'my idl' --depfile out/a.d a.idl");
    assert_file_has("out/a.d", "out/a.netobj.h out/a.netobj.c: \\\n"
                               "  my\\ idl/c$$.idl \\\n"
                               "  my\\ idl/b.idl \\\n"
                               "  a.idl\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(help_and_version_succeed),
        WORKSPACE_TEST(bad_arguments_are_named),
        WORKSPACE_TEST(output_goes_to_the_current_folder_or_a_new_one),
        WORKSPACE_TEST(one_bad_input_stops_all_output),
        WORKSPACE_TEST(failed_run_keeps_the_earlier_output),
        WORKSPACE_TEST(unwritable_source_leaves_no_header),
        WORKSPACE_TEST(inputs_with_one_base_name_are_refused),
        WORKSPACE_TEST(depfile_lists_every_file_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
