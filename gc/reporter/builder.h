/* A report for the reference service, while it is being made.
 *
 * It is the summary that a probe would get if it asked about everything here. So it is made by probes that
 * stay home, in slices like any others. */
#ifndef GC_REPORTER_BUILDER_H
#define GC_REPORTER_BUILDER_H

#include "gc/probe/probe.h"

struct report_builder {
    bool is_open, is_broken, has_unsure;
    bool is_omitted;   /* the heap is too large, so nothing of it is reported */
    bool suspects_all; /* it makes a suspect of all that it reports */
    size_t piece_size;
    gc_TraceId id;
    struct gc_survey survey;
    struct list pieces;
    struct gc_service_message *piece;
    uint32_t probes, returns;
    bool is_probe_out;
    uint64_t counter, work;
};

void builder_open(struct gc *gc, struct report_builder *builder, size_t piece_size, gc_Tier tier,
                  bool suspects_all);
void builder_drop(struct report_builder *builder);

/* False if the survey has ended. */
bool builder_send_probe(struct gc *gc, struct report_builder *builder, struct gc_slice *slice);
void builder_on_return(struct report_builder *builder, const gc_Probe *message);

#endif
