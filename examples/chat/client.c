/* chat-client: says each line of its input in a room, and prints what is said there. */
#include "chat.netobj.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static netobj_space *space;
static chat_Lobby *lobby;
static char *my_nick;

/* The program's only root on the cycle of a room and its members, or NULL. */
static chat_Member *me;

/* It reads what is said in the room, and keeps only its stream alive. */
static chat_Line_reader *reader;

/* This runs for each line, and once more at the end. */
static void hear(void *room_name, const void *item, const netobj_error *error) {
    const chat_Line *line = item;
    if (line) {
        printf("[%s] %s: %s\n", (char *)room_name, line->nick, line->text);
        return;
    }
    if (error && netobj_error_code(error) != NETOBJ_CANCELLED)
        fprintf(stderr, "chat-client: %s\n", netobj_error_message(error));
    free(room_name);
}

static netobj_error *listen_to(chat_Room *room, const char *name) {
    chat_Line_stream *lines;
    netobj_error *error = chat_Room_lines(room, &lines, NULL);
    if (!error)
        error = chat_Line_stream_open(lines, &reader);
    netobj_release(lines);
    if (error)
        return error;
    char *room_name = strdup(name);
    error = room_name ? netobj_reader_each(reader, NULL, hear, room_name)
                      : netobj_error_new(NETOBJ_NO_MEMORY, "out of memory");
    if (error)
        free(room_name);
    return error;
}

static void finalize(void *self) {
    char *room_name = self;
    printf("freed my member of %s\n", room_name);
    free(room_name);
}

static void drop(void) {
    netobj_reader_free(reader);
    netobj_release(me);
    reader = NULL;
    me = NULL;
}

static netobj_error *say(const char *text) {
    if (!me)
        return netobj_error_new(NETOBJ_INVALID, "you are in no room; type /join ROOM");
    chat_Room *room;
    netobj_error *error = chat_Member_get_room(me, &room, NULL);
    if (!error)
        error = chat_Room_say(room, &(chat_Line){my_nick, (char *)text}, NULL);
    netobj_release(room);
    return error;
}

static netobj_error *join(const char *name) {
    static const chat_Member_methods methods = {.finalize = finalize};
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
    if (!error)
        error = listen_to(room, name);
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
