/* Each allocation of reading and writing IDL fails in turn, and nothing leaks. */
#include "../runtime/failing_allocator.h"
#include "test.h"

#include <netobj/netobj.h>

TEST(reading_and_writing_idl_survive_a_lack_of_memory) {
    long outstanding = allocations_outstanding(), failures = 0;
    for (bool has_failed = true; has_failed; failures++) {
        netobj_idl *idl;
        char *text = NULL;
        allocations_fail(failures, 1);
        netobj_error *error = netobj_idl_read(TESTS_DIR "/grpc/shop.idl", NULL, NULL, NULL, &idl);
        if (!error)
            error = netobj_idl_write(idl, netobj_idl_find(idl, "shop::Cart"), &text);
        has_failed = allocations_recover();
        if (error)
            assert_non_null(strcasestr(netobj_error_message(error), "memory"));
        else
            assert_non_null(strstr(text, "int64 add("));
        netobj_error_free(error);
        netobj_idl_free(idl);
        free(text);
        assert_int_equal(allocations_outstanding(), outstanding);
    }
    assert_true(failures > 20);
}
