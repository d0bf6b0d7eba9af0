/* A server with nothing wrong in it. Its objects pile up all the same. */
#include "news.netobj.h"

#include <stdio.h>

static netobj_error *no_memory(void) {
    return netobj_error_new(NETOBJ_NO_MEMORY, "the desk is out of memory");
}

static netobj_error *write_article(void *space, const char *title, news_Article **result, netobj_call *call) {
    (void)call;
    news_Picture *picture = news_Picture_new(space, NULL, NULL);
    *result = news_Article_new(space, NULL, NULL);
    netobj_error *error = picture && *result ? news_Article_store_picture(*result, picture) : no_memory();
    netobj_release(picture);
    return error ? error : news_Article_store_title(*result, title);
}

static netobj_error *subscribe(void *space, news_Listener *listener, news_Subscription **result,
                               netobj_call *call) {
    (void)call;
    *result = news_Subscription_new(space, NULL, NULL);
    return *result ? news_Subscription_store_listener(*result, listener) : no_memory();
}

int main(int argc, char **argv) {
    static const news_Desk_methods methods = {.write = write_article, .subscribe = subscribe};
    netobj_space *space;
    netobj_error *error = netobj_open(&argc, argv, "listen=unix:news.sock", &space);
    if (!error) {
        news_Desk *desk = news_Desk_new(space, &methods, space);
        error = desk ? netobj_export(space, "desk", desk) : no_memory();
        netobj_release(desk);
    }
    if (!error) {
        printf("desk: serving at %s\n", netobj_address(space));
        fflush(stdout);
        error = netobj_serve(space);
    }
    int status = error ? 1 : 0;
    if (error)
        fprintf(stderr, "desk: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    netobj_close(space);
    return status;
}
