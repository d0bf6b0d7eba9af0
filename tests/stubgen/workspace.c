/* The scratch folder, and running commands in it. */
#include "tests/stubgen/workspace.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define STRICT                                                                   \
    "-fsyntax-only -Wall -Wextra -Wpedantic -Werror -Wconversion -Wshadow -Iout" \
    " -I\"$SOURCE/base/include\" -I\"$SOURCE/runtime/include\" -I'" STANDARD_INCLUDE_DIR "'"

/* Returns the exit status, and in `output`, for `free`, all that the command printed. */
static int capture(const char *command, char **output) {
    struct buffer line = {0}, printed = {0};
    buffer_printf(&line, "exec 2>&1; %s", command);
    char *redirected = buffer_take_text(&line);
    FILE *pipe = popen(redirected, "r"); // NOLINT(cert-env33-c): the tests are shell commands
    free(redirected);
    assert_non_null(pipe);
    char chunk[4096];
    for (size_t size; (size = fread(chunk, 1, sizeof chunk, pipe));)
        buffer_append(&printed, chunk, size);
    *output = buffer_take_text(&printed);
    int status = pclose(pipe);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

void run(const char *format, ...) {
    char command[4096], *output;
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(command, sizeof command, format, arguments);
    va_end(arguments);
    assert_in_range(length, 0, sizeof command - 1);

    int status = capture(command, &output);
    if (status != 0)
        fprintf(stderr, "%s\n%s", command, output);
    free(output);
    assert_int_equal(status, 0);
}

int workspace_enter(void **state) {
    const char *temporary = getenv("TMPDIR");
    struct buffer pattern = {0};
    buffer_printf(&pattern, "%s/netobj-stubgen-XXXXXX", temporary ? temporary : "/tmp");
    char *folder = *state = buffer_take_text(&pattern);
    if (!folder || !mkdtemp(folder) || chdir(folder) != 0)
        return -1;
    return setenv("STUBGEN", STUBGEN, 1) || setenv("SOURCE", SOURCE_DIR, 1) || setenv("WORKSPACE", folder, 1);
}

int workspace_leave(void **state) {
    free(*state);
    int status = chdir("/");
    run("rm -r \"$WORKSPACE\"");
    return status;
}

void write_file(const char *path, const char *text) {
    if (strchr(path, '/'))
        run("mkdir -p \"$(dirname '%s')\"", path);
    FILE *file = fopen(path, "wb");
    assert_non_null(file);
    assert_int_not_equal(fputs(text, file), EOF);
    assert_int_equal(fclose(file), 0);
}

/* The lines that quote the source start with a space. */
static void drop_excerpts(char *output) {
    char *end = output;
    for (const char *line = output; *line;) {
        size_t size = strcspn(line, "\n");
        size += line[size] == '\n';
        if (*line != ' ')
            end = (char *)memmove(end, line, size) + size;
        line += size;
    }
    *end = '\0';
}

static void assert_outcome(const char *arguments, const char *lines, int expected_status) {
    char command[1024], expected[4096], *output;
    snprintf(command, sizeof command, "\"$STUBGEN\" -o out %s", arguments);
    snprintf(expected, sizeof expected, "%s%s", lines, *lines ? "\n" : "");
    int status = capture(command, &output);
    drop_excerpts(output);
    assert_string_equal(output, expected);
    free(output);
    assert_int_equal(status, expected_status);
}

void generate(const char *arguments) {
    assert_outcome(arguments, "", 0);
}

void assert_warned(const char *arguments, const char *lines) {
    assert_outcome(arguments, lines, 0);
}

void assert_refused(const char *arguments, const char *lines) {
    assert_outcome(arguments, lines, 1);
    run("! find out -type f 2>/dev/null | grep .");
}

void refuses_with(const char *arguments, const char *idl, const char *error) {
    char lines[2048];
    snprintf(lines, sizeof lines, "a.idl:%s", error);
    write_file("a.idl", idl);
    assert_refused(arguments, lines);
}

void refuses(const char *idl, const char *error) {
    refuses_with("a.idl", idl, error);
}

static void assert_presence(const char *path, const char *text, bool is_wanted) {
    char command[1024], *content;
    snprintf(command, sizeof command, "cat '%s'", path);
    assert_int_equal(capture(command, &content), 0);
    bool is_present = strstr(content, text);
    if (is_present != is_wanted)
        fprintf(stderr, "%s %s \"%s\":\n%s", path, is_present ? "has" : "lacks", text, content);
    free(content);
    assert_int_equal(is_present, is_wanted);
}

void assert_file_has(const char *path, const char *text) {
    assert_presence(path, text, true);
}

void assert_file_lacks(const char *path, const char *text) {
    assert_presence(path, text, false);
}

static void compile(const char *compilers, const char *flags, const char *code) {
    write_file("check.c", code);
    run("used=; for cc in %s; do command -v $cc || continue; used=yes; $cc %s " STRICT
        " check.c || exit; done;"
        " test $used",
        compilers, flags);
}

void assert_code_compiles(const char *code) {
    compile("gcc clang", "-std=c11 -Wmissing-prototypes -Wwrite-strings", code);
}

void assert_cplusplus_compiles(const char *code) {
    compile("g++ clang++", "-x c++ -std=c++11", code);
}

void assert_output_compiles(const char *name) {
    char code[256];
    snprintf(code, sizeof code, "#include \"%s.netobj.c\"\n", name);
    assert_code_compiles(code);
    snprintf(code, sizeof code, "#include \"%s.netobj.h\"\n", name);
    assert_cplusplus_compiles(code);
}

void assert_all_output_compiles(void) {
    run("gcc -std=c11 " STRICT " out/*.c");
    run("for header in out/*.h; do echo \"#include \\\"$header\\\"\" > $(basename $header .h).cc; done");
    run("g++ -std=c++11 " STRICT " *.cc");
}
