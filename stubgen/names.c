/* Chooses C names in three passes over all files, in the order that scope.h asks for. */
#include "stubgen/names.h"

#include "base/layout.h"

#include <string.h>

bool is_library_value(const struct idl_type *type) {
    enum idl_type_kind kind = idl_resolve(type)->kind;
    return kind == IDL_ANY || kind == IDL_BUFFER || kind == IDL_FD;
}

bool is_composite(const struct idl_type *type) {
    enum idl_type_kind kind = idl_resolve(type)->kind;
    return kind == IDL_SEQUENCE || kind == IDL_MAP || kind == IDL_ARRAY || is_library_value(type) ||
           idl_type_is(type, IDL_STRUCT) || idl_type_is(type, IDL_BITSET) || idl_type_is(type, IDL_UNION) ||
           idl_type_is(type, IDL_EXCEPTION);
}

bool is_reference(const struct idl_type *type) {
    return idl_resolve(type)->kind == IDL_OBJECT || idl_type_is(type, IDL_INTERFACE) || idl_is_stream(type);
}

/* "bank::Account" becomes "bank_Account". */
static const char *flat_name(struct names *names, const struct idl_decl *decl) {
    return decl->parent ? idl_format(names->arena, "%s_%s", flat_name(names, decl->parent), decl->name)
                        : decl->name;
}

static const char *method_word(struct names *names, const struct method *method) {
    const char *prefix = method->role == ROLE_GETTER ? "get_" : method->role == ROLE_SETTER ? "set_" : "";
    return idl_format(names->arena, "%s%s", prefix, method->decl->name);
}

/* ---- Pass 1: IDL names at file scope */

static void add_methods(struct names *names, struct interface_names *interface,
                        const struct idl_decl *declarer) {
    size_t position = 0;
    for (size_t i = 0; i < declarer->children.count; i++) {
        const struct idl_decl *decl = declarer->children.items[i];
        bool is_attribute = decl->kind == IDL_ATTRIBUTE;
        enum role role = is_attribute ? ROLE_GETTER : decl->is_oneway ? ROLE_ONEWAY : ROLE_CALL;
        struct method method = {.decl = decl, .role = role, .position = position++};
        IDL_PUSH(names->arena, &interface->methods, method);
        if (is_attribute && !decl->is_readonly) {
            method = (struct method){.decl = decl, .role = ROLE_SETTER, .position = position++};
            IDL_PUSH(names->arena, &interface->methods, method);
        }
    }
}

static void name_operations(struct names *names, const struct idl_decl *decl) {
    struct interface_names *interface = IDL_NEW(names->arena, struct interface_names);
    names_of(names, decl)->interface = interface;
    for (size_t i = 0; i < decl->ancestors.count; i++)
        add_methods(names, interface, decl->ancestors.items[i]);
    interface->inherited_count = interface->methods.count;
    add_methods(names, interface, decl);

    const char *prefix = flat_name(names, decl);
    for (size_t i = 0; i < interface->methods.count; i++) {
        struct method *method = &interface->methods.items[i];
        if (method->decl->kind == IDL_OPERATION)
            method->stub = claim_idl_name(names->file_scope,
                                          idl_format(names->arena, "%s_%s", prefix, method->decl->name),
                                          NAME_OF_OTHER, method->decl);
    }
}

/* A name that C forbids takes underscores. The IDL's names that end in one choose first, and so keep their
 * spelling. */
static bool chooses_first(const struct idl_decl *decl) {
    return decl->name[strlen(decl->name) - 1] == '_';
}

static void name_decl(struct names *names, const struct idl_decl *decl, enum name_kind kind, bool is_first) {
    if (chooses_first(decl) == is_first)
        names_of(names, decl)->name = claim_idl_name(names->file_scope, flat_name(names, decl), kind, decl);
}

static void name_step(struct names *names, const struct idl_decl *decl, bool is_first) {
    if (decl->kind != IDL_MODULE)
        name_decl(names, decl, decl->kind == IDL_CONSTANT ? NAME_OF_MACRO : NAME_OF_TYPE, is_first);
    for (size_t i = 0; (decl->kind == IDL_ENUM || decl->kind == IDL_BITMASK) && i < decl->children.count; i++)
        name_decl(names, decl->children.items[i], decl->kind == IDL_ENUM ? NAME_OF_OTHER : NAME_OF_MACRO,
                  is_first);
}

static void choose_first_idl_names(struct names *names, const struct idl_step *step) {
    name_step(names, step->decl, true);
}

static void choose_idl_names(struct names *names, const struct idl_step *step) {
    name_step(names, step->decl, false);
    if (step->decl->kind == IDL_INTERFACE && step->is_definition)
        name_operations(names, step->decl);
}

/* ---- Pass 2: helpers at file scope */

static const char *helper_of_kind(struct names *names, const struct idl_decl *decl, const char *word,
                                  enum name_kind kind) {
    const char *wish = idl_format(names->arena, "%s_%s", flat_name(names, decl), word);
    return (decl->is_repeatable ? claim_shared_helper : claim_helper)(names->file_scope, wish, kind, decl);
}

static const char *helper(struct names *names, const struct idl_decl *decl, const char *word) {
    return helper_of_kind(names, decl, word, NAME_OF_OTHER);
}

static void name_interface_helpers(struct names *names, const struct idl_decl *decl) {
    struct interface_names *interface = names_of(names, decl)->interface;
    for (size_t i = 0; i < interface->methods.count; i++) {
        struct method *method = &interface->methods.items[i];
        if (!method->stub)
            method->stub = helper(names, decl, method_word(names, method));
        if (method->role == ROLE_GETTER)
            method->store = helper(names, decl, idl_format(names->arena, "store_%s", method->decl->name));
    }
    interface->table = helper(names, decl, "interface");
    interface->methods_type = helper_of_kind(names, decl, "methods", NAME_OF_TYPE);
    interface->create = helper(names, decl, "new");
    interface->import = helper(names, decl, "import");
    interface->narrow = helper(names, decl, "narrow");
    if (decl->is_replicable)
        interface->replicate = helper(names, decl, "replicate");
    for (size_t i = 0; i < decl->ancestors.count; i++) {
        const char *word = idl_format(names->arena, "as_%s", names_of(names, decl->ancestors.items[i])->name);
        IDL_PUSH(names->arena, &interface->upcasts, helper(names, decl, word));
    }
}

static void choose_helpers(struct names *names, const struct idl_step *step) {
    const struct idl_decl *decl = step->decl;
    struct decl_names *own = names_of(names, decl);
    if (!step->is_definition)
        return;
    name_containers(names, decl);
    if (decl->kind == IDL_TYPEDEF && decl->type->kind == IDL_MAP)
        own->entry = helper_of_kind(names, decl, "entry", NAME_OF_TYPE);
    const struct idl_type *type = idl_resolve(&decl->as_type);
    if (!is_library_value(type) &&
        (is_composite(type) || idl_type_is(type, IDL_ENUM) || idl_type_is(type, IDL_BITMASK)))
        own->table = helper(names, decl, "type");
    if (decl->has_defaults)
        own->defaults = helper_of_kind(names, decl, "DEFAULTS", NAME_OF_MACRO);
    if (is_composite(type)) {
        own->clear = helper(names, decl, "clear");
        own->copy = helper(names, decl, "copy");
    }
    if (decl->kind == IDL_EXCEPTION) {
        own->raise = helper(names, decl, "raise");
        own->caught = helper(names, decl, "caught");
    }
    if (decl->kind == IDL_INTERFACE)
        name_interface_helpers(names, decl);
}

static void name_future(struct names *names, const struct idl_decl *interface, struct method *method) {
    const char *word = method_word(names, method);
    method->start = helper(names, interface, idl_format(names->arena, "%s_start", word));
    method->finish = helper(names, interface, idl_format(names->arena, "%s_finish", word));
    if (method->role != ROLE_SETTER && method->decl->type && is_reference(method->decl->type))
        method->pipeline = helper(names, interface, idl_format(names->arena, "%s_pipeline", word));
}

/* These follow all other helpers of their file. As with the stubs, operations choose before attributes. */
static void choose_future_helpers(struct names *names, const struct idl_step *step) {
    if (!step->is_definition || step->decl->kind != IDL_INTERFACE)
        return;
    struct interface_names *interface = names_of(names, step->decl)->interface;
    for (size_t i = 0; i < interface->methods.count; i++)
        if (interface->methods.items[i].decl->kind == IDL_OPERATION)
            name_future(names, step->decl, &interface->methods.items[i]);
    for (size_t i = 0; i < interface->methods.count; i++)
        if (!interface->methods.items[i].start)
            name_future(names, step->decl, &interface->methods.items[i]);
}

/* These choose last, so that an operation or an attribute called `follow` or `import` keeps its names. */
static void choose_import_helpers(struct names *names, const struct idl_step *step) {
    if (!step->is_definition || step->decl->kind != IDL_INTERFACE)
        return;
    struct interface_names *interface = names_of(names, step->decl)->interface;
    interface->import_start = helper(names, step->decl, "import_start");
    interface->import_finish = helper(names, step->decl, "import_finish");
    interface->follow = helper(names, step->decl, "follow");
}

/* ---- Pass 3: members and parameters */

/* The C names of the members, parameters or operations in a list, in its order. */
static const char **name_all(struct names *names, struct inner_scope *scope, const idl_decls *decls) {
    const char **chosen = idl_allocate(names->arena, decls->count * sizeof *chosen);
    for (size_t i = 0; i < decls->count; i++)
        if (chooses_first(decls->items[i]))
            chosen[i] = claim_inner_idl_name(scope, decls->items[i]);
    for (size_t i = 0; i < decls->count; i++)
        if (!chosen[i])
            chosen[i] = claim_inner_idl_name(scope, decls->items[i]);
    return chosen;
}

static void name_members(struct names *names, const struct idl_decl *decl) {
    struct inner_scope scope = inner_scope_begin(names->file_scope, OF_MEMBERS);
    struct field_names *fields = idl_allocate(names->arena, decl->fields.count * sizeof *fields);
    names_of(names, decl)->fields = fields;
    const char **chosen = name_all(names, &scope, &decl->fields);
    for (size_t i = 0; i < decl->fields.count; i++) {
        const struct idl_decl *member = decl->fields.items[i];
        fields[i].name = chosen[i];
        if (idl_has_presence_flag(member))
            fields[i].presence =
                claim_inner_helper(&scope, idl_format(names->arena, "has_%s", member->name), member);
    }
    if (decl->kind == IDL_UNION)
        names_of(names, decl)->extra_member = claim_inner_helper(&scope, "kind", decl);
    if (!decl->fields.count)
        names_of(names, decl)->extra_member = claim_inner_helper(&scope, "unused", decl);
}

static void name_parameters(struct names *names, struct method *method) {
    const struct idl_decl *decl = method->decl;
    struct inner_scope scope = inner_scope_begin(names->file_scope, OF_PARAMETERS);
    const char **chosen = name_all(names, &scope, &decl->children);
    for (size_t i = 0; i < decl->children.count; i++) {
        const struct idl_decl *declared = decl->children.items[i];
        struct parameter parameter = {declared->name,      chosen[i],      declared->id,
                                      declared->direction, declared->type, declared->default_value};
        IDL_PUSH(names->arena, &method->parameters, parameter);
    }
    if (decl->type) {
        struct parameter last =
            method->role == ROLE_SETTER
                ? (struct parameter){"value", NULL, VALUE_ID, IDL_IN, decl->type, NULL}
                : (struct parameter){"result", NULL, RESULT_ID, IDL_OUT, decl->type, NULL};
        last.name = claim_inner_helper(&scope, last.table_name, decl);
        IDL_PUSH(names->arena, &method->parameters, last);
    }
    method->handle = claim_inner_helper(&scope, "handle", decl);
    method->self = claim_inner_helper(&scope, "self", decl);
    method->call = claim_inner_helper(&scope, "call", decl);
    method->future = claim_inner_helper(&scope, "future", decl);
}

static void name_methods(struct names *names, const struct idl_decl *decl) {
    struct interface_names *interface = names_of(names, decl)->interface;
    struct inner_scope scope = inner_scope_begin(names->file_scope, OF_METHODS);
    idl_decls operations = {0};
    for (size_t i = 0; i < interface->methods.count; i++)
        if (interface->methods.items[i].decl->kind == IDL_OPERATION)
            IDL_PUSH(names->arena, &operations, (struct idl_decl *)interface->methods.items[i].decl);
    const char **chosen = name_all(names, &scope, &operations);
    for (size_t i = 0; i < interface->methods.count; i++) {
        struct method *method = &interface->methods.items[i];
        if (method->decl->kind == IDL_OPERATION)
            method->member = *chosen++;
        else
            method->member = claim_inner_helper(&scope, method_word(names, method), method->decl);
        name_parameters(names, method);
    }
    interface->finalize = claim_inner_helper(&scope, "finalize", decl);
}

static void choose_inner_names(struct names *names, const struct idl_step *step) {
    enum idl_decl_kind kind = step->decl->kind;
    if (step->is_definition &&
        (kind == IDL_STRUCT || kind == IDL_UNION || kind == IDL_EXCEPTION || kind == IDL_BITSET))
        name_members(names, step->decl);
    if (step->is_definition && kind == IDL_INTERFACE)
        name_methods(names, step->decl);
}

/* ---- All three */

static void run_pass(struct names *names, const struct idl_file *file,
                     void (*choose)(struct names *names, const struct idl_step *step)) {
    names->file_scope->file = file;
    for (size_t i = 0; i < file->outline.count; i++)
        choose(names, &file->outline.items[i]);
}

struct names *names_choose(struct idl_arena *arena, const struct idl_unit *unit) {
    struct names *names = IDL_NEW(arena, struct names);
    names->arena = arena;
    names->file_scope = file_scope_new(arena, unit->files.count);
    names->decls = idl_allocate(arena, unit->decl_count * sizeof *names->decls);
    names->sequences = idl_index_new(arena);
    for (size_t i = 0; i < unit->files.count; i++) {
        run_pass(names, unit->files.items[i], choose_first_idl_names);
        run_pass(names, unit->files.items[i], choose_idl_names);
    }
    for (size_t i = 0; i < unit->files.count; i++) {
        run_pass(names, unit->files.items[i], choose_helpers);
        run_pass(names, unit->files.items[i], choose_future_helpers);
        run_pass(names, unit->files.items[i], choose_import_helpers);
    }
    for (size_t i = 0; i < unit->files.count; i++)
        run_pass(names, unit->files.items[i], choose_inner_names);
    return names;
}
