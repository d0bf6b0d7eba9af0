/* The command line. */
#ifndef STUBGEN_ARGUMENTS_H
#define STUBGEN_ARGUMENTS_H

#include "idl/read.h"
#include "stubgen/file_names.h"

struct arguments {
    struct idl_options idl;
    ARRAY(const char *) inputs;
    folders roots;
    const char *output_dir;
    const char *depfile; /* or NULL */
    bool writes_proto, writes_pyi, compares;
    bool is_plain;
    bool only_checks;
};

enum verdict { ARGUMENTS_GOOD, ARGUMENTS_ANSWERED, ARGUMENTS_BAD };

/* Prints the answer to --help or --version, and any complaint, itself. */
enum verdict arguments_parse(struct idl_arena *arena, int argc, char **argv, struct arguments *arguments);

#endif
