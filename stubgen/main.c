/* The netobj-stubgen command. It generates everything in memory, and writes only if all of it succeeded. */
#include "idl/index.h"
#include "idl/report.h"
#include "idl/standard.h"
#include "stubgen/arguments.h"
#include "stubgen/compat.h"
#include "stubgen/generate.h"
#include "stubgen/output.h"
#include "stubgen/proto_text.h"
#include "stubgen/python/pyi.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct command {
    int argc;
    char **argv;
    bool succeeded;
};

struct job {
    struct idl_arena *arena;
    struct arguments arguments;
    const char *input; /* the one being translated */
    ARRAY(struct output) outputs;
    struct idl_index *inputs; /* by the stem of their outputs */
    struct idl_index *protos; /* the set of the names of the files whose .proto is among the outputs */
    struct buffer *rules;     /* for the depfile */
};

static void append_for_make(struct buffer *rules, const char *path) {
    for (; *path; path++)
        buffer_printf(rules, "%s%c", *path == '$' ? "$" : strchr(" #", *path) ? "\\" : "", *path);
}

static void add_prerequisite(struct buffer *rules, const char *path) {
    if (idl_standard_name(path))
        return;
    buffer_printf(rules, " \\\n  ");
    append_for_make(rules, path);
}

/* The rule's targets are the latest `count` outputs. */
static void add_rule(struct job *job, size_t count, const struct idl_unit *unit) {
    for (; count; count--) {
        append_for_make(job->rules, job->outputs.items[job->outputs.count - count].path);
        buffer_printf(job->rules, count > 1 ? " " : ":");
    }
    for (size_t i = 0; i < unit->fragments.count; i++)
        add_prerequisite(job->rules, unit->fragments.items[i]);
    for (size_t i = 0; i < unit->files.count; i++)
        add_prerequisite(job->rules, unit->files.items[i]->path);
    buffer_printf(job->rules, "\n");
}

static void add_output(struct job *job, const char *stem, const char *extension, const char *text) {
    struct output output = {idl_format(job->arena, "%s/%s.%s", job->arguments.output_dir, stem, extension),
                            text};
    IDL_PUSH(job->arena, &job->outputs, output);
}

static void add_proto(struct job *job, const struct idl_file *file, const struct proto *proto) {
    if (idl_index_add(job->protos, NULL, file->name))
        add_output(job, file->name, "proto", proto_text(job->arena, &proto->schema));
}

/* The user generates each included file but the standard ones. Those get none of the user's macros. */
static void add_standard_protos(struct job *job, const struct idl_unit *includer) {
    for (size_t i = 0; i < includer->files.count; i++) {
        const struct idl_file *file = includer->files.items[i];
        if (!idl_standard_name(file->path) || idl_index_get(job->protos, NULL, file->name))
            continue;
        const struct idl_unit *unit = idl_read(job->arena, file->path, &(struct idl_options){0});
        name_files(job->arena, unit, &job->arguments.roots);
        add_proto(job, file, proto_of(job->arena, unit));
    }
}

static void add_pyi(struct job *job, const struct idl_unit *unit) {
    const char *stem = pyi_stem(job->arena, unit->main);
    const struct idl_file *earlier = idl_index_get(job->inputs, NULL, stem);
    if (earlier && strcmp(earlier->path, unit->main->path) == 0)
        return;
    if (earlier)
        idl_fail(job->arena, unit->main->included_at, "'%s' and '%s' would both become %s.pyi; rename one",
                 unit->main->path, earlier->path, stem);
    idl_index_put(job->inputs, NULL, stem, unit->main);
    add_output(job, stem, "pyi", pyi_text(job->arena, unit));
    add_rule(job, 1, unit);
}

static void translate(struct job *job, const char *path) {
    const struct idl_unit *unit = idl_read(job->arena, path, &job->arguments.idl);
    name_files(job->arena, unit, &job->arguments.roots);
    if (job->arguments.writes_pyi) {
        add_pyi(job, unit);
        return;
    }
    struct generated files = generate(job->arena, unit, job->arguments.is_plain);

    const struct idl_file *earlier = idl_index_get(job->inputs, NULL, files.stem);
    if (earlier && strcmp(earlier->path, path) == 0)
        return;
    if (earlier)
        fail_same_name(job->arena, unit->main, earlier);
    idl_index_put(job->inputs, NULL, files.stem, unit->main);

    add_output(job, files.stem, "h", files.header);
    add_output(job, files.stem, "c", files.source);
    add_rule(job, 2, unit);
    if (!job->arguments.writes_proto)
        return;
    if (strcmp(unit->main->name, "netobj") == 0)
        idl_fail(job->arena, unit->main->included_at, "netobj.proto is the library's own; rename the file");
    add_proto(job, unit->main, files.proto);
    add_standard_protos(job, unit);
}

static bool are_compatible(struct job *job) {
    const struct idl_unit *older = idl_read(job->arena, job->arguments.inputs.items[0], &job->arguments.idl);
    const struct idl_unit *newer = idl_read(job->arena, job->arguments.inputs.items[1], &job->arguments.idl);
    const char *breaks = compat_breaks(job->arena, older, newer);
    fputs(breaks, stdout);
    return !*breaks;
}

static void translate_input(struct idl_arena *arena, void *context) {
    (void)arena;
    struct job *job = context;
    translate(job, job->input);
}

static void run(struct idl_arena *arena, void *context) {
    struct command *command = context;
    struct job job = {.arena = arena,
                      .inputs = idl_index_new(arena),
                      .protos = idl_index_new(arena),
                      .rules = idl_buffer_new(arena)};
    enum verdict verdict = arguments_parse(arena, command->argc, command->argv, &job.arguments);
    if (verdict != ARGUMENTS_GOOD) {
        command->succeeded = verdict == ARGUMENTS_ANSWERED;
        return;
    }
    if (job.arguments.compares) {
        command->succeeded = are_compatible(&job);
        return;
    }
    if (job.arguments.writes_proto)
        add_output(&job, "netobj", "proto", proto_text(arena, &schema_of_netobj));
    for (size_t i = 0; i < job.arguments.inputs.count && !idl_has_given_up(arena); i++) {
        job.input = job.arguments.inputs.items[i];
        idl_arena_run(arena, translate_input, &job);
    }
    if (arena->error_count)
        return;
    if (job.arguments.depfile) {
        struct output depfile = {job.arguments.depfile, idl_buffer_take(arena, job.rules)};
        IDL_PUSH(arena, &job.outputs, depfile);
    }
    command->succeeded =
        job.arguments.only_checks || output_write(arena, job.outputs.items, job.outputs.count);
}

int main(int argc, char **argv) {
    struct command command = {.argc = argc, .argv = argv};
    struct idl_arena arena = {0};
    idl_arena_run(&arena, run, &command);
    idl_report(&arena, stderr);
    idl_arena_free(&arena);
    return command.succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
