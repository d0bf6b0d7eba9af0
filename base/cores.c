#include "base/cores.h"

#include <limits.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Linux supports at most this many cores, and refuses to fill in a mask that is smaller than its own. */
enum { MAX_CORES = 8192 };

/* A mounted cgroup hierarchy that may hold CPU quotas. Its strings point into a line of mountinfo. */
struct mount {
    const char *root;  /* This cgroup appears at the mount point. In a container it may not be "/". */
    const char *point; /* The hierarchy is mounted on this directory. */
    bool is_v2;
};

static unsigned smaller(unsigned a, unsigned b) {
    return a < b ? a : b;
}

/* Returns whether a comma-separated list of controllers includes "cpu". */
static bool lists_cpu(char *list) {
    for (const char *item; (item = strsep(&list, ","));)
        if (strcmp(item, "cpu") == 0)
            return true;
    return false;
}

/* ---- Reading quotas */

/* Reads the first line of a file in a cgroup's directory. The line is empty if the file can't be read. */
static void read_setting(const char *directory, const char *name, char *line, int size) {
    char path[PATH_MAX];
    int length = snprintf(path, sizeof path, "%s/%s", directory, name);
    FILE *file = length < (int)sizeof path ? fopen(path, "re") : NULL;
    if (!file || !fgets(line, size, file))
        *line = '\0';
    if (file)
        fclose(file);
}

/* Returns the quota of one cgroup, or UINT_MAX. For no quota, v1 writes "-1" and v2 writes "max". */
static unsigned read_quota(const char *directory, bool is_v2) {
    char line[64], *period = line;
    read_setting(directory, is_v2 ? "cpu.max" : "cpu.cfs_quota_us", line, sizeof line);
    long long quota_us = strtoll(line, is_v2 ? &period : NULL, 10);
    if (quota_us <= 0)
        return UINT_MAX;
    if (!is_v2)
        read_setting(directory, "cpu.cfs_period_us", line, sizeof line);
    long long period_us = strtoll(period, NULL, 10);
    if (period_us <= 0 || quota_us / period_us >= UINT_MAX)
        return UINT_MAX;
    return quota_us < period_us ? 1 : (unsigned)(quota_us / period_us);
}

/* Returns the smallest quota of a cgroup and of those ancestors that the mount shows, or UINT_MAX. */
static unsigned read_quotas(const struct mount *mount, const char *cgroup) {
    size_t root_length = strcmp(mount->root, "/") == 0 ? 0 : strlen(mount->root);
    if (strncmp(cgroup, mount->root, root_length) != 0)
        return UINT_MAX;
    const char *below_root = cgroup + root_length;
    bool is_outside_namespace = strcmp(below_root, "/..") == 0 || strncmp(below_root, "/../", 4) == 0;
    char directory[PATH_MAX];
    if ((*below_root && *below_root != '/') || is_outside_namespace ||
        snprintf(directory, sizeof directory, "%s%s", mount->point, below_root) >= (int)sizeof directory)
        return UINT_MAX;
    unsigned cores = read_quota(directory, mount->is_v2);
    for (char *slash; (slash = strrchr(directory + strlen(mount->point), '/'));) {
        *slash = '\0';
        cores = smaller(cores, read_quota(directory, mount->is_v2));
    }
    return cores;
}

/* ---- Finding the cgroup's directory */

/* Decodes, in place, the octal escapes that mountinfo writes for white space and backslashes in a path. */
static char *unescape(char *path) {
    char *to = path;
    for (const char *from = path; *from; to++) {
        if (*from == '\\' && strspn(from + 1, "01234567") >= 3) {
            *to = (char)((from[1] - '0') * 64 + (from[2] - '0') * 8 + (from[3] - '0'));
            from += 4;
        } else {
            *to = *from++;
        }
    }
    *to = '\0';
    return path;
}

/* Parses a line "ID PARENT DEVICE ROOT POINT ... - TYPE SOURCE OPTIONS". Returns false unless the line mounts
 * the v2 hierarchy, or the v1 hierarchy of the CPU controller. */
static bool parse_mount(char *line, struct mount *mount) {
    char *rest = strstr(line, " - ");
    for (int i = 0; i < 3; i++)
        strsep(&line, " ");
    char *root = strsep(&line, " "), *point = strsep(&line, " ");
    if (!rest || !point)
        return false;
    rest += strlen(" - ");
    const char *type = strsep(&rest, " ");
    strsep(&rest, " ");
    *mount = (struct mount){unescape(root), unescape(point), strcmp(type, "cgroup2") == 0};
    return mount->is_v2 || (strcmp(type, "cgroup") == 0 && lists_cpu(strsep(&rest, "\n")));
}

/* Returns the smallest quota that any mount of one hierarchy shows for a cgroup, or UINT_MAX. */
static unsigned search_mounts(const char *mountinfo_path, const char *cgroup, bool is_v2) {
    FILE *file = fopen(mountinfo_path, "re");
    if (!file)
        return UINT_MAX;
    unsigned cores = UINT_MAX;
    char line[2 * PATH_MAX];
    struct mount mount;
    while (fgets(line, sizeof line, file))
        if (parse_mount(line, &mount) && mount.is_v2 == is_v2)
            cores = smaller(cores, read_quotas(&mount, cgroup));
    fclose(file);
    return cores;
}

unsigned cgroup_quota_cores(const char *cgroups_path, const char *mountinfo_path) {
    FILE *file = fopen(cgroups_path, "re");
    if (!file)
        return UINT_MAX;
    unsigned cores = UINT_MAX;
    char line[2 * PATH_MAX];
    while (fgets(line, sizeof line, file)) {
        /* Each line is "ID:CONTROLLERS:CGROUP", and the line of the v2 hierarchy names no controllers. */
        char *rest = line;
        strsep(&rest, ":");
        char *controllers = strsep(&rest, ":"), *cgroup = strsep(&rest, "\n");
        bool is_v2 = cgroup && !*controllers;
        if (cgroup && (is_v2 || lists_cpu(controllers)))
            cores = smaller(cores, search_mounts(mountinfo_path, cgroup, is_v2));
    }
    fclose(file);
    return cores;
}

unsigned usable_cores(void) {
    cpu_set_t mask[MAX_CORES / CPU_SETSIZE];
    if (sched_getaffinity(0, sizeof mask, mask) != 0)
        return 1;
    unsigned allowed = (unsigned)CPU_COUNT_S(sizeof mask, mask);
    return allowed > 1 ? smaller(allowed, cgroup_quota_cores("/proc/self/cgroup", "/proc/self/mountinfo"))
                       : 1;
}
