/* A scratch folder in which a test writes IDL and runs shell commands. There, $STUBGEN is the generator and
 * $SOURCE is the project's root. Every function fails the test if it can't do its job. */
#ifndef TESTS_STUBGEN_WORKSPACE_H
#define TESTS_STUBGEN_WORKSPACE_H

#include "base/array.h"
#include "base/buffer.h"

#include <setjmp.h>

#include <cmocka.h>

#define SAMPLES "\"$SOURCE/tests/stubgen\""

/* A test that runs in a new, empty folder. */
#define WORKSPACE_TEST(test) cmocka_unit_test_setup_teardown(test, workspace_enter, workspace_leave)
int workspace_enter(void **state);
int workspace_leave(void **state);

void write_file(const char *path, const char *text);

/* Runs a shell command, which must succeed. */
void run(const char *format, ...) PRINTF_LIKE(1, 2);

/* Runs the generator with "-o out" and these arguments. It must succeed and print nothing. */
void generate(const char *arguments);

/* The same, but it must print these lines and no others, apart from quotations of the source. To be refused
 * is to exit with 1 and leave no file in out/. */
void assert_warned(const char *arguments, const char *lines);
void assert_refused(const char *arguments, const char *lines);

/* These write a.idl, which must be refused. `error` is what follows "a.idl:". */
void refuses(const char *idl, const char *error);
void refuses_with(const char *arguments, const char *idl, const char *error);

void assert_file_has(const char *path, const char *text);
void assert_file_lacks(const char *path, const char *text);

/* Compile with strict warnings, in gcc and in clang where installed. The last takes out/NAME.netobj.c as C
 * and its header as C++. */
void assert_code_compiles(const char *code);
void assert_cplusplus_compiles(const char *code);
void assert_output_compiles(const char *name);

/* The same for all that is in out/, with gcc and g++ alone. */
void assert_all_output_compiles(void);

#endif
