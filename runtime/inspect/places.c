/* Finds the line of the program's source that a call came from. It runs addr2line, as the sanitizers run
 * their symbolizer, so the library needs no reader of debugging information. */
#include "runtime/inspect/internal.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <link.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define OWN_PATH "runtime/inspect/places.c"

/* NULL if the address is in none. */
static const struct link_map *module_of(const void *address) {
    void *module;
    return dladdr1(address, &(Dl_info){0}, &module, RTLD_DL_LINKMAP) ? module : NULL;
}

/* The program itself has no name there. */
static bool is_our_library(const struct link_map *module) {
    return *module->l_name && module == module_of(OWN_PATH) && strstr(module->l_name, "libnetobj");
}

/* Appends one "FILE:LINE" for each function that is inlined at the address, the innermost first. */
static void run_addr2line(const char *path, const char *address, struct buffer *lines) {
    int ends[2];
    posix_spawn_file_actions_t actions;
    if (pipe2(ends, O_CLOEXEC) != 0)
        return;
    pid_t child = 0;
    const char *arguments[] = {"addr2line", "-i", "-e", path, address, NULL};
    if (posix_spawn_file_actions_init(&actions) == 0) {
        if (posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO) != 0 ||
            posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0) != 0 ||
            posix_spawnp(&child, arguments[0], &actions, NULL, (char *const *)arguments, environ) != 0)
            child = 0;
        posix_spawn_file_actions_destroy(&actions);
    }
    close(ends[1]);
    char piece[1024];
    for (ssize_t size;
         child && ((size = read(ends[0], piece, sizeof piece)) > 0 || (size < 0 && errno == EINTR));)
        buffer_append(lines, piece, size > 0 ? (size_t)size : 0);
    close(ends[0]);
    while (child && waitpid(child, NULL, 0) < 0 && errno == EINTR)
        continue;
}

/* Not a generated stub's, nor this library's where that is linked statically. */
static bool is_programs_own(const char *line) {
    size_t root = strlen(__FILE__) - strlen(OWN_PATH);
    bool is_ours =
        strncmp(line, __FILE__, root) == 0 && (strncmp(line + root, "runtime/", strlen("runtime/")) == 0 ||
                                               strncmp(line + root, "rpc/", strlen("rpc/")) == 0);
    return !is_ours && !strstr(line, ".netobj.c:");
}

/* Appends it, if there is one. Sets `*is_known` unless there is no debugging information. */
static void find_line(const char *path, const char *address, struct buffer *place, bool *is_known) {
    struct buffer lines = {0};
    run_addr2line(path, address, &lines);
    char *text = buffer_take_text(&lines), *rest = NULL;
    for (char *line = text ? strtok_r(text, "\n", &rest) : NULL; line && !place->size;
         line = strtok_r(NULL, "\n", &rest)) {
        const char *number = strrchr(line, ':');
        if (!number || number[1] < '1' || number[1] > '9')
            continue;
        *is_known = true;
        if (is_programs_own(line))
            buffer_append(place, line, (size_t)(number - line) + strcspn(number, " "));
    }
    free(text);
}

/* Without a line, it gives the addresses that may lead to it. The first may be in a stub. */
char *place_of(const struct frames *frames) {
    struct buffer place = {0};
    char program[PATH_MAX] = "", link[32];
    snprintf(link, sizeof link, "/proc/%d/exe", (int)getpid());
    if (readlink(link, program, sizeof program - 1) < 0)
        *program = '\0';
    for (size_t i = 0, unknown = 0;
         i < MOST_FRAMES && frames->items[i] && (unknown ? unknown < 3 : !place.size); i++) {
        const struct link_map *module = module_of(frames->items[i]);
        if (!module || is_our_library(module))
            continue;
        char address[24];
        bool is_known = false;
        snprintf(address, sizeof address, "0x%" PRIxPTR, (uintptr_t)frames->items[i] - 1 - module->l_addr);
        if (!unknown)
            find_line(*module->l_name ? module->l_name : link, address, &place, &is_known);
        if (!is_known)
            buffer_printf(&place, "%s%s+%s", unknown++ ? " from " : "",
                          *module->l_name ? module->l_name : program, address);
    }
    if (!place.size)
        buffer_printf(&place, "an unknown place");
    return buffer_take_text(&place);
}
