/* A caller built from one version of the IDL, against an office built from the other. */
#include "child.h"
#include "post.netobj.h"
#include "test.h"

#include <signal.h>

static struct child child;
static netobj_space *space;
static post_Office *office;

static uint64_t leftovers(void) {
    uint64_t count;
    assert_null(post_Office_leftovers(office, &count, NULL));
    return count + netobj_count(space, NETOBJ_COUNT_OBJECTS) + netobj_count(space, NETOBJ_COUNT_SURROGATES) -
           1;
}

static int stop(void) {
    netobj_release(office);
    netobj_close(space);
    return !child_stop(&child, SIGTERM);
}

static void start(void) {
    assert_true(child_start(&child, (const char *[]){OFFICE_PROGRAM, listen_flag(), NULL}));
    after_test(stop);
    assert_null(netobj_open(NULL, NULL, NULL, &space));
    assert_null(post_Office_import(space, child.first_line, &office));
    assert_int_equal(leftovers(), 0);
}

static void assert_error(netobj_error *error, netobj_code code, const char *words) {
    assert_int_equal(netobj_error_code(error), code);
    assert_non_null(strstr(netobj_error_message(error), words));
    netobj_error_free(error);
}

#ifdef NEWER

TEST(an_older_owner_skips_what_was_added_and_its_answers_get_defaults) {
    start();
    post_Office *mine = post_Office_new(space, NULL, NULL);
    post_Letter back, letter = {"hello", post_Speed_EXPRESS, .reply_to = mine};
    char *seen;
    int32_t fee = -1;
    assert_null(
        post_Office_send(office, &letter, &(post_Parcel){2, .branch = mine}, &back, 9, &fee, &seen, NULL));
    assert_string_equal(seen, "hello; speed 2, kind 2");
    assert_true(fee == 0 && back.speed == post_Speed_FAST && back.grams == 20 && !back.has_zone &&
                !back.reply_to);
    assert_string_equal(back.seal.country, "none");
    free(seen);
    post_Letter_clear(&back);
    netobj_release(mine);
    EVENTUALLY(leftovers() == 0);
}

TEST(an_older_owner_lacks_the_new_operation_and_the_new_member_of_an_exception) {
    start();
    assert_error(post_Office_added(office, NULL, NULL), NETOBJ_UNIMPLEMENTED, "no operation \"added\"");
    netobj_error *error = post_Office_send(office, &(post_Letter){.text = "refuse"}, &(post_Parcel){0}, NULL,
                                           0, NULL, NULL, NULL);
    const post_Refused *refused = post_Refused_caught(error);
    assert_true(refused && strcmp(refused->why, "no") == 0 && refused->days == 7);
    netobj_error_free(error);
}

TEST(a_new_case_comes_back_empty_from_an_older_owner_that_took_it_for_the_default) {
    start();
    post_Rate rate = {post_Speed_EXPRESS, .extra = 3};
    assert_null(post_Office_keep(office, &rate, NULL));
    assert_true(rate.kind == post_Speed_EXPRESS && rate.extra == 0);
}

netobj_object *plug_in_office(netobj_space *host);
netobj_error *plug_in_refusal(void);

TEST(within_a_process_only_what_has_not_changed_can_be_called) {
    start();
    post_Office *older = plug_in_office(space);
    assert_null(post_Office_forward(older, &(netobj_any){0}, NULL, NULL));
    assert_error(post_Office_count(older, &(post_Stamp_seq){0}, NULL), NETOBJ_WRONG_TYPE, "another version");
    assert_error(post_Office_keep(older, &(post_Rate){0}, NULL), NETOBJ_WRONG_TYPE, "another version");
    netobj_error *refusal = plug_in_refusal();
    assert_null(post_Refused_caught(refusal));
    assert_error(refusal, NETOBJ_EXCEPTION, "post::Refused");
    netobj_release(older);
}

TEST(an_any_passes_whole_through_a_program_that_lacks_its_type) {
    start();
    post_Secret back, secret = {"word", post_Office_new(space, NULL, NULL)};
    netobj_any sent, returned;
    assert_null(netobj_any_pack(&post_Secret_type, &secret, &sent));
    netobj_release(secret.office);
    assert_null(post_Office_forward(office, &sent, &returned, NULL));
    netobj_any_clear(&sent);
    assert_error(netobj_any_unpack(&returned, &post_Stamp_type, &(post_Stamp){0}), NETOBJ_WRONG_TYPE,
                 "it holds post::Secret, not post::Stamp");
    assert_null(netobj_any_unpack(&returned, &post_Secret_type, &back));
    netobj_any_clear(&returned);
    assert_string_equal(back.word, "word");
    assert_ptr_equal(back.office, secret.office);
    assert_error(post_Office_added(back.office, NULL, NULL), NETOBJ_UNIMPLEMENTED, "no method");
    post_Secret_clear(&back);
    EVENTUALLY(leftovers() == 0);
}

#else

static netobj_error *send_text(char *text, post_Letter *back, char **seen) {
    return post_Office_send(office, &(post_Letter){.text = text}, &(post_Parcel){1, .note = "note"}, back,
                            seen, NULL);
}

TEST(a_newer_owner_gets_defaults_and_what_it_adds_is_skipped_and_let_go) {
    start();
    post_Letter back;
    char *seen;
    assert_null(send_text("hello", &back, &seen));
    assert_string_equal(seen, "hello, note; 20 g, no zone, 0 stamps, seal of none, 1 copies");
    assert_string_equal(back.text, "thanks");
    assert_int_equal(back.speed, post_Speed_FAST + 1);
    free(seen);
    post_Letter_clear(&back);
    EVENTUALLY(leftovers() == 0);
}

TEST(a_newer_owners_exception_is_caught_if_it_is_known_and_named_if_not) {
    start();
    netobj_error *error = send_text("refuse", NULL, NULL);
    assert_non_null(post_Refused_caught(error));
    netobj_error_free(error);
    assert_error(send_text("close", NULL, NULL), NETOBJ_FAILED, "raised post::Closed");
}

#endif
