/* Parses the command line. netobjd.8 lists the same options. */
#include "tools/netobjd/daemon.h"

#include <stdio.h>
#include <string.h>

static const char usage[] =
    "usage: netobjd --netobj-listen=ADDRESS --data FOLDER [--peers ADDRESS,...] [--copies N]\n"
    "\n"
    "Serves names, a map and cycle collection to the programs that have it in their option `service`.\n"
    "  --data FOLDER        where it keeps its state\n"
    "  --peers ADDRESS,...  all the replicas, up to 7, spelled the same way on each\n"
    "  --copies N           how many disks must have an update of the map: 1, or 2, the default with peers\n"
    "  --help\n"
    "  --version\n"
    "Any --netobj- flag or NETOBJ_ variable works too.\n";

bool asks_for_help(int argc, char **argv) {
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "--version") == 0) {
            fputs(argv[i][2] == 'h' ? usage : "netobjd " NETOBJ_VERSION "\n", stdout);
            return true;
        }
    }
    return false;
}

/* Reads the value of --peers. Returns what is wrong with it, or NULL. */
static const char *read_peers(char *list, struct settings *settings) {
    settings->peer_count = 0;
    for (char *address; (address = strsep(&list, ","));) {
        if (!strstr(address, "://") && strncmp(address, "unix:", strlen("unix:")) != 0)
            return "takes addresses such as grpc://10.0.0.1:7100, with commas between";
        for (size_t i = 0; i < settings->peer_count; i++)
            if (strcmp(settings->peers[i], address) == 0)
                return "has an address twice";
        if (settings->peer_count == MOST_REPLICAS)
            return "takes at most 7 addresses";
        settings->peers[settings->peer_count++] = address;
    }
    return NULL;
}

/* Reads one option. Returns what is wrong with it, or NULL. */
static const char *read_option(const char *name, char *value, struct settings *settings) {
    if (strcmp(name, "--data") != 0 && strcmp(name, "--peers") != 0 && strcmp(name, "--copies") != 0)
        return "is not an option";
    if (!value || !*value)
        return "needs a value";
    if (strcmp(name, "--peers") == 0)
        return read_peers(value, settings);
    if (strcmp(name, "--data") == 0) {
        settings->folder = value;
        return NULL;
    }
    settings->copies = strcmp(value, "2") == 0 ? 2 : strcmp(value, "1") == 0;
    return settings->copies ? NULL : "takes 1 or 2";
}

/* Reads all the options. Returns what is wrong, or NULL, and sets `*name` to the option at fault. */
static const char *read_all(int argc, char **argv, struct settings *settings, const char **name) {
    for (int i = 1; i < argc; i++) {
        char *value = argv[i];
        *name = strsep(&value, "=");
        const char *problem = read_option(*name, value ? value : argv[++i], settings);
        if (problem)
            return problem;
    }
    *name = settings->folder ? "--copies 2" : "--data";
    return !settings->folder                                ? "is missing"
           : settings->copies == 2 && !settings->peer_count ? "needs --peers"
                                                            : NULL;
}

bool read_arguments(int argc, char **argv, struct settings *settings) {
    const char *name, *problem = read_all(argc, argv, settings, &name);
    if (problem)
        fprintf(stderr, "netobjd: %s %s\n%s", name, problem, usage);
    return !problem;
}
