#include "test.h"

enum { MAX_TESTS = 256, MAX_CLEAN_UPS = 8 };

static struct CMUnitTest tests[MAX_TESTS];
static int (*clean_ups[MAX_CLEAN_UPS])(void);
static size_t test_count, clean_up_count;

static int tear_down(void **state) {
    (void)state;
    int failures = 0;
    while (clean_up_count)
        failures += clean_ups[--clean_up_count]();
    return failures;
}

void test_list(const char *name, CMUnitTestFunction run) {
    if (test_count == MAX_TESTS)
        abort();
    tests[test_count++] = (struct CMUnitTest){.name = name, .test_func = run, .teardown_func = tear_down};
}

void after_test(int (*clean_up)(void)) {
    for (size_t i = 0; i < clean_up_count; i++)
        if (clean_ups[i] == clean_up)
            return;
    assert_in_range(clean_up_count, 0, MAX_CLEAN_UPS - 1);
    clean_ups[clean_up_count++] = clean_up;
}

static struct variable {
    const char *name;
    char *ignored;
} refs = {.name = "NETOBJ_REFS"}, cycles = {.name = "NETOBJ_CYCLES"}, service = {.name = "NETOBJ_SERVICE"};

static int restore(struct variable *variable) {
    int status = variable->ignored ? setenv(variable->name, variable->ignored, 1) : 0;
    free(variable->ignored);
    variable->ignored = NULL;
    return status;
}

static int restore_variables(void) {
    return restore(&refs) | restore(&cycles) | restore(&service);
}

static void ignore(struct variable *variable) {
    const char *value = getenv(variable->name);
    if (!value || !(variable->ignored = strdup(value)))
        return;
    after_test(restore_variables);
    unsetenv(variable->name);
}

void ignore_the_refs_variable(void) {
    ignore(&refs);
}

void ignore_the_cycles_variable(void) {
    ignore(&cycles);
    ignore(&service);
}

static bool is_set_to(const struct variable *variable, const char *wanted) {
    const char *value = getenv(variable->name);
    return value && strcmp(value, wanted) == 0;
}

bool suite_lends(void) {
    return is_set_to(&refs, "indirect");
}

bool suite_uses_probes(void) {
    return is_set_to(&cycles, "probe") || suite_uses_service();
}

bool suite_uses_service(void) {
    return is_set_to(&cycles, "service");
}

bool transport_is(const char *name) {
    const char *chosen = getenv("NETOBJ_TEST_TRANSPORT");
    return strcmp(chosen ? chosen : "grpc", name) == 0;
}

const char *any_address(void) {
    assert_true(transport_is("grpc") || transport_is("tcp") || transport_is("unix"));
    return transport_is("unix") ? "unix:@" : transport_is("tcp") ? "tcp://127.0.0.1:0" : "grpc://127.0.0.1:0";
}

const char *host_scheme(void) {
    return transport_is("grpc") ? "grpc" : "tcp";
}

const char *listen_flag(void) {
    static char flag[64];
    snprintf(flag, sizeof flag, "--netobj-listen=%s", any_address());
    return flag;
}

const char *on_transport(const char *options) {
    static _Thread_local char text[1024];
    if (!options || strncmp(options, LISTEN, strlen(LISTEN)) != 0)
        return options;
    snprintf(text, sizeof text, "listen=%s %s", any_address(), options + strlen(LISTEN));
    return text;
}

/* SplitMix64. */
uint64_t test_random(uint64_t *seed) {
    uint64_t bits = *seed += 0x9e3779b97f4a7c15U;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebU;
    return bits ^ bits >> 31;
}

int main(int argc, char **argv) {
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    return _cmocka_run_group_tests(argv[0], tests, test_count, NULL, NULL) != 0;
}
