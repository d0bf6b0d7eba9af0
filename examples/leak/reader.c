/* A client that leaks in two ways, on purpose. docs/leaks.md finds them both. */
#include "news.netobj.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static netobj_error *read_article(news_Desk *desk, const char *wanted) {
    news_Article *article;
    char *title = NULL;
    netobj_error *error = news_Desk_write(desk, wanted, &article, NULL);
    if (!error)
        error = news_Article_get_title(article, &title, NULL);
    bool is_dull = error || strcmp(title, "weather") == 0;
    free(title);
    if (is_dull)
        return error;
    netobj_release(article);
    return NULL;
}

static netobj_error *listen_for_a_while(netobj_space *space, news_Desk *desk) {
    news_Subscription *subscription = NULL;
    news_Listener *listener = news_Listener_new(space, NULL, NULL);
    netobj_error *error = listener ? news_Desk_subscribe(desk, listener, &subscription, NULL)
                                   : netobj_error_new(NETOBJ_NO_MEMORY, "the reader is out of memory");
    if (!error)
        error = news_Listener_set_subscription(listener, subscription, NULL);
    netobj_release(subscription);
    netobj_release(listener);
    return error;
}

int main(int argc, char **argv) {
    static const char *const titles[] = {"sport", "weather", "politics", "weather"};
    netobj_space *space;
    news_Desk *desk = NULL;
    netobj_error *error = netobj_open(&argc, argv, NULL, &space);
    if (!error)
        error = news_Desk_import(space, argc > 1 ? argv[1] : "unix:news.sock/desk", &desk);
    for (size_t i = 0; !error && i < sizeof titles / sizeof *titles; i++)
        error = read_article(desk, titles[i]);
    if (!error)
        error = listen_for_a_while(space, desk);
    netobj_release(desk);
    if (!error) {
        puts("reader: done, and holding nothing, or so it thinks");
        fflush(stdout);
        error = netobj_serve(space);
    }
    int status = error ? 1 : 0;
    if (error)
        fprintf(stderr, "reader: %s\n", netobj_error_message(error));
    netobj_error_free(error);
    netobj_close(space);
    return status;
}
