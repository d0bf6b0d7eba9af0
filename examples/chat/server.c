/* chat-server: a lobby that finds rooms by name, and keeps none of them alive.
 *
 * The lobby and the rooms are in one domain. Their methods and finalizers take turns, so nothing
 * is locked. */
#include "chat.netobj.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct room {
    struct room *next;
    netobj_weak *object; /* a root here would keep every room for ever */
    chat_Line_writer *topic;
    size_t members;
    char name[];
};

static netobj_space *space;
static netobj_domain *domain;
static struct room *rooms; /* all that are not finalized yet */

static netobj_error *out_of_memory(void) {
    return netobj_error_new(NETOBJ_NO_MEMORY, "out of memory");
}

/* ---- Rooms */

/* The topic waits for no client. One that falls far behind gets an error in place of further lines. */
static netobj_error *say(void *self, const chat_Line *line, netobj_call *call) {
    const struct room *room = self;
    return chat_Line_writer_write(room->topic, line, call);
}

static netobj_error *lines(void *self, chat_Line_stream **result, netobj_call *call) {
    (void)call;
    const struct room *room = self;
    return chat_Line_topic_subscribe(room->topic, &(netobj_stream_options){.depth = 10000}, result);
}

/* The links go with the room. */
static void finalize(void *self) {
    struct room *room = self, **place = &rooms;
    while (*place != room)
        place = &(*place)->next;
    *place = room->next;

    printf("freed room %s, which had %zu member%s\n", room->name, room->members,
           room->members == 1 ? "" : "s");
    netobj_writer_close(room->topic, NULL);
    netobj_weak_free(room->object);
    free(room);
}

static netobj_error *seat_member(struct room *room, chat_Room *object, chat_Member *member) {
    netobj_error *error = netobj_link(object, member);
    room->members += !error;
    return error;
}

/* ---- The lobby. If `join` fails, the library releases the room that is already in its result. */

static netobj_error *open_room(const char *name, chat_Member *founder, chat_Room **result) {
    static const chat_Room_methods methods = {.say = say, .lines = lines, .finalize = finalize};
    size_t size = strlen(name) + 1;
    struct room *room = calloc(1, sizeof *room + size);
    if (!room || !(*result = chat_Room_new(space, &methods, room))) {
        free(room);
        return out_of_memory();
    }
    memcpy(room->name, name, size);
    room->next = rooms;
    rooms = room;
    printf("opened room %s\n", name);
    netobj_error *error = netobj_domain_add(domain, *result);
    if (!error)
        error = chat_Line_topic_new(space, &room->topic);
    if (!error)
        error = netobj_weak_new(*result, &room->object);
    return error ? error : seat_member(room, *result, founder);
}

static netobj_error *join(void *self, const char *name, chat_Member *member, chat_Room **result,
                          netobj_call *call) {
    (void)self, (void)call;
    if (!member)
        return netobj_error_new(NETOBJ_INVALID, "the member is null");
    for (struct room *room = rooms; room; room = room->next) {
        if (!room->object || strcmp(room->name, name) != 0)
            continue;
        netobj_error *error = netobj_weak_get(room->object, result, NULL);
        if (!error)
            return seat_member(room, *result, member);
        if (netobj_error_code(error) != NETOBJ_GONE)
            return error;
        netobj_error_free(error); /* it was collected, and its finalizer has not had a turn yet */
    }
    return open_room(name, member, result);
}

int main(int argc, char **argv) {
    static const chat_Lobby_methods methods = {.join = join};
    setvbuf(stdout, NULL, _IOLBF, 0);
    chat_Lobby *lobby = NULL;
    netobj_error *error = netobj_open(&argc, argv, "listen=grpc://127.0.0.1:0 cycles=trace", &space);
    if (!error && argc != 1)
        error = netobj_error_new(NETOBJ_INVALID, "usage: chat-server [--netobj-OPTION...]");
    if (!error)
        error = netobj_domain_new(space, &domain);
    if (!error && !(lobby = chat_Lobby_new(space, &methods, NULL)))
        error = out_of_memory();
    if (!error)
        error = netobj_domain_add(domain, lobby);
    if (!error)
        error = netobj_export(space, "lobby", lobby);
    if (!error) {
        printf("%s/lobby\n", netobj_address(space));
        error = netobj_serve(space);
    }
    netobj_release(lobby);
    netobj_close(space);
    netobj_domain_free(domain);
    if (!error)
        return 0;
    fprintf(stderr, "chat-server: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    return 1;
}
