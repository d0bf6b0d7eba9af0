/* Parses the command line, and prints the help. A test checks that netobj.1 and netobj.bash list the same
 * commands and options. */
#include "tools/netobj/command.h"

#include <stdlib.h>
#include <string.h>

#define AT(member) offsetof(struct settings, member)
#define DAY_MS (24.0 * 3600 * 1000)

static const struct command commands[] = {
    {"ls", "ADDRESS", 1, 1, run_ls, "list the exported names and their types", "",
     "ls grpc://127.0.0.1:7000"},
    {"describe", "ADDRESS/NAME", 1, 1, run_describe, "print an object's interface as IDL",
     "The text of a reference may stand for ADDRESS/NAME.\n", "describe grpc://127.0.0.1:7000/bank"},
    {"call", "ADDRESS/NAME OPERATION [JSON]", 2, 3, run_call, "call an object, and print the result as JSON",
     "JSON is an object of named arguments, or - to read that from standard input. An attribute x has the\n"
     "operations get_x and set_x. A reference prints as text, which may stand for ADDRESS/NAME or an "
     "argument.\n",
     "call grpc://127.0.0.1:7000/bank open '{\"deposit\": 100}'"},
    {"stats", "ADDRESS", 1, 1, run_stats,
     "show a space's counters, its calls by operation and its objects by type", "",
     "stats grpc://127.0.0.1:7000 --watch"},
    {"graph", "ADDRESS...", 1, SIZE_MAX, run_graph, "draw the objects of these spaces and their peers",
     "It prints DOT. Roots are green, garbage is red, and a space that does not answer is grey.\n",
     "graph grpc://127.0.0.1:7000 --svg >graph.svg"},
    {"why", "ADDRESS OBJECT", 2, 2, run_why, "show the shortest path from a root to an object",
     "OBJECT is its number, as `graph` shows it; a type, for the oldest object that has it; an exported\n"
     "name; or the text of a reference.\n",
     "why grpc://127.0.0.1:7000 bank::Account"},
    {"collect", "ADDRESS", 1, 1, run_collect, "look for garbage cycles now, and say what went", "",
     "collect grpc://127.0.0.1:7000"},
    {"names", "ADDRESS", 1, 1, run_names, "list the names that are published at a netobjd",
     "With --netobj-service=ADDRESS, other commands take service:NAME for ADDRESS/NAME.\n",
     "names grpc://127.0.0.1:7000"},
    {"map", "ADDRESS enter|delete|lookup KEY [VALUE]", 3, 4, run_map, "use the map of a netobjd",
     "It prints the value of a lookup, and then a timestamp. A negative VALUE needs -- before it.\n",
     "map grpc://127.0.0.1:7000 enter crashes 3"},
    {"replicas", "ADDRESS", 1, 1, run_replicas, "show a netobjd's state, and what it knows of its peers", "",
     "replicas grpc://127.0.0.1:7000"},
    {"retire", "ADDRESS PEER", 2, 2, run_retire, "tell a netobjd that one of its peers is gone for good",
     "The peer can join again with an empty folder.\n", "retire grpc://127.0.0.1:7000 grpc://10.0.0.3:7100"},
};

static const struct option {
    const char *name;
    const char *value; /* The help shows this for the value. It is NULL for a switch. */
    enum { SWITCH, TIME, NUMBER, TEXT, FOR_SPACE } kind;
    size_t offset;
    /* These commands take the option. Each has a space on both sides, and NULL means all. */
    const char *commands;
    const char *help;
} options[] = {
    {"keep", "TIME", TIME, AT(keep_ms), " call ", "how long printed references stay alive (default 5m)"},
    {"watch", NULL, SWITCH, AT(watches), " stats ", "go on, and show what changes"},
    {"every", "TIME", TIME, AT(every_ms), " stats ", "the time between two looks (default 2s)"},
    {"count", "N", NUMBER, AT(count), " stats ", "stop watching after so many looks"},
    {"prometheus", NULL, SWITCH, AT(as_prometheus), " stats ", "print Prometheus's text format"},
    {"serve", "HOST:PORT", TEXT, AT(serve_at), " stats ", "go on, and serve that format at /metrics"},
    {"svg", NULL, SWITCH, AT(as_svg), " graph ", "print SVG, through Graphviz's dot"},
    {"fold", "N", NUMBER, AT(fold), " graph ", "fold by type above so many objects (default 50)"},
    {"spaces", "N", NUMBER, AT(max_spaces), " graph why ", "ask at most so many spaces (default 64)"},
    {"after", "STAMP", TEXT, AT(after), " map ", "wait for a state at least as recent as that timestamp"},
    {"force", NULL, SWITCH, AT(is_forced), " retire ", "go ahead even if acknowledged updates may be lost"},
    {"json", NULL, SWITCH, AT(as_json), NULL, "print one line of JSON, for errors too"},
    {"timeout", "TIME", TIME, AT(timeout_ms), NULL, "how long to wait for each answer (default 10s)"},
    {"secret-file", "FILE", FOR_SPACE, 0, NULL, "the secret that the space has"},
    {"tls-cert", "FILE", FOR_SPACE, 0, NULL, "a certificate from the space's tls-ca"},
    {"tls-key", "FILE", FOR_SPACE, 0, NULL, "its key"},
    {"tls-ca", "FILE", FOR_SPACE, 0, NULL, "the authorities to believe"},
    {"dial", "RULES", FOR_SPACE, 0, NULL, "where it may connect to"},
};

static bool is_for(const struct option *option, const struct command *command) {
    const char *found = option->commands ? strstr(option->commands, command->name) : NULL;
    return !option->commands || (found && found[-1] == ' ' && found[strlen(command->name)] == ' ');
}

/* ---- Help */

static void print_overview(FILE *out) {
    fputs("usage: netobj COMMAND [OPTION...] OPERAND...\n\nLooks inside running netobj programs.\n\n", out);
    for (const struct command *command = commands; command < commands + LENGTH_OF(commands); command++)
        fprintf(out, "  %-9s %s\n", command->name, command->summary);
    fputs("\nSee `netobj COMMAND --help`, or `man netobj`.\n", out);
}

static void print_help(const struct command *command) {
    printf("usage: netobj %s [OPTION...] %s\n\n%c%s.\n%s\n", command->name, command->operands,
           *command->summary - 'a' + 'A', command->summary + 1, command->details);
    for (const struct option *option = options; option < options + LENGTH_OF(options); option++)
        if (is_for(option, command))
            printf("  --%s %-*s %s\n", option->name, 17 - (int)strlen(option->name),
                   option->value ? option->value : "", option->help);
    printf("\nAny --netobj- flag or NETOBJ_ variable works too, but for `listen`.\n"
           "It exits with 1 on a failure, 2 on a wrong command or call, 3 if the method raised an exception\n"
           "or failed, and 4 if the space does not answer.\n\nFor example:\n  netobj %s\n",
           command->example);
}

/* ---- Values */

static uint64_t read_time(struct session *session, const struct option *option, const char *text) {
    static const struct {
        const char *name;
        double ms;
    } units[] = {{"ms", 1}, {"s", 1000}, {"m", 60000}, {"h", 3600000}};
    const char *unit = text + strspn(text, "0123456789.");
    char *end;
    double number = strtod(text, &end);
    for (size_t i = 0; i < LENGTH_OF(units); i++)
        if (end == unit && strcmp(unit, units[i].name) == 0 && number * units[i].ms >= 100 &&
            number * units[i].ms <= DAY_MS)
            return (uint64_t)(number * units[i].ms);
    fail(session, STATUS_WRONG, "--%s takes a time from 100ms to 24h, such as 5s, not \"%s\"", option->name,
         text);
}

static uint64_t read_number(struct session *session, const struct option *option, const char *text) {
    if (!*text || text[strspn(text, "0123456789")])
        fail(session, STATUS_WRONG, "--%s takes a number, not \"%s\"", option->name, text);
    return strtoull(text, NULL, 10);
}

static void set(struct session *session, const struct option *option, const char *value) {
    void *place = (char *)&session->settings + option->offset;
    if ((option->kind == SWITCH) != !value)
        fail(session, STATUS_WRONG, "--%s %s", option->name, value ? "takes no value" : "needs a value");
    if (option->kind == SWITCH)
        *(bool *)place = true;
    else if (option->kind == TEXT)
        *(const char **)place = value;
    else if (option->kind == FOR_SPACE)
        IDL_PUSH(session->arena, &session->settings.flags,
                 idl_format(session->arena, "--netobj-%s=%s", option->name, value));
    else
        *(uint64_t *)place = (option->kind == TIME ? read_time : read_number)(session, option, value);
}

/* Reads one option, and returns how many words it has consumed. */
static int read_option(struct session *session, char **words) {
    const struct command *command = session->settings.command;
    const char *name = words[0] + 2;
    size_t length = strcspn(name, "=");
    for (const struct option *option = options; option < options + LENGTH_OF(options); option++) {
        if (words[0][1] != '-' || strlen(option->name) != length ||
            strncmp(option->name, name, length) != 0 || !is_for(option, command))
            continue;
        bool takes_next = option->value && !name[length];
        set(session, option, takes_next ? words[1] : name[length] ? name + length + 1 : NULL);
        return 1 + takes_next;
    }
    fail(session, STATUS_WRONG, "%s has no option %s; see `netobj %s --help`", command->name, words[0],
         command->name);
}

/* ---- The whole line */

static bool is_given(char **words, const char *option) {
    for (; *words && strcmp(*words, "--") != 0; words++)
        if (strcmp(*words, option) == 0)
            return true;
    return false;
}

static const struct command *find_command(struct session *session, const char *name) {
    for (const struct command *command = commands; command < commands + LENGTH_OF(commands); command++)
        if (strcmp(command->name, name) == 0)
            return command;
    fail(session, STATUS_WRONG, "\"%s\" is no command; see `netobj --help`", name);
}

static void read_words(struct session *session, char **words) {
    struct settings *settings = &session->settings;
    for (bool has_options = true; *words;) {
        if (has_options && strcmp(*words, "--") == 0)
            has_options = false, words++;
        else if (has_options && strncmp(*words, "--netobj-", strlen("--netobj-")) == 0)
            IDL_PUSH(session->arena, &settings->flags, *words++);
        else if (has_options && **words == '-' && (*words)[1])
            words += read_option(session, words);
        else
            IDL_PUSH(session->arena, &settings->operands, *words++);
    }
    const struct command *command = settings->command;
    if (settings->operands.count < command->min_operands || settings->operands.count > command->max_operands)
        fail(session, STATUS_WRONG, "%s takes %s, as in: netobj %s", command->name, command->operands,
             command->example);
    if (settings->serve_at && (settings->as_json || settings->watches))
        fail(session, STATUS_WRONG, "--serve does not go with --%s", settings->as_json ? "json" : "watch");
    if (settings->as_json && (settings->as_svg || settings->as_prometheus))
        fail(session, STATUS_WRONG, "--json does not go with --%s", settings->as_svg ? "svg" : "prometheus");
}

void read_arguments(struct session *session, int argc, char **argv) {
    struct settings *settings = &session->settings;
    *settings = (struct settings){
        .timeout_ms = 10000, .keep_ms = 300000, .every_ms = 2000, .fold = 50, .max_spaces = 64};
    if (argc < 2) {
        print_overview(stderr);
        session->status = STATUS_WRONG;
        return;
    }
    settings->as_json = is_given(argv + 1, "--json");
    bool starts_with_help = !strcmp(argv[1], "help") || !strcmp(argv[1], "--help") || !strcmp(argv[1], "-h");
    IDL_PUSH(session->arena, &settings->flags, argv[0]);
    if (strcmp(argv[1], "--version") == 0) {
        puts("netobj " NETOBJ_VERSION);
    } else if (starts_with_help && argc == 2) {
        print_overview(stdout);
    } else if (starts_with_help || is_given(argv + 2, "--help") || is_given(argv + 2, "-h")) {
        print_help(find_command(session, argv[1 + starts_with_help]));
    } else {
        settings->command = find_command(session, argv[1]);
        read_words(session, argv + 2);
    }
}
