/* Opens the command's space, reports failures, and finds an object and its type, for all the commands. */
#include "tools/netobj/command.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { SHORTEST_LEASE_MS = 2000 };

/* ---- Failing */

#define REFERENCE_PREFIX "netobj:"
#define BASE64 "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"

const char *find_reference(const char *text) {
    while ((text = strstr(text, REFERENCE_PREFIX)))
        if (strspn(text += strlen(REFERENCE_PREFIX), BASE64))
            return text;
    return NULL;
}

/* Removes references from a message. The text of a reference is a secret, wherever the user has put it. */
static const char *without_references(struct session *session, const char *message) {
    for (const char *found; (found = find_reference(message));)
        message = idl_format(session->arena, "%.*s...%s", (int)(found - message), message,
                             found + strspn(found, BASE64));
    return message;
}

void fail_with(struct session *session, enum status status, const char *message, json_object *details) {
    static const char *const kinds[] = {[STATUS_FAILED] = "failed",
                                        [STATUS_WRONG] = "wrong",
                                        [STATUS_RAISED] = "raised",
                                        [STATUS_UNREACHABLE] = "unreachable"};
    message = without_references(session, message);
    if (session->settings.as_json) {
        json_object *all = own_json(session, json_object_new_object());
        json_object *error =
            put(session, all, "error", details ? json_object_get(details) : json_object_new_object());
        put_text(session, error, "kind", kinds[status]);
        put_text(session, error, "message", message);
        print_json_line(session, all);
    } else {
        fflush(stdout);
        fprintf(stderr, "netobj: %s\n", printable(session, message));
    }
    session->status = status;
    idl_abandon(session->arena);
}

void fail(struct session *session, enum status status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const char *message = idl_vformat(session->arena, format, arguments);
    va_end(arguments);
    fail_with(session, status, message, NULL);
}

enum status status_for(const netobj_error *error) {
    switch (netobj_error_code(error)) {
    case NETOBJ_UNREACHABLE:
    case NETOBJ_TIMEOUT: return STATUS_UNREACHABLE;
    case NETOBJ_NOT_FOUND:
    case NETOBJ_WRONG_TYPE:
    case NETOBJ_UNIMPLEMENTED:
    case NETOBJ_INVALID: return STATUS_WRONG;
    default: return STATUS_FAILED;
    }
}

/* The user did not ask for an inspector, so the message leaves out any mention of one. */
const char *message_of(struct session *session, netobj_error *error) {
    static const char *const details[] = {"/" netobj_Inspector_NAME, "cannot import "};
    char *message = idl_format(session->arena, "%s", netobj_error_message(error));
    netobj_error_free(error);
    if (strncmp(message, "netobj::Inspector.", strlen("netobj::Inspector.")) == 0 && strstr(message, ": "))
        message = strstr(message, ": ") + 2;
    bool is_about_inspector = strstr(message, details[0]) != NULL;
    for (size_t i = 0; is_about_inspector && i < LENGTH_OF(details); i++) {
        char *found = strstr(message, details[i]);
        if (found)
            memmove(found, found + strlen(details[i]), strlen(found + strlen(details[i])) + 1);
    }
    return message;
}

void must(struct session *session, netobj_error *error) {
    enum status status = status_for(error);
    if (error)
        fail_with(session, status, message_of(session, error), NULL);
}

/* ---- What the arena owns */

struct value {
    const netobj_type *type;
    void *place;
};

static void clear_value(void *memory) {
    struct value *value = memory;
    netobj_stub_clear(value->type, value->place);
    free(value->place);
}

void *new_value(struct session *session, const netobj_type *type) {
    struct value *value = idl_allocate_with(session->arena, sizeof *value, clear_value);
    *value = (struct value){type, calloc(1, type->size + 1)};
    if (!value->place)
        idl_fail_no_memory(session->arena);
    return value->place;
}

void *own_handle(struct session *session, netobj_object *handle) {
    return *(netobj_object **)new_value(session, &netobj_Object_type) = handle;
}

/* ---- Spaces */

/* An import takes no netobj_call, so the lease serves as its timeout. The environment may hold the NETOBJ_
 * variables of the inspected program, so the harmful ones are overridden. */
void open_space(struct session *session) {
    struct settings *settings = &session->settings;
    uint64_t timeout = settings->timeout_ms;
    char *overrides[] = {idl_format(session->arena, "--netobj-lease=%" PRIu64 "ms",
                                    timeout > SHORTEST_LEASE_MS ? timeout : SHORTEST_LEASE_MS),
                         idl_format(session->arena, "--netobj-handshake-timeout=%" PRIu64 "ms", timeout),
                         (char *)"--netobj-refs=listing",
                         (char *)"--netobj-cycles=off",
                         (char *)"--netobj-listen=",
                         (char *)"--netobj-advertise=",
                         NULL};
    for (size_t i = 0; i < LENGTH_OF(overrides); i++)
        IDL_PUSH(session->arena, &settings->flags, overrides[i]);
    must(session, netobj_open(&(int){(int)settings->flags.count - 1}, settings->flags.items, "grace=0s",
                              &session->space));
    if (!(session->call = netobj_call_new()))
        idl_fail_no_memory(session->arena);
    netobj_call_set_timeout_ms(session->call, (int64_t)timeout);
}

static bool goes_past_a_socket(struct session *session, const char *address, int length) {
    const char *path = idl_format(session->arena, "%.*s", length - 5, address + 5);
    return *path != '@' && access(path, F_OK) != 0 && errno == ENOTDIR;
}

netobj_error *try_inspector_at(struct session *session, const char *address, netobj_Inspector **inspector) {
    const char *host = strstr(address, "://");
    int length = (int)strlen(address);
    length -= length && address[length - 1] == '/' && (!host || address + length > host + 3);
    bool has_scheme = host || strncmp(address, "unix:", 5) == 0;
    bool has_name = host ? memchr(host + 3, '/', (size_t)(address + length - host - 3)) != NULL
                         : has_scheme && goes_past_a_socket(session, address, length);
    if (!has_scheme || has_name)
        fail(session, STATUS_WRONG,
             "expected an ADDRESS%s, such as grpc://127.0.0.1:7000 or unix:/run/bank.sock",
             has_name ? " with no name after it" : "");
    netobj_error *error = netobj_Inspector_import(
        session->space, idl_format(session->arena, "%.*s/" netobj_Inspector_NAME, length, address),
        inspector);
    own_handle(session, *inspector);
    return error;
}

netobj_Inspector *inspector_at(struct session *session, const char *address) {
    netobj_Inspector *inspector;
    must(session, try_inspector_at(session, address, &inspector));
    return inspector;
}

/* ---- Objects */

/* Removes the quotes from a reference that was copied from the JSON output. */
static const char *unquoted(struct session *session, const char *text) {
    size_t length = strlen(text);
    return length > 1 && *text == '"' && text[length - 1] == '"'
               ? idl_copy_text(session->arena, text + 1, length - 2)
               : text;
}

netobj_object *import_object(struct session *session, const char *where) {
    netobj_object *object;
    must(session, netobj_import(session->space, unquoted(session, where), &object));
    return own_handle(session, object);
}

static netobj_Inspector *own_inspector(struct session *session) {
    netobj_Inspector *inspector;
    must(session, netobj_inspect(session->space, &inspector));
    return own_handle(session, inspector);
}

const netobj_Inspector_Key *identify(struct session *session, netobj_object *object) {
    netobj_Inspector_Key *key = NEW_VALUE(session, netobj_Inspector_Key);
    must(session, netobj_Inspector_identify(own_inspector(session), object, key, NULL));
    return key;
}

netobj_error *try_inspector_of(struct session *session, netobj_object *object, netobj_Inspector **inspector) {
    netobj_error *error = netobj_Inspector_peer(own_inspector(session), identify(session, object)->owner,
                                                inspector, session->call);
    own_handle(session, *inspector);
    return error;
}

static void free_idl(void *place) {
    netobj_idl_free(*(netobj_idl **)place);
}

struct target find_target(struct session *session, const char *where) {
    netobj_object *object = import_object(session, where);
    char **type = new_value(session, &netobj_string_type), **text = new_value(session, &netobj_string_type);
    must(session, netobj_describe(object, type, text, session->call));
    netobj_idl **idl = idl_allocate_with(session->arena, sizeof(netobj_idl *), free_idl);
    netobj_error *error = netobj_idl_read_untrusted(*text, idl);
    if (error)
        fail(session, STATUS_FAILED, "cannot read the IDL that the space gave: %s",
             message_of(session, error));
    const netobj_declaration *interface = netobj_idl_find(*idl, *type);
    if (!interface || !interface->interface)
        fail(session, STATUS_FAILED, "the IDL that the space gave does not define %s", *type);
    return (struct target){object, *idl, interface};
}
