/* chat-client: says each line of its input in a room, and prints what is said there. */
#include "chat.netobj.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static netobj_space *space;
static chat_Lobby *lobby;
static const char *my_nick;

/* The program's only root on the cycle of a room and its members, or NULL. */
static chat_Member *_Atomic me;

/* A member that was dropped goes on hearing for as long as its room lasts, but isn't shown. */
static netobj_error *hear(void *self, const char *nick, const char *text, netobj_call *call) {
    const char *room_name = self;
    if (netobj_call_target(call) == me)
        printf("[%s] %s: %s\n", room_name, nick, text);
    return NULL;
}

static void finalize(void *self) {
    char *room_name = self;
    printf("freed my member of %s\n", room_name);
    free(room_name);
}

static void drop(void) {
    netobj_release(atomic_exchange(&me, NULL));
}

static netobj_error *say(const char *text) {
    if (!me)
        return netobj_error_new(NETOBJ_INVALID, "you are in no room; type /join ROOM");
    chat_Room *room;
    netobj_error *error = chat_Member_get_room(me, &room, NULL);
    if (!error)
        error = chat_Room_say(room, my_nick, text, NULL);
    netobj_release(room);
    return error;
}

static netobj_error *join(const char *name) {
    static const chat_Member_methods methods = {.hear = hear, .finalize = finalize};
    drop();
    char *room_name = strdup(name);
    me = room_name ? chat_Member_new(space, &methods, room_name) : NULL;
    if (!me) {
        free(room_name);
        return netobj_error_new(NETOBJ_NO_MEMORY, "out of memory");
    }
    chat_Room *room;
    netobj_error *error = chat_Lobby_join(lobby, name, me, &room, NULL);
    if (!error)
        error = chat_Member_store_room(me, room); /* a link, which closes the cycle */
    netobj_release(room);
    if (!error)
        return say("(joins)");
    drop();
    return error;
}

static netobj_error *obey(const char *line) {
    if (*line != '/')
        return say(line);
    if (strncmp(line, "/join ", strlen("/join ")) == 0)
        return join(line + strlen("/join "));
    if (strcmp(line, "/drop") != 0)
        return netobj_error_new(NETOBJ_INVALID, "the commands are /join ROOM and /drop");
    drop();
    return NULL;
}

/* Prints and frees the error, and says whether there was one. */
static bool complain(netobj_error *error) {
    if (!error)
        return false;
    fprintf(stderr, "chat-client: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    return true;
}

int main(int argc, char **argv) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    netobj_error *error = netobj_open(&argc, argv, "cycles=trace", &space);
    if (!error && argc != 3)
        error = netobj_error_new(NETOBJ_INVALID, "usage: chat-client ADDRESS/lobby NICK");
    if (!error) {
        my_nick = argv[2];
        error = chat_Lobby_import(space, argv[1], &lobby);
    }
    for (char line[1024]; !error && fgets(line, sizeof line, stdin);) {
        line[strcspn(line, "\n")] = '\0';
        complain(obey(line));
    }
    drop();
    netobj_release(lobby);
    netobj_close(space);
    return complain(error) ? 1 : 0;
}
