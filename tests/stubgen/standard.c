/* #include <netobj/ports.idl>, and the headers that go with it. */
#include "tests/stubgen/workspace.h"

#include <stdio.h>

#define PORTS "#include <netobj/ports.idl>\n"
#define INBOX \
    PORTS "interface Inbox : netobj::Port { netobj::Placeholder next() raises (netobj::PortClosed); };\n"

static void it_is_found_without_options_and_is_not_generated_again(void **state) {
    (void)state;
    write_file("a.idl", INBOX);
    generate("a.idl");
    assert_file_has("out/a.netobj.h", "#include <netobj/ports.netobj.h>\n");
    run("test $(find out -type f | wc -l) = 2");
    assert_output_compiles("a");
}

static void it_is_read_once_by_any_spelling(void **state) {
    (void)state;
    write_file("b.idl",
               "#include \"netobj/ports.idl\"\n#undef NETOBJ_PORTS_IDL\ntypedef netobj::Port Queue;\n");
    write_file("a.idl", "#include \"b.idl\"\n" INBOX);
    generate("a.idl b.idl");
    assert_output_compiles("a");
}

static void it_hides_a_file_of_its_name(void **state) {
    (void)state;
    write_file("include/netobj/ports.idl", "#error not this one\n");
    write_file("a.idl", INBOX);
    generate("-I include a.idl");
}

static void it_keeps_its_name_beside_a_namesake_and_under_any_root(void **state) {
    (void)state;
    write_file("deep/ports.idl", INBOX);
    generate("deep/ports.idl");
    assert_output_compiles("ports");
    generate("--root . deep/ports.idl");
    assert_file_has("out/deep/ports.netobj.h", "#include <netobj/ports.netobj.h>\n");
}

static void depfile_lists_only_real_files(void **state) {
    (void)state;
    write_file("a.idl", INBOX);
    write_file("b.idl", "module own {\n" PORTS "};\n");
    generate("--depfile rules a.idl b.idl");
    assert_file_lacks("rules", "ports");
}

static void its_proto_file_is_written_once_and_only_when_it_is_included(void **state) {
    (void)state;
    write_file("a.idl", "interface A {};");
    generate("--proto a.idl");
    run("test ! -e out/netobj");
    write_file("b.idl", INBOX);
    write_file("c.idl", "#include \"b.idl\"\n");
    generate("--proto c.idl");
    assert_file_has("out/netobj/ports.proto", "service Port {");
    generate("--proto b.idl c.idl");
    generate(
        "--proto --root . --root \"$SOURCE/idl/standard\" b.idl \"$SOURCE/idl/standard/netobj/ports.idl\"");
}

static void compat_sees_through_it(void **state) {
    (void)state;
    write_file("old.idl", PORTS "interface I { netobj::Port f(); };");
    write_file("new.idl", PORTS "interface I { netobj::Placeholder f(); };");
    generate("--compat old.idl old.idl");
    run("\"$STUBGEN\" --compat old.idl new.idl | grep netobj::Placeholder");
}

static void reports_name_and_quote_it(void **state) {
    (void)state;
    write_file("a.idl", PORTS "typedef netobj::Prot Queue;");
    run("\"$STUBGEN\" a.idl 2>report; grep '^<netobj/ports.idl>:[0-9]*:13: note' report");
    assert_file_has("report", "|   interface Port {");
    write_file("a.idl", PORTS);
    run("! \"$STUBGEN\" --plain a.idl 2>report");
    assert_file_has("report", "--plain does not allow the interface 'netobj::Port'");
    assert_file_has("report", "a.idl:1:1: note: included from here");
}

/* Whichever comes first brings in the others. */
static void any_header_may_come_first(void **state) {
    (void)state;
    static const char *const headers[] = {"netobj/netobj.h", "netobj/ports.h", "netobj/ports.netobj.h",
                                          "a.netobj.h"};
    write_file("a.idl", INBOX);
    generate("a.idl");
    for (size_t i = 0; i < LENGTH_OF(headers); i++) {
        char code[256];
        snprintf(code, sizeof code,
                 "#include <%s>\n"
                 "int main(void) { return !netobj_Port_close(netobj_port_new(NULL, 1), NULL); }\n"
                 "#include <netobj/ports.h>\n#include <a.netobj.h>\n",
                 headers[i]);
        assert_code_compiles(code);
        assert_cplusplus_compiles(code);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(it_is_found_without_options_and_is_not_generated_again),
        WORKSPACE_TEST(it_is_read_once_by_any_spelling),
        WORKSPACE_TEST(it_hides_a_file_of_its_name),
        WORKSPACE_TEST(it_keeps_its_name_beside_a_namesake_and_under_any_root),
        WORKSPACE_TEST(depfile_lists_only_real_files),
        WORKSPACE_TEST(its_proto_file_is_written_once_and_only_when_it_is_included),
        WORKSPACE_TEST(compat_sees_through_it),
        WORKSPACE_TEST(reports_name_and_quote_it),
        WORKSPACE_TEST(any_header_may_come_first),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
