/* A space's options. Zero bytes split an input into the defaults and the arguments. An argument such as
 * NETOBJ_LEASE=5s is also a variable of the environment. */
#include "fuzz.h"

#include "runtime/core/options.h"

#include <pwd.h>

static char *arguments[16];

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
char *__wrap_secure_getenv(const char *name) {
    size_t length = strlen(name);
    for (char **argument = arguments + 1; *argument; argument++)
        if (strncmp(*argument, name, length) == 0 && (*argument)[length] == '=')
            return *argument + length + 1;
    return NULL;
}

/* The real one may ask a server. */
int __wrap_getpwnam_r(const char *name, struct passwd *entry, const char *room, size_t size,
                      struct passwd **found) {
    (void)room, (void)size;
    *entry = (struct passwd){0};
    *found = strcmp(name, "root") == 0 ? entry : NULL;
    return 0;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static void check_ranges(const struct options *options) {
    enum { DAY_MS = 24 * 3600 * 1000 };
    REQUIRE(options->lease_ms >= 500 && options->lease_ms <= DAY_MS && options->grace_ms <= DAY_MS);
    REQUIRE(options->workers && options->limits.calls && options->policy.user_count <= MAX_USERS);
    REQUIRE(options->listen.count <= MAX_ADDRESSES && options->advertise.count <= MAX_ADDRESSES);
}

void fuzz_one(struct span input) {
    char *text = text_of(input), *kept[LENGTH_OF(arguments)];
    int count = 0;
    for (char *at = text; at <= text + input.size && count + 1 < (int)LENGTH_OF(arguments);
         at += strlen(at) + 1)
        arguments[count++] = text_of((struct span){(uint8_t *)at, strlen(at)});
    arguments[count] = NULL;

    struct options options;
    struct fault fault = {0};
    if (options_read(&options, count, arguments, arguments[0], &fault))
        check_ranges(&options);
    else
        REQUIRE(fault.code == NETOBJ_INVALID && fault.text[0]);

    int left = count;
    options_remove_flags(&left, memcpy(kept, arguments, sizeof kept));
    REQUIRE(left >= 1 && left <= count && !kept[left]);
    while (count)
        free(arguments[--count]);
    free(text);
}

static void seed_setting(struct span setting) {
    struct buffer input = {0};
    if (setting.bytes[0] == '-' || setting.bytes[0] == 'N')
        buffer_append(&input, "", 1);
    buffer_append(&input, setting.bytes, setting.size);
    seed(&input);
}

void fuzz_make_seeds(void) {
    static const char everywhere[] =
        "lease=5s users=root,7\0NETOBJ_LEASE=1.5m\0--netobj-debug\0--\0--netobj-x";
    seed_bytes((struct span){(const uint8_t *)everywhere, sizeof everywhere - 1});
    seed_literals("tests/{runtime,concurrency,transports}/*.c", "=", seed_setting);
}
