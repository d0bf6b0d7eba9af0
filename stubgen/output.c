/* Writes files by renaming, so that no reader ever meets half of one. */
#include "stubgen/output.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* The functions that take a path leave the cause of a failure in errno. */

static bool make_folders_for(char *path) {
    for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        bool exists = access(path, F_OK) == 0 || mkdir(path, 0777) == 0 || errno == EEXIST;
        *slash = '/';
        if (!exists)
            return false;
    }
    return true;
}

/* Finding this out at the rename would be too late to spare the other files. */
static bool can_be_replaced(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0 || S_ISREG(status.st_mode))
        return true;
    errno = S_ISDIR(status.st_mode) ? EISDIR : EEXIST;
    return false;
}

static bool write_text(const char *path, const char *text) {
    FILE *file = fopen(path, "wb");
    if (!file)
        return false;
    bool is_written = fputs(text, file) != EOF;
    return fclose(file) == 0 && is_written;
}

static bool report(const char *path) {
    fprintf(stderr, "netobj-stubgen: error: cannot write '%s': %s\n", path, strerror(errno));
    return false;
}

bool output_write(struct idl_arena *arena, const struct output *files, size_t count) {
    char **drafts = idl_allocate(arena, count * sizeof *drafts);
    for (size_t i = 0; i < count; i++)
        drafts[i] = idl_format(arena, "%s.%ld.tmp", files[i].path, (long)getpid());

    bool is_well = true;
    for (size_t i = 0; is_well && i < count; i++)
        if (!make_folders_for(drafts[i]) || !can_be_replaced(files[i].path) ||
            !write_text(drafts[i], files[i].text))
            is_well = report(files[i].path);
    for (size_t i = 0; is_well && i < count; i++)
        if (rename(drafts[i], files[i].path) != 0)
            is_well = report(files[i].path);
    for (size_t i = 0; !is_well && i < count; i++)
        unlink(drafts[i]);
    return is_well;
}
