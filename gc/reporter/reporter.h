/* A space's side of the reference service (Liskov and Ladin, section 3.1).
 *
 * The space reports a summary of its heap, and the service answers its searches from the reports of all
 * spaces. The rest of a detection is that of gc/probe/.
 *
 *   builder.c   making one report
 *   reporter.c  when reports are made, and the messages that carry them and the questions */
#ifndef GC_REPORTER_REPORTER_H
#define GC_REPORTER_REPORTER_H

#include "gc/probe/probe.h"

/* Takes the probe, and makes a message of it. NULL if it is broken, or memory ran out. */
struct gc_service_message *service_message_of(struct probe *probe);

/* NULL if memory ran out. */
struct reporter *reporter_new(size_t piece_size);

/* Whether a search from so many suspects should go to the service. A report covers a whole heap, so a short
 * search in a large heap sends probes instead. */
bool reporter_is_worth_asking(const struct gc *gc, gc_Tier tier, size_t suspects);

/* Gives the service to a detection that has just taken its suspects. False if another has it. */
bool reporter_reserve(struct gc *gc, gc_Tier tier);

/* The detection has ended. */
void reporter_release(struct gc *gc);

/* Whether the service has a report that is new enough for that detection. If not, one is on its way, and
 * `*progress_at` is when it last got further, or will start. */
bool reporter_is_current(struct gc *gc, gc_ms *progress_at);

/* Takes the probe, and queues it as a question for the service. */
void reporter_ask(struct gc *gc, struct probe *question);

/* Drops the questions that are still queued, and says whether the detection has had its report. */
bool reporter_end_questions(struct gc *gc);

/* Takes in what a probe has found for the next report. False if the probe belongs to a detection. */
bool reporter_on_return(struct gc *gc, const gc_Probe *message);

/* A vote has found that the last report no longer holds. */
void reporter_outdate(struct gc *gc);
void reporter_run(struct gc *gc, struct gc_slice *slice);
void reporter_free(struct reporter *reporter);

#endif
