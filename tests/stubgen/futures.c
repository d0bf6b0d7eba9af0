/* The names and signatures of I_op_start, I_op_finish and I_op_pipeline. */
#include "tests/stubgen/workspace.h"

#include <stdlib.h>

static void generate_from(const char *idl) {
    write_file("a.idl", idl);
    generate("a.idl");
    assert_output_compiles("a");
}

/* Each line is HAS(function, its parameters). */
static void assert_signatures(const char *lines) {
    struct buffer code = {0};
    buffer_printf(&code,
                  "#include \"a.netobj.h\"\n"
                  "#define HAS(f, ...) \\\n"
                  "    _Static_assert(_Generic(f, netobj_error *(*)(__VA_ARGS__): 1, default: 0), #f);\n"
                  "#define STARTS netobj_future **, netobj_call *\n%s",
                  lines);
    char *text = buffer_take_text(&code);
    assert_code_compiles(text);
    free(text);
}

static void inout_is_an_input_of_start_and_an_output_of_finish(void **state) {
    (void)state;
    generate_from(
        "struct S { long x; }; typedef string Text;"
        "interface I { S f(inout long a, out double b, inout Text c, in S d, inout S e, inout I g); };");
    assert_signatures("HAS(I_f_start, I *, int32_t, const char *, const S *, const S *, I *, STARTS)\n"
                      "HAS(I_f_finish, netobj_future *, int32_t *, double *, char **, S *, I **, S *)\n");
}

static void oneway_and_inherited_operations_and_attributes_have_futures(void **state) {
    (void)state;
    generate_from("interface B { oneway void tell(in any news); attribute long x; }; interface I : B {};");
    assert_signatures("HAS(I_tell_start, I *, const netobj_any *, STARTS)\n"
                      "HAS(I_tell_finish, netobj_future *)\n"
                      "HAS(I_get_x_start, I *, STARTS)\n"
                      "HAS(I_get_x_finish, netobj_future *, int32_t *)\n"
                      "HAS(I_set_x_start, I *, int32_t, STARTS)\n"
                      "HAS(I_set_x_finish, netobj_future *)\n");
}

static void only_a_result_that_is_a_reference_has_a_pipeline(void **state) {
    (void)state;
    generate_from("interface Elsewhere; typedef Object Thing; typedef Elsewhere Alias; typedef Alias Again;"
                  "interface I { Object a(); Thing b(out long n); Again c(); attribute I d;"
                  "              void e(out I other); sequence<I> f(); any g(); };");
    assert_signatures("HAS(I_a_pipeline, netobj_future *, netobj_object **)\n"
                      "HAS(I_b_pipeline, netobj_future *, netobj_object **)\n"
                      "HAS(I_c_pipeline, netobj_future *, Elsewhere **)\n"
                      "HAS(I_get_d_pipeline, netobj_future *, I **)\n");
    run("test $(grep -c _pipeline out/a.netobj.h) = 4");
}

static void futures_give_way_to_idl_names(void **state) {
    (void)state;
    generate_from("interface I { I f(); void f_start(); void f_finish(); }; typedef long I_f_pipeline;");
    assert_signatures("HAS(I_f_start, I *, netobj_call *)\n"
                      "HAS(I_f_finish, I *, netobj_call *)\n"
                      "HAS(I_f_start_, I *, STARTS)\n"
                      "HAS(I_f_finish_, netobj_future *, I **)\n"
                      "HAS(I_f_pipeline_, netobj_future *, I **)\n"
                      "HAS(I_f_start_start, I *, STARTS)\n");
}

static void futures_give_way_to_other_helpers_even_later_ones(void **state) {
    (void)state;
    generate_from("interface I { attribute long x, x_start; void j_get_y(); };"
                  "interface I_j { readonly attribute char y_finish; };");
    assert_signatures("HAS(I_get_x_start, I *, int32_t *, netobj_call *)\n"
                      "HAS(I_get_x_start_, I *, STARTS)\n"
                      "HAS(I_j_get_y_finish, I_j *, char *, netobj_call *)\n"
                      "HAS(I_j_get_y_finish_, netobj_future *)\n");
}

static void future_of_an_attribute_gives_way_to_that_of_an_operation(void **state) {
    (void)state;
    generate_from("interface I { attribute long x; char get_x(); };");
    assert_signatures("HAS(I_get_x_finish, netobj_future *, char *)\n"
                      "HAS(I_get_x_finish_, netobj_future *, int32_t *)\n");
}

static void futures_of_an_included_file_keep_their_names(void **state) {
    (void)state;
    write_file("b.idl", "interface I { void j_get_y(); };");
    generate("b.idl");
    generate_from("#include \"b.idl\"\ninterface I_j { readonly attribute char y_start; };");
    assert_signatures("HAS(I_j_get_y_start, I *, STARTS)\n"
                      "HAS(I_j_get_y_start_, I_j *, char *, netobj_call *)\n");
}

static void future_is_free_as_a_name(void **state) {
    (void)state;
    generate_from("interface I { I f(inout long future, out long result); };");
    assert_file_has("out/a.netobj.h", "int32_t future, netobj_future **future_,");
    generate_from("const long future = 1; interface I { I f(); };");
    generate_from("interface future { future f(in future netobj_future); };");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(inout_is_an_input_of_start_and_an_output_of_finish),
        WORKSPACE_TEST(oneway_and_inherited_operations_and_attributes_have_futures),
        WORKSPACE_TEST(only_a_result_that_is_a_reference_has_a_pipeline),
        WORKSPACE_TEST(futures_give_way_to_idl_names),
        WORKSPACE_TEST(futures_give_way_to_other_helpers_even_later_ones),
        WORKSPACE_TEST(future_of_an_attribute_gives_way_to_that_of_an_operation),
        WORKSPACE_TEST(futures_of_an_included_file_keep_their_names),
        WORKSPACE_TEST(future_is_free_as_a_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
