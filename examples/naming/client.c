/* naming-client: one operation on a naming service, from the command line. */
#include "CosNaming.netobj.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_PATH = 32, BATCH = 100 };

static const char usage[] =
    "usage: naming-client CONTEXT COMMAND\n"
    "  list [PATH]         show the bindings of a context\n"
    "  resolve PATH        print the reference that is bound there\n"
    "  mkdir PATH          bind a new context\n"
    "  mount PATH CONTEXT  bind a context, perhaps of another server\n"
    "  bind PATH OBJECT    bind any object\n"
    "  unbind PATH\n"
    "A PATH is ID[.KIND]/ID[.KIND]/... A CONTEXT or OBJECT is ADDRESS/NAME, or what resolve printed.";

/* Cuts `path` up in place, into a name that has room for LONGEST_PATH components. */
static netobj_error *parse_path(char *path, CosNaming_Name *name) {
    for (char *kind; (kind = strsep(&path, "/"));) {
        if (!*kind)
            continue;
        if (name->count == LONGEST_PATH)
            return netobj_error_new(NETOBJ_LIMIT, "a path has at most %d components", LONGEST_PATH);
        char *id = strsep(&kind, ".");
        name->items[name->count++] = (CosNaming_NameComponent){id, kind ? kind : ""};
    }
    return NULL;
}

static void print_name(FILE *to, const CosNaming_Name *name) {
    for (size_t i = 0; i < name->count; i++) {
        const CosNaming_NameComponent *component = &name->items[i];
        fprintf(to, "%s%s%s%s", i ? "/" : "", component->id, *component->kind ? "." : "", component->kind);
    }
}

static netobj_error *print_bindings(CosNaming_NamingContext *context) {
    CosNaming_BindingList batch;
    CosNaming_BindingIterator *rest;
    netobj_error *error = CosNaming_NamingContext_list(context, BATCH, &batch, &rest, NULL);
    while (batch.count > 0) {
        for (size_t i = 0; i < batch.count; i++) {
            print_name(stdout, &batch.items[i].binding_name);
            puts(batch.items[i].binding_type == CosNaming_BindingType_ncontext ? "/" : "");
        }
        CosNaming_BindingList_clear(&batch);
        if (rest)
            error = CosNaming_BindingIterator_next_n(rest, BATCH, &batch, NULL, NULL);
    }
    netobj_release(rest);
    return error;
}

static netobj_error *list(CosNaming_NamingContext *root, const CosNaming_Name *name) {
    if (name->count == 0)
        return print_bindings(root);
    netobj_object *object;
    CosNaming_NamingContext *context = NULL;
    netobj_error *error = CosNaming_NamingContext_resolve(root, name, &object, NULL);
    if (!error)
        error = CosNaming_NamingContext_narrow(object, &context);
    if (!error)
        error = print_bindings(context);
    netobj_release(context);
    netobj_release(object);
    return error;
}

static netobj_error *resolve(CosNaming_NamingContext *root, const CosNaming_Name *name) {
    netobj_object *object;
    char *text = NULL;
    netobj_error *error = CosNaming_NamingContext_resolve(root, name, &object, NULL);
    if (!error)
        error = netobj_to_text(object, &text);
    if (!error)
        puts(text);
    free(text);
    netobj_release(object);
    return error;
}

static netobj_error *mount(netobj_space *space, CosNaming_NamingContext *root, const CosNaming_Name *name,
                           const char *where) {
    CosNaming_NamingContext *context;
    netobj_error *error = CosNaming_NamingContext_import(space, where, &context);
    if (!error)
        error = CosNaming_NamingContext_bind_context(root, name, context, NULL);
    netobj_release(context);
    return error;
}

static netobj_error *bind(netobj_space *space, CosNaming_NamingContext *root, const CosNaming_Name *name,
                          const char *where) {
    netobj_object *object;
    netobj_error *error = netobj_import(space, where, &object);
    if (!error)
        error = CosNaming_NamingContext_bind(root, name, object, NULL);
    netobj_release(object);
    return error;
}

/* `words` is the command and its `count` arguments. */
static netobj_error *run(netobj_space *space, CosNaming_NamingContext *root, char **words, int count) {
    CosNaming_NameComponent components[LONGEST_PATH];
    CosNaming_Name name = {components, 0};
    netobj_error *error = parse_path(words[1], &name);
    if (error)
        return error;
    if (strcmp(words[0], "list") == 0 && count <= 1)
        return list(root, &name);
    if (strcmp(words[0], "resolve") == 0 && count == 1)
        return resolve(root, &name);
    if (strcmp(words[0], "mkdir") == 0 && count == 1)
        return CosNaming_NamingContext_bind_new_context(root, &name, NULL, NULL);
    if (strcmp(words[0], "mount") == 0 && count == 2)
        return mount(space, root, &name, words[2]);
    if (strcmp(words[0], "bind") == 0 && count == 2)
        return bind(space, root, &name, words[2]);
    if (strcmp(words[0], "unbind") == 0 && count == 1)
        return CosNaming_NamingContext_unbind(root, &name, NULL);
    return netobj_error_new(NETOBJ_INVALID, "no such command; run naming-client alone for the list");
}

static void explain(const netobj_error *error) {
    const CosNaming_NamingContext_NotFound *not_found = CosNaming_NamingContext_NotFound_caught(error);
    const CosNaming_NamingContext_CannotProceed *stuck = CosNaming_NamingContext_CannotProceed_caught(error);
    fputs("naming-client: ", stderr);
    if (not_found) {
        bool is_missing = not_found->why == CosNaming_NamingContext_NotFoundReason_missing_node;
        fputs(is_missing ? "nothing is bound at " : "the wrong type of binding is at ", stderr);
        print_name(stderr, &not_found->rest_of_name);
    } else if (stuck) {
        fputs("a context does not answer at ", stderr);
        print_name(stderr, &stuck->rest_of_name);
    } else {
        fputs(netobj_error_message(error), stderr);
    }
    fputc('\n', stderr);
}

int main(int argc, char **argv) {
    netobj_space *space;
    CosNaming_NamingContext *root = NULL;
    netobj_error *error = netobj_open(&argc, argv, NULL, &space);
    if (!error && argc < 3) {
        fprintf(stderr, "%s\n", usage);
        netobj_close(space);
        return 2;
    }
    if (!error)
        error = CosNaming_NamingContext_import(space, argv[1], &root);
    if (!error)
        error = run(space, root, argv + 2, argc - 3);
    int status = error ? 1 : 0;
    if (error)
        explain(error);
    netobj_error_free(error);
    netobj_release(root);
    netobj_close(space);
    return status;
}
