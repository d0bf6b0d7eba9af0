/* What the generator makes of @stream. */
#include "tests/stubgen/workspace.h"

static void streams_of_every_kind_of_item_compile_in_c_and_cplusplus(void **state) {
    (void)state;
    generate(SAMPLES "/streams.idl");
    assert_output_compiles("streams");
    assert_file_has("out/streams.netobj.h",
                    "flow_Source_frames(flow_Source *handle, flow_Frame_stream **result");
    assert_file_has("out/streams.netobj.h", "flow_Source_all(flow_Source *handle, flow_Frame_seq *result");
    assert_file_has("out/streams.netobj.h", "sizeof(char *), NULL, 4)");
}

static void two_headers_may_have_streams_of_one_type(void **state) {
    (void)state;
    write_file("a.idl", "interface A { @stream sequence<long> f(); };");
    write_file("b.idl", "interface B { void g(@stream in sequence<int32> numbers); };");
    generate("a.idl b.idl");
    assert_code_compiles("#include \"out/a.netobj.h\"\n#include \"out/b.netobj.h\"\n"
                         "netobj_error *(*const take)(B *, netobj_int32_stream *, netobj_call *) = B_g;\n");
}

static void the_carried_idl_has_the_same_streams(void **state) {
    (void)state;
    run(SAMPLES "/round-trip.sh " SAMPLES "/streams.idl");
    assert_file_has("told.idl", "@stream sequence<Frame> frames();");
}

static void plain_clients_get_streaming_methods(void **state) {
    (void)state;
    generate("--proto " SAMPLES "/streams.idl");
    assert_file_has("out/streams.proto",
                    "rpc frames(.flow.Source_frames_Request) returns (stream .flow.Source_frames_Reply);");
    assert_file_has("out/streams.proto",
                    "rpc feed(stream .flow.Source_feed_Request) returns (.flow.Source_feed_Reply);");
    assert_file_has("out/streams.proto", "optional .flow.Frame result = 1;");
}

static void a_stream_in_the_wrong_place_is_refused(void **state) {
    (void)state;
#define ONLY_OPERATIONS "error: only an operation's result or parameter can be a @stream"
    refuses("struct S { @stream sequence<long> s; };", "1:12: " ONLY_OPERATIONS);
    refuses("@stream typedef sequence<long> L;", "1:1: " ONLY_OPERATIONS);
    refuses("interface I { @stream attribute sequence<long> a; };", "1:15: " ONLY_OPERATIONS);
    refuses("interface I { attribute @stream sequence<long> a; };", "1:25: " ONLY_OPERATIONS);
    refuses("interface I { sequence<@stream sequence<long> > f(); };", "1:24: " ONLY_OPERATIONS);
    refuses("interface I { @stream long f(); };",
            "1:15: error: @stream needs a sequence, as in '@stream sequence<Item>'");
    refuses("interface I { @stream void f(); };",
            "1:15: error: @stream needs a sequence, as in '@stream sequence<Item>'");
    refuses("interface I { @stream sequence<long, 3> f(); };",
            "1:15: error: a stream has no bound; the program gives it a depth instead");
    refuses("interface I { @stream sequence<sequence<string<3> > > f(); };",
            "1:15: error: a stream's items need a typedef if they have a bound or a map");
    refuses("interface I { void f(@stream inout sequence<long> s); };",
            "1:51: error: a stream is 'in' or 'out', and never 'inout'");
    refuses("interface I { @stream sequence<long> f(@stream out sequence<long> s); };",
            "1:67: error: 'f' has a stream that goes out already");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(streams_of_every_kind_of_item_compile_in_c_and_cplusplus),
        WORKSPACE_TEST(two_headers_may_have_streams_of_one_type),
        WORKSPACE_TEST(the_carried_idl_has_the_same_streams),
        WORKSPACE_TEST(plain_clients_get_streaming_methods),
        WORKSPACE_TEST(a_stream_in_the_wrong_place_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
