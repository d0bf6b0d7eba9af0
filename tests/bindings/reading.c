/* Declarations, mistakes, and the limits on IDL from another space. */
#include "harness.h"

#include <wchar.h>

static netobj_idl *idl;

static int free_idl(void) {
    netobj_idl_free(idl);
    return 0;
}

static void read_text(const char *text) {
    assert_ok(netobj_idl_read("text.idl", text, NULL, (const char *[]){"LIMIT=7", NULL}, &idl));
    after_test(free_idl);
}

TEST(declarations_have_names_comments_and_values) {
    read_text("// The module.\n"
              "module m {\n"
              "  const short MOST = LIMIT * -2;  // caf\xe9\n"
              "  const wstring WIDE = \"\xc3\xa9\";\n"
              "  enum Colour { RED, @value(5) GREEN };\n"
              "  typedef Colour Shade;\n"
              "  bitmask Flags { A, @position(9) B };\n"
              "  interface Elsewhere;\n"
              "  // An account.\n"
              "  interface Account {\n"
              "    attribute long size;\n"
              "    // Takes some out.\n"
              "    long withdraw(in Shade result);\n"
              "  };\n"
              "};\n");
    const netobj_declaration *most = netobj_idl_find(idl, "m::MOST"),
                             *colour = netobj_idl_find(idl, "m::Colour");
    assert_string_equal(most->parent->comment, "The module.");
    assert_string_equal(most->comment, "caf\xc3\xa9");
    assert_int_equal(*(const int16_t *)most->value, -14);
    assert_int_equal(wcscmp(*(wchar_t *const *)netobj_idl_find(idl, "m::WIDE")->value, L"\xe9"), 0);
    assert_string_equal(colour->children[1]->name, "GREEN");
    assert_int_equal(*(const int32_t *)colour->children[1]->value, 5);
    assert_int_equal(*(const uint32_t *)netobj_idl_find(idl, "m::Flags")->children[1]->value, 1 << 9);
    assert_null(netobj_idl_find(idl, "m::Elsewhere")->interface);
    assert_null(netobj_idl_find(idl, "m::Missing"));

    const netobj_declaration *account = netobj_idl_find(idl, "m::Account"), *withdraw = account->children[1];
    const netobj_operation *operation = &account->interface->operations[withdraw->operation];
    assert_string_equal(account->comment, "An account.");
    assert_string_equal(withdraw->comment, "Takes some out.");
    assert_string_equal(operation->name, "withdraw");
    assert_string_equal(operation->parameters[1].name, "result_");
    assert_ptr_equal(netobj_idl_declaration_of(idl, operation->parameters[0].type), colour);
    assert_ptr_equal(netobj_idl_declaration_of(idl, netobj_idl_find(idl, "m::Shade")->type), colour);
    assert_null(netobj_idl_declaration_of(idl, operation->parameters[1].type));
}

TEST(a_struct_with_the_name_of_a_built_in_table_is_not_mistaken_for_it) {
    read_text("struct entry { map<long, long> pairs; };");
    const netobj_declaration *entry = netobj_idl_find(idl, "entry");
    assert_ptr_equal(netobj_idl_declaration_of(idl, entry->type), entry);
    assert_null(netobj_idl_declaration_of(idl, entry->type->members[0].type->element));
}

TEST(the_programs_own_text_may_include_files_and_its_warnings_are_kept) {
    read_text("#include <netobj/ports.idl>\nnative Handle;\ninterface Printer : netobj::Port {};");
    assert_string_equal(netobj_idl_find(idl, "Printer")->interface->lineage, "Printer netobj::Port");
    assert_non_null(strstr(netobj_idl_warnings(idl)[0], "text.idl:2:"));
}

TEST(a_mistake_is_reported_with_its_place) {
    assert_error(netobj_idl_read("a.idl", "struct S {\n  Lnog x;\n};", NULL, NULL, &idl), NETOBJ_INVALID,
                 "a.idl:2:3: 'Lnog' is not declared");
    assert_null(idl);
    assert_error(netobj_idl_read("/nowhere/a.idl", NULL, NULL, NULL, &idl), NETOBJ_INVALID,
                 "cannot read '/nowhere/a.idl'");
}

/* ---- Untrusted text */

/* Reads `start`, then `count` lines, then `end`. A line's format gets its number, and then the number before.
 */
static netobj_error *read_repeated(const char *start, const char *line, int count, const char *end) {
    char *text;
    size_t size;
    FILE *stream = open_memstream(&text, &size);
    fputs(start, stream);
    for (int i = 1; i <= count; i++)
        fprintf(stream, line, i, i - 1);
    fputs(end, stream);
    fclose(stream);
    netobj_error *error = netobj_idl_read_untrusted(text, &idl);
    netobj_idl_free(idl);
    free(text);
    return error;
}

TEST(untrusted_text_takes_no_directive) {
    assert_error(netobj_idl_read_untrusted("#include <netobj/ports.idl>\n", &idl), NETOBJ_INVALID,
                 "directives");
    assert_error(netobj_idl_read_untrusted("struct S {\n#define A B\n};", &idl), NETOBJ_INVALID,
                 "directives");
}

TEST(untrusted_text_of_an_ordinary_kind_may_be_as_long_as_its_limit) {
    const char *line = "interface I%d { long op(in long x, out string y); attribute short a%d; };\n";
    assert_ok(read_repeated("", line, 13000, ""));
    assert_error(read_repeated("", line, 14000, ""), NETOBJ_LIMIT, "over 1 MiB");
}

TEST(untrusted_text_that_multiplies_itself_is_refused) {
    char *start;
    size_t size;
    FILE *stream = open_memstream(&start, &size);
    fputs("struct Base { octet m0", stream);
    for (int i = 1; i < 10000; i++)
        fprintf(stream, ", m%d", i);
    fputs("; };", stream);
    fclose(stream);
    assert_error(read_repeated(start, "struct S%d : Base {};", 20000, ""), NETOBJ_LIMIT, "192 MiB");
    free(start);
}

TEST(untrusted_text_that_repeats_a_long_string_is_refused) {
    char *start;
    assert_true(asprintf(&start, "const string LONG = \"%500000d\";", 0) > 0);
    assert_error(read_repeated(start, "const string c%d = LONG;", 20000, ""), NETOBJ_LIMIT, "192 MiB");
    free(start);
}

TEST(untrusted_text_can_ask_for_no_huge_or_deep_value) {
    assert_error(read_repeated("struct S0 { octet a[1000]; };", "struct S%d { S%d a, b; };", 17, ""),
                 NETOBJ_LIMIT, "over 64 MiB");
    assert_error(read_repeated("typedef octet Big[1000000]; interface I { void op(out Big p0",
                               ", out Big p%d", 100, "); };"),
                 NETOBJ_LIMIT, "over 64 MiB");
    assert_error(read_repeated("struct S0 { octet a; };", "struct S%d { S%d a; };", 20000, ""), NETOBJ_LIMIT,
                 "nested more than 200 deep");
    assert_ok(read_repeated("typedef octet T0;", "typedef sequence<T%2$d> T%1$d;", 20000, ""));
}
