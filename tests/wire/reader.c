/* Says what the library's own decoder and tables make of a frame. Each line of input has a frame in hex and,
 * for the values of a call or a reply, the interface and the operation. Each line of output has PATH=VALUE
 * for the enums, and for the other fields that are not zero or empty. */
#include "calls.netobj.h"
#include "frozen.netobj.h"
#include "handshake.netobj.h"
#include "rpc/encoding.h"
#include "rpc/frame.h"
#include "runtime/calls/messages.h"
#include "service.netobj.h"

#include <inttypes.h>
#include <netobj/replication.netobj.h>
#include <netobj/service.netobj.h>
#include <netobj/stream.netobj.h>
#include <stdio.h>
#include <stdlib.h>

enum { PATH_SIZE = 200 };

static const netobj_interface *const interfaces[] = {&frozen_Thing_interface,   &netobj_Replication_interface,
                                                     &netobj_Names_interface,   &netobj_References_interface,
                                                     &netobj_Replica_interface, &netobj_Stream_interface};
static const netobj_type *const boxed_types[] = {&gc_Probe_type, &service_Report_type};

static void print_field(const char *path, uint32_t id, const netobj_type *type, struct span in);
static void print_value(const char *path, const netobj_type *type, const void *value);

/* A reference becomes the address of the item here that has its position. Like a handle, that is aligned. */
static int slots[256];

static bool take_slot(struct decoder *decoder, const netobj_type *type, struct span in, void **reference) {
    size_t slot;
    (void)type;
    bool ok = decode_slot(decoder, in, LENGTH_OF(slots) - 1, &slot);
    *reference = slot ? &slots[slot] : NULL;
    return ok;
}

/* A frame is read alone. So its first segment reads as the bytes ab cd, and an attachment as its position. */
static struct segment segment = {.bytes = (uint8_t[]){0xab, 0xcd}, .size = 2};
static const struct segments segments = {(struct segment *[]){&segment}, 1, 1, 2};
static struct netobj_attachment attached[8];
static struct attachments attachments = {.items = (struct slice[LENGTH_OF(attached)]){{0}}};

static void add_attachment(bool is_descriptor) {
    if (attachments.count == LENGTH_OF(attached))
        return;
    struct netobj_attachment *each = &attached[attachments.count];
    *each = (struct netobj_attachment){.bytes = {segment.bytes, is_descriptor ? 0 : segment.size},
                                       .descriptor = is_descriptor ? 0 : -1};
    ref_init(&each->ref, NULL);
    attachments.items[attachments.count++] = slice_of_all(each);
}

static void print_escaped(const char *text) {
    for (; *text; text++)
        printf(*text > ' ' && *text < 0x7f && *text != '%' ? "%c" : "%%%02x", (unsigned char)*text);
}

static void print_number(const char *path, const netobj_type *type, uint64_t bits) {
    if (type->kind == NETOBJ_KIND_ENUM)
        printf(" %s=<%s>%" PRId64, path, type->name, (int64_t)bits);
    else if (bits && type->kind == NETOBJ_KIND_SIGNED)
        printf(" %s=%" PRId64, path, (int64_t)bits);
    else if (bits)
        printf(" %s=%" PRIu64, path, bits);
}

static void print_list(const char *path, const netobj_type *type, struct sequence list) {
    if (type_is_bytes(type) && list.count)
        printf(" %s=0x", path);
    for (size_t i = 0; i < list.count; i++) {
        char inner[PATH_SIZE];
        snprintf(inner, sizeof inner, "%s[%zu]", path, i);
        if (type_is_bytes(type))
            printf("%02x", ((const uint8_t *)list.items)[i]);
        else
            print_value(inner, type->element, (const char *)list.items + i * type->element->size);
    }
}

static void print_members(const char *path, const netobj_type *type, const char *value) {
    for (const netobj_member *member = type->members; member < type->members + type->member_count; member++) {
        char inner[PATH_SIZE];
        snprintf(inner, sizeof inner, "%s%s%s", path, *path && *member->name ? "." : "", member->name);
        if (type->kind == NETOBJ_KIND_STRUCT || member == type->members ||
            member == value_selected(type, value))
            print_value(inner, member->type, value + member->offset);
    }
}

/* False if it holds none of the protocol's types. */
static bool print_boxed(const char *path, const netobj_any *any) {
    for (size_t i = 0; i < LENGTH_OF(boxed_types); i++) {
        if (netobj_any_holds(any, boxed_types[i])) {
            print_field(path, 1, boxed_types[i], (struct span){any->encoded.items, any->encoded.count});
            return true;
        }
    }
    return false;
}

static void print_value(const char *path, const netobj_type *type, const void *value) {
    if (type_is_number(type)) {
        print_number(path, type, value_load_number(type, value));
    } else if (type_is_list(type)) {
        print_list(path, type, value_items(type, value));
    } else if (type->kind == NETOBJ_KIND_REFERENCE) {
        if (value_load_pointer(value))
            printf(" %s=@%td", path, (int *)value_load_pointer(value) - slots);
    } else if (type_is_attached(type)) {
        if (slice_load(type, value).attachment)
            printf(" %s=@%td", path, slice_load(type, value).attachment - attached + 1);
    } else if (type->kind == NETOBJ_KIND_WSTRING) {
        const wchar_t *text = value_load_pointer(value);
        for (size_t i = 0; text[i]; i++)
            printf(" %s[%zu]=%d", path, i, (int)text[i]);
    } else if (type->kind == NETOBJ_KIND_STRING) {
        const char *text = value_load_pointer(value);
        if (*text)
            printf(" %s=", path);
        print_escaped(text);
    } else if (type != &netobj_any_type || !print_boxed(path, value)) {
        print_members(path, type, value);
    }
}

static void print_message(const char *path, const netobj_type *type, struct span in) {
    struct fault fault;
    void *value = malloc(type->size);
    struct decoder decoder = {.take_reference = take_slot,
                              .fault = &fault,
                              .takes_blocks = true,
                              .segments = &segments,
                              .attachments = &attachments};
    if (decode_members(&decoder, type, in, value)) {
        print_members(path, type, value);
    } else {
        printf(" error=");
        print_escaped(fault.text);
    }
    value_clear(type, value);
    free(value);
}

static void print_field(const char *path, uint32_t id, const netobj_type *type, struct span in) {
    netobj_type holder = NETOBJ_TYPE_INIT(NETOBJ_KIND_STRUCT, "", type->size, NULL, 0);
    holder.members = &(netobj_member){"", id, 0, .type = type};
    holder.member_count = 1;
    print_message(path, &holder, in);
}

static const netobj_operation *find_operation(const char *interface, const char *name) {
    for (size_t i = 0; name && i < LENGTH_OF(interfaces); i++)
        for (size_t k = 0; strcmp(interfaces[i]->name, interface) == 0 && k < interfaces[i]->operation_count;
             k++)
            if (strcmp(interfaces[i]->operations[k].name, name) == 0)
                return &interfaces[i]->operations[k];
    return NULL;
}

static void print_parameters(const netobj_operation *operation, netobj_direction direction, struct span in) {
    for (size_t i = 0; i < operation->parameter_count; i++) {
        const netobj_parameter *parameter = &operation->parameters[i];
        char path[PATH_SIZE];
        snprintf(path, sizeof path, "values.%s", parameter->name);
        if (parameter->direction & direction)
            print_field(path, parameter->id, parameter->type, in);
    }
}

static void print_outcome(const netobj_operation *operation, struct span header, struct span values) {
    struct fault fault;
    wire_Reply reply;
    if (!decode_members(&(struct decoder){.fault = &fault}, &wire_Reply_type, header, &reply))
        return;
    if (reply.code == NETOBJ_OK)
        print_parameters(operation, NETOBJ_OUT, values);
    for (size_t i = 0; reply.code == NETOBJ_EXCEPTION && i < operation->raise_count; i++)
        if (strcmp(operation->raises[i]->name, reply.text) == 0)
            print_message("raised", operation->raises[i], values);
    value_clear(&wire_Reply_type, &reply);
}

static void print_attachments(struct span in) {
    attachments.count = 0;
    for (struct wire_field field; in.size && wire_take_field(&in, &field);) {
        wire_Loan loan = {0};
        if (field.id == FIELD_LOAN) {
            print_message("loan", &wire_Loan_type, field.bytes);
            decode_members(&(struct decoder){.fault = &(struct fault){0}}, &wire_Loan_type, field.bytes,
                           &loan);
            add_attachment(!loan.size);
        } else if (field.id == FIELD_COPY) {
            if (field.type == WIRE_VARINT)
                printf(" copy.segment=%" PRIu64, field.number);
            else
                printf(" copy.size=%zu", field.bytes.size);
            add_attachment(false);
        }
    }
}

static void print_envelope(const netobj_type *header_type, const netobj_operation *operation,
                           struct span in) {
    struct span header, values;
    print_field("", FIELD_HEADER, header_type, in);
    print_field("references", FIELD_REFERENCES, &wire_References_type, in);
    print_field("ticket", FIELD_TICKET, &gc_Ticket_type, in);
    print_attachments(in);
    if (!operation || !wire_find_bytes(in, FIELD_HEADER, &header) ||
        !wire_find_bytes(in, FIELD_VALUES, &values))
        return;
    if (header_type == &wire_Call_type)
        print_parameters(operation, NETOBJ_IN, values);
    else
        print_outcome(operation, header, values);
}

static void print_frame(struct frame frame, const netobj_operation *operation) {
    static const char *const kinds[UINT8_MAX + 1] = {
        [FRAME_HELLO] = "hello",           [FRAME_PROOF] = "proof",
        [FRAME_GOODBYE] = "goodbye",       [FRAME_CREDIT] = "credit",
        [FRAME_PACKET] = "packet",         [FRAME_CALL] = "call",
        [FRAME_REPLY] = "reply",           [FRAME_NOTICE] = "notice",
        [FRAME_RELAY] = "relay",           [FRAME_OPERATION] = "operation",
        [FRAME_RESUMPTION] = "resumption", [FRAME_ACKNOWLEDGEMENT] = "acknowledgement",
        [FRAME_HANDOVER] = "handover",     [FRAME_RETURN] = "return"};
    uint64_t number = 0;
    printf("frame=%s", kinds[frame.kind] ? kinds[frame.kind] : "unknown");
    if (frame.stream)
        printf(" stream=%" PRIu32 " %s=1", frame.stream, frame.more ? "more" : "last");
    if (frame.role == CHUNK_OF_SEGMENT) {
        printf(" segment.piece=%zu", frame.body.size);
        return;
    }
    if (frame.role == CHUNK_WITH_SIZE) {
        wire_take_varint(&frame.body, &number);
        printf(" segment.size=%" PRIu64, number);
        return;
    }
    switch (frame.kind) {
    case FRAME_HANDOVER: print_message("", &wire_Handover_type, frame.body); break;
    case FRAME_RETURN: print_message("", &wire_Return_type, frame.body); break;
    case FRAME_HELLO: print_message("", &rpc_Hello_type, frame.body); break;
    case FRAME_GOODBYE: print_message("", &rpc_Goodbye_type, frame.body); break;
    case FRAME_PACKET: print_message("", &gc_Packet_type, frame.body); break;
    case FRAME_RELAY: print_message("", &wire_Relay_type, frame.body); break;
    case FRAME_OPERATION: print_message("", &wire_Operation_type, frame.body); break;
    case FRAME_CALL: print_envelope(&wire_Call_type, operation, frame.body); break;
    case FRAME_REPLY: print_envelope(&wire_Reply_type, operation, frame.body); break;
    case FRAME_NOTICE: print_envelope(&wire_Notice_type, NULL, frame.body); break;
    case FRAME_RESUMPTION: print_message("", &rpc_Resumption_type, frame.body); break;
    case FRAME_CREDIT:
    case FRAME_ACKNOWLEDGEMENT:
        wire_take_number(&frame.body, WIRE_VARINT, &number);
        printf(" %s=%" PRIu64, frame.kind == FRAME_CREDIT ? "credit" : "position", number);
        break;
    default: printf(" size=%zu", frame.body.size);
    }
}

int main(void) {
    static uint8_t bytes[4096];
    for (char line[2 * sizeof bytes]; fgets(line, sizeof line, stdin); putchar('\n')) {
        char *rest = NULL;
        const char *hex = strtok_r(line, " \n", &rest), *interface = strtok_r(NULL, " \n", &rest);
        struct span in = {bytes, hex ? strlen(hex) / 2 : 0};
        for (size_t i = 0; i < in.size; i++)
            bytes[i] = (uint8_t)strtoul((char[]){hex[2 * i], hex[2 * i + 1], '\0'}, NULL, 16);
        struct frame frame;
        if (frame_take(&in, &frame) && !in.size)
            print_frame(frame, find_operation(interface, strtok_r(NULL, " \n", &rest)));
        else
            printf("error=not_a_whole_frame");
    }
    return 0;
}
