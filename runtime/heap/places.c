/* This file finds the source lines that a call came from. It runs addr2line, as the sanitizers run their
 * symbolizer, so the library needs no reader of debugging information. */
#include "base/buffer.h"
#include "runtime/heap/origins.h"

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

#define OWN_PATH "runtime/heap/places.c"

/* The innermost frame is often only a wrapper, so its callers are shown too. */
enum { FRAMES_SHOWN = 3 };

struct place {
    struct buffer text;
    size_t frames;
};

/* Returns NULL if the address is in no module. */
static const struct link_map *module_of(const void *address) {
    void *module;
    return dladdr1(address, &(Dl_info){0}, &module, RTLD_DL_LINKMAP) ? module : NULL;
}

/* The main program's l_name is empty. */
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

/* Says whether the line is in neither a generated stub nor this library, which may be linked statically. */
static bool is_programs_own(const char *line) {
    size_t root = strlen(__FILE__) - strlen(OWN_PATH);
    bool is_ours =
        strncmp(line, __FILE__, root) == 0 && (strncmp(line + root, "runtime/", strlen("runtime/")) == 0 ||
                                               strncmp(line + root, "rpc/", strlen("rpc/")) == 0);
    return !is_ours && !strstr(line, ".netobj.c:");
}

static void start_frame(struct place *place) {
    if (place->frames++)
        buffer_printf(&place->text, " from ");
}

/* Adds the program's own lines at the address. False if there is no debugging information. */
static bool add_lines(struct place *place, const char *path, const char *address) {
    struct buffer lines = {0};
    bool is_known = false;
    run_addr2line(path, address, &lines);
    char *text = buffer_take_text(&lines), *rest = NULL;
    for (char *line = text ? strtok_r(text, "\n", &rest) : NULL; line && place->frames < FRAMES_SHOWN;
         line = strtok_r(NULL, "\n", &rest)) {
        const char *number = strrchr(line, ':');
        if (!number || number[1] < '1' || number[1] > '9')
            continue;
        is_known = true;
        if (!is_programs_own(line))
            continue;
        start_frame(place);
        buffer_append(&place->text, line, (size_t)(number - line) + strcspn(number, " "));
    }
    free(text);
    return is_known;
}

/* Only the C library's frames lie beyond main, or beyond a thread's first function. */
static bool is_c_library(const struct link_map *module) {
    return strstr(module->l_name, "/libc.so") != NULL;
}

/* A frame without a line is given as its address, which may be in a stub. */
char *place_of(const struct frames *frames) {
    struct place place = {0};
    char program[PATH_MAX] = "", link[32];
    snprintf(link, sizeof link, "/proc/%d/exe", (int)getpid());
    if (readlink(link, program, sizeof program - 1) < 0)
        *program = '\0';
    for (size_t i = 0; i < MOST_FRAMES && frames->items[i] && place.frames < FRAMES_SHOWN; i++) {
        const struct link_map *module = module_of(frames->items[i]);
        if (module && is_c_library(module))
            break;
        if (!module || is_our_library(module))
            continue;
        char address[24];
        snprintf(address, sizeof address, "0x%" PRIxPTR, (uintptr_t)frames->items[i] - 1 - module->l_addr);
        if (add_lines(&place, *module->l_name ? module->l_name : link, address))
            continue;
        start_frame(&place);
        buffer_printf(&place.text, "%s+%s", *module->l_name ? module->l_name : program, address);
    }
    if (!place.frames)
        buffer_printf(&place.text, "an unknown place");
    return buffer_take_text(&place.text);
}
