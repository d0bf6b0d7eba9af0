/* The IDL files of Debian's omniorb-idl package, unchanged. */
#include "tests/stubgen/workspace.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define FOLDER "/usr/share/idl/omniORB"
#define OPTIONS "-I" FOLDER " -I" FOLDER "/COS -D__OMNIIDL__"

static const char *const accepted[] = {"CosEventChannelAdmin",
                                       "CosEventComm",
                                       "CosLifeCycle",
                                       "CosNaming",
                                       "CosNotification",
                                       "CosNotifyComm",
                                       "CosObjectIdentity",
                                       "CosPersistenceDDO",
                                       "CosPersistenceDS_CLI",
                                       "CosPersistencePDS",
                                       "CosPersistencePDS_DA",
                                       "CosPersistencePID",
                                       "CosPersistencePO",
                                       "CosPersistencePOM",
                                       "CosQueryCollection",
                                       "CosTime",
                                       "CosTimerEvent",
                                       "CosTrading",
                                       "CosTypedEventChannelAdmin",
                                       "CosTypedEventComm",
                                       "LifeCycleService",
                                       "Lname-library",
                                       "RDITestTypes",
                                       "TimeBase",
                                       "Naming",
                                       "bootstrap",
                                       "echo"};

static void need_the_package(void) {
    if (access(FOLDER, R_OK) != 0)
        skip();
}

static void files_of_the_core_language_compile(void **state) {
    (void)state;
    need_the_package();
    for (size_t i = 0; i < LENGTH_OF(accepted); i++)
        run("\"$STUBGEN\" -o out " OPTIONS " $(find " FOLDER " -name %s.idl)", accepted[i]);
    for (size_t i = 0; i < LENGTH_OF(accepted); i++)
        assert_output_compiles(accepted[i]);
    assert_file_has("out/CosNaming.netobj.h", "netobj_error *CosNaming_NamingContextExt_resolve(");
}

static void every_other_file_is_refused_for_a_construct_or_a_missing_include(void **state) {
    (void)state;
    need_the_package();
    run("find " FOLDER " -name '*.idl' > others");
    for (size_t i = 0; i < LENGTH_OF(accepted); i++)
        run("sed -i '\\,/%s.idl$,d' others", accepted[i]);
    run("test -s others && while read -r file; do"
        " \"$STUBGEN\" -o out " OPTIONS " $file 2> report; test $? = 1 && test ! -e out && head -1 report |"
        " grep -qE \"^[^:]+:[0-9]+:[0-9]+: error: ('[A-Za-z]+' is not supported; use |cannot find "
        "'IOP.idl')\""
        " || { cat report; exit 1; }; done < others");
}

static void what_a_space_tells_of_each_file_means_the_same(void **state) {
    (void)state;
    need_the_package();
    for (size_t i = 0; i < LENGTH_OF(accepted); i++)
        run(SAMPLES "/round-trip.sh $(find " FOLDER " -name %s.idl) " OPTIONS, accepted[i]);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(files_of_the_core_language_compile),
        WORKSPACE_TEST(what_a_space_tells_of_each_file_means_the_same),
        WORKSPACE_TEST(every_other_file_is_refused_for_a_construct_or_a_missing_include),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
