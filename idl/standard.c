/* Looks up the standard files, in a table that the build writes. */
#include "idl/standard.h"

#include "base/array.h"

#include <string.h>

static const struct standard_file {
    const char *name, *path;
    const unsigned char *text;
} files[] = {
#include "standard_files.inc"
};

static const struct standard_file *file_at(const char *path) {
    for (size_t i = 0; i < LENGTH_OF(files); i++)
        if (strcmp(files[i].path, path) == 0)
            return &files[i];
    return NULL;
}

const char *idl_standard_path(const char *name) {
    for (size_t i = 0; i < LENGTH_OF(files); i++)
        if (strcmp(files[i].name, name) == 0)
            return files[i].path;
    return NULL;
}

const char *idl_standard_name(const char *path) {
    const struct standard_file *file = file_at(path);
    return file ? file->name : NULL;
}

const char *idl_standard_text(const char *path) {
    const struct standard_file *file = file_at(path);
    return file ? (const char *)file->text : NULL;
}
