/* The IDL files of Debian's omniorb-idl package, unchanged. */
#include "tests/stubgen/workspace.h"

#include <unistd.h>

#define FOLDER "/usr/share/idl/omniORB"
#define OPTIONS "-I" FOLDER " -I" FOLDER "/COS"

/* omniidl refuses these too: they need files or declarations that the package lacks. */
#define BROKEN "/(CosTSPortability|DCE_CIOPSecurity|NRService|SECIOP|SSLIOP|Security.*)\\.idl"

/* Writes the paths of the other files to `sound`. */
static void need_the_package(void) {
    if (access(FOLDER, R_OK) != 0)
        skip();
    run("find " FOLDER " -name '*.idl' | grep -vE '" BROKEN "' > sound");
}

static void all_61_files_that_omniidl_accepts_give_code_that_compiles(void **state) {
    (void)state;
    need_the_package();
    run("\"$STUBGEN\" -o out " OPTIONS " $(cat sound) 2> report && test $(ls out/*.c | wc -l) = 61");
    assert_all_output_compiles();
    assert_file_has("out/CosNaming.netobj.h", "netobj_error *CosNaming_NamingContextExt_resolve(");
    run("test $(grep -c ': warning: ' report) = 10 && test $(grep -c \"'valuetype' has no\" report) = 10");
}

static void the_other_files_are_refused_for_what_they_lack(void **state) {
    (void)state;
    need_the_package();
    run("find " FOLDER " -name '*.idl' | grep -E '" BROKEN "' > broken");
    run("test -s broken && while read -r file; do"
        " \"$STUBGEN\" -o out " OPTIONS " $file 2> report; test $? = 1 && test ! -e out && head -1 report |"
        " grep -qE \"error: ('CORBA::[A-Za-z]+' is not declared|cannot find 'IOP.idl')\""
        " || { cat report; exit 1; }; done < broken");
}

static void a_file_may_include_them_and_use_nothing(void **state) {
    (void)state;
    need_the_package();
    write_file("a.idl", "#include <orb.idl>\n#include <CosPropertyService.idl>\ninterface I {};");
    generate(OPTIONS " a.idl");
    assert_output_compiles("a");
}

/* With the macro that omniidl defines, some files include the interface repository. */
static void what_a_space_tells_of_each_file_means_the_same(void **state) {
    (void)state;
    need_the_package();
    run("while read -r file; do " SAMPLES "/round-trip.sh $file " OPTIONS
        " -D__OMNIIDL__ || { echo $file; exit 1; }; done < sound");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WORKSPACE_TEST(all_61_files_that_omniidl_accepts_give_code_that_compiles),
        WORKSPACE_TEST(the_other_files_are_refused_for_what_they_lack),
        WORKSPACE_TEST(a_file_may_include_them_and_use_nothing),
        WORKSPACE_TEST(what_a_space_tells_of_each_file_means_the_same),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
