# Each mutant takes one rule out of the collector. Its name starts with the rule's number in
# docs/internals/collector.md, or else with "doubt", "tier", "revocation", "young", "tree", "replica", "probe",
# "service" or "enclosure".

set(seed_options --enclosures)
mutant(enclosure_stays_closed_on_entry unsafe a_variable_keeps_a_ring_whose_enclosure_was_opened
       enclosures.c [[enclosure->roots == CLOSED]] [[false]])

mutant(enclosure_stays_closed_for_a_finalizer unsafe a_finalizer_keeps_what_it_reads_from_a_shared_enclosure
       enclosures.c [[enclosures_open_for_good(gc, target);]] [[(void)0;]])
unset(seed_options)

mutant(1_no_barrier_on_roots unsafe a_call_moves_the_root_to_a_space_that_has_scanned
       heap.c [[object->roots++;
    heap_barrier(gc, object);]] [[object->roots++;]])

mutant(1_no_barrier_on_dirty_calls unsafe an_import_from_elsewhere_waits_for_the_verdict
       listing.c [[heap_barrier(gc, object);]] [[]])

mutant(1_no_barrier_on_unlinking unsafe a_link_that_was_followed_goes_and_one_from_outside_stays
       heap.c [[heap_barrier(gc, holder);
    heap_barrier(gc, target);
    drop_link]] [[drop_link]])

mutant(2_no_confirming_wave unsafe an_outsider_hands_the_root_to_a_member_that_has_reported
       trace/group.c [[} else if (trace->voted) {]] [[} else if (true) {]]
       trace/group.c [[trace->phase == SCANNING && trace->voted)]] [[trace->phase == SCANNING)]])

mutant(3_marks_hold_nothing unsafe a_red_surrogate_is_dropped_and_comes_again_with_a_root
       heap.c [[object->is_marked || object->holds]] [[(object->is_marked && !object->owner) || object->holds]])

mutant(4_a_silent_member_counts_as_done unsafe a_slow_member_that_holds_the_root_is_not_counted_as_done
       trace/group.c [[if (!peer_is_responsive(gc, set_at(&trace->contacts, i)->key))
            return true;]]
       [[if (!peer_is_responsive(gc, set_at(&trace->contacts, i)->key) && set_at(&trace->contacts, i)->key != trace->parent)
            remove_contact(trace, set_at(&trace->contacts, i));]])

mutant(4_losing_the_parent_sweeps unsafe the_death_of_the_initiator_is_no_order_to_sweep
       trace/group.c [[if (trace->phase < ORDERED && (was_parent || !trace->voted))]]
       [[if (trace->phase == SCANNING && was_parent) start_sweep(gc, trace);
         else if (trace->phase < ORDERED && (was_parent || !trace->voted))]]
       trace/group.c [[/* ---- Endings */]] [[static void start_sweep(struct gc *, struct trace *);]])

# A space that abandons a trace tells its contacts, which guards this rule a second time. So this mutant tells nobody.
mutant(5_a_space_answers_for_a_trace_that_it_left unsafe a_space_that_has_abandoned_a_trace_does_not_answer_for_it
       trace/group.c [[ending != END_SWEEP && i < trace->contacts.count; i++)]]
       [[ending != END_SWEEP && i < trace->contacts.count; i++)
         if (set_at(&trace->contacts, i)->key != trace->parent || trace->engaged_by || trace->wave > trace->reported_wave)]]
       trace/tracer.c [[    if (trace && !has_left_group(trace))
        group_receive(gc, trace, peer, tracing);]]
       [[gc_Tracing answer = {tracing->trace, tracing->step + 1, .wave = tracing->wave, .quiet = true,
                              .has_red = true};
         if (trace && !has_left_group(trace))
             group_receive(gc, trace, peer, tracing);
         else if (tracing->step == gc_Step_SCAN || tracing->step == gc_Step_WAVE || tracing->step == gc_Step_SWEEP)
             channel_post(gc, peer, (gc_Message){.kind = gc_Kind_TRACING, .tracing = answer}, AT_ONCE);]])

# In this mutant a request circles a ring for ever, just ahead of the news that the trace is over. Few seeds show it.
mutant(5_a_space_rejoins - a_request_does_not_bring_a_space_back_into_a_trace_that_it_has_left
       trace/tracer.c [[(!finished || finished->id.number < id.number)]] [[true]])

mutant(6_steps_of_a_trace_count_twice unsafe a_report_or_an_acknowledgement_that_comes_twice_counts_once
       channel.c [[        if (packet->first + i == channel->received + 1) {]]
       [[if (packet->first + i <= channel->received && packet->messages.items[i].kind == gc_Kind_TRACING)
             deliver(gc, peer, &packet->messages.items[i]);
         if (packet->first + i == channel->received + 1) {]])

mutant(6_an_early_scan_request_is_ignored unsafe a_scan_request_comes_before_the_first_wave
       trace/group.c [[trace->phase = SCANNING; /* rule 6]]
       [[return post(gc, peer, trace->id, (gc_Tracing){.step = gc_Step_SCAN_ACK}); /*]])

mutant(7_traces_share_their_colours unsafe all_members_start_at_once_and_none_gives_way
       trace/colours.c [[while (mark && mark->trace != trace)]] [[while (false)]])

mutant(8_dead_owners_are_asked incomplete a_ring_goes_though_it_points_at_a_dead_space
       trace/colours.c [[if (!may_ask(gc, trace, surrogate->owner))]] [[if (!surrogate->owner->may_trace)]])

mutant(9_nothing_waits_for_the_verdict unsafe an_import_by_the_owner_waits_for_the_verdict
       listing.c [[cycles_standing(object) == GC_IN_DOUBT]] [[false]])

mutant(9_a_lost_verdict_leaves_no_doubt unsafe nothing_revives_half_a_ring_where_the_verdict_was_lost
       trace/tracer.c [[doubts_open(gc, doubt, trace->id, trace->spaces);]] [[doubt->outcome = DOUBT_SPARED;]])

add_catch(9_no_upgrade_waits_for_the_verdict 9_nothing_waits_for_the_verdict unsafe
          an_upgrade_of_a_red_concrete_object_waits_for_the_verdict --weak-only)

add_catch(9_an_upgrade_meets_no_doubt 9_a_lost_verdict_leaves_no_doubt unsafe
          an_upgrade_revives_nothing_where_the_verdict_was_lost --weak-only)

mutant(9_a_red_surrogate_is_upgraded_at_once unsafe an_upgrade_of_a_red_surrogate_waits_for_the_verdict
       arrivals.c [[ && cycles_standing(object) == GC_CLEAR]] [[]])

add_catch(9_a_red_surrogate_is_upgraded_at_once_with_weak_only 9_a_red_surrogate_is_upgraded_at_once unsafe
          an_upgrade_of_a_red_surrogate_waits_for_the_verdict --weak-only)

mutant(10_dirty_and_clean_calls_have_no_order unsafe a_reference_comes_again_while_its_clean_is_on_the_way
       channel.c [[        if (packet->first + i == channel->received + 1) {]]
       [[if (packet->first + i != channel->received + 1 && packet->messages.items[i].kind <= gc_Kind_CLEAN)
             deliver(gc, peer, &packet->messages.items[i]);
         if (packet->first + i == channel->received + 1) {]])

mutant(10_no_clean_follows_an_unanswered_dirty incomplete a_dirty_that_was_given_up_on_is_followed_by_a_clean
       listing.c [[gc->counts.surrogates--;]] [[gc->counts.surrogates--; if (surrogate->listed_in)]])

mutant(10_old_transfers_are_not_fenced_off unsafe a_reference_from_an_old_epoch_is_not_taken
       arrivals.c [[if (!may_start(gc, arrival->sender, arrival->ticket))]] [[if (false)]])

mutant(11_text_does_not_wait_for_the_verdict unsafe an_import_from_elsewhere_waits_for_the_verdict
       listing.c [[cycles_standing(object) == GC_IN_DOUBT]] [[false]]
       arrivals.c [[take_answer(gc, arrival, i, revival_admit(gc, object, false));]]
       [[take_answer(gc, arrival, i, arrival->sender && cycles_standing(object) == GC_IN_DOUBT
                                        ? gc_Answer_LATER : listing_admit(object));]])

# Rule 9 guards this rule a second time, since it makes the finalizer's call wait for the verdict.
mutant(11_finalizers_do_not_wait_for_the_other_members - a_finalizer_that_calls_into_its_cycle_revives_nothing
       trace/group.c [[trace->phase = SWEPT;]] [[trace->phase = SWEPT; trace->awaited = 0;]])

mutant(11_a_swept_surrogate_still_counts_as_listed unsafe
       a_finalizer_that_calls_into_its_cycle_cannot_upgrade_what_it_called
       listing.c [[surrogate->listed_in = 0;]] [[;]])

mutant(12_the_owner_lists_the_receiver unsafe the_owner_sends_again_while_a_clean_is_on_the_way
       departures.c [[gc_retain(gc, objects[i]);]]
       [[gc_retain(gc, objects[i]);
         if (!objects[i]->owner)
             listing_on_dirty(gc, receiver, &(gc_Dirty){objects[i]->index, objects[i]->tag});]]
       arrivals.c [[if (!listing_is_listed(object))]] [[if (false)]])

mutant(13_members_need_a_connection_to_the_initiator incomplete two_clients_that_listen_nowhere_finish_a_trace
       trace/tracer.c [[return !same_space(id.initiator, gc->id) &&]] [[return gc_find_peer(gc, id.initiator) &&]])

mutant(14_eviction_ends_no_epoch unsafe an_evicted_client_that_comes_back_holds_again_what_is_left
       peers.c [[    end_epoch(gc, peer);
    if (!keeps_holdings)]]
       [[if (peer->left || !peer->listed.count)
             end_epoch(gc, peer);
         else
             gc->host->epoch_ended(gc, peer), peer->stale = peer->listed.count;
         if (!keeps_holdings)]])

mutant(14_a_client_that_comes_back_renews_nothing unsafe an_evicted_client_that_comes_back_holds_again_what_is_left
       listing.c [[listing_send_dirty(gc, surrogate, gc_Source_OLD_EPOCH, 0);]] [[;]])

mutant(14_a_restart_drops_pins unsafe a_transfer_that_arrives_after_its_sender_has_restarted_is_still_pinned
       peers.c [[    if (!peer->left)
        end_epoch(gc, peer);]] [[if (!peer->left) end_epoch(gc, peer), departures_drop_stale(gc, peer);]])

mutant(14_a_restart_drops_clients unsafe a_client_keeps_what_it_holds_whoever_restarts
       peers.c [[    if (!peer->left)
        end_epoch(gc, peer);]] [[if (!peer->left) end_epoch(gc, peer), listing_drop_stale(gc, peer);]])

mutant(14_old_pins_outlast_the_renewal incomplete the_pin_of_a_transfer_that_is_lost_with_its_session_goes
       gc.c [[departures_drop_stale(gc, peer);]] [[]])

mutant(doubt_sweeps_after_one_poll unsafe a_live_ring_comes_out_of_doubt_by_itself
       doubts.c [[doubt->least_clear_for >= doubt->spaces]] [[doubt->least_clear_for >= 1]])

mutant(doubt_counts_no_further incomplete a_ring_in_doubt_goes_when_its_initiator_has_died
       doubts.c [[reply.clear_for = doubt->clear_for;]] [[reply.clear_for = 0;]])

mutant(doubt_ends_on_the_word_of_a_swept_holder unsafe a_swept_holder_does_not_end_a_doubt
       doubts.c [[? object->listed_in]] [[? true]])

mutant(doubt_leaves_a_swept_surrogate_unconfirmed -
       a_swept_surrogate_that_a_finalizer_has_kept_is_confirmed_and_searched_again
       cycles.c [[arrivals_confirm(gc, surrogate);]] [[;]])

mutant(doubt_unlists_what_has_come_again - a_surrogate_that_comes_again_during_a_sweep_stays_listed
       listing.c [[cycles_note_confirmed(surrogate);]] [[;]])

mutant(doubt_is_told_only_to_children - a_member_that_loses_the_verdict_leaves_no_request_unanswered
       trace/group.c [[case gc_Step_LOST: group_peer_lost]] [[case gc_Step_LOST: if (peer == trace->parent) group_peer_lost]])

mutant(tier_hands_nothing_over incomplete what_a_short_search_cannot_reach_goes_by_a_full_one
       suspects.c [[if (!enters)]] [[if (false)]])

mutant(tier_clears_what_was_handed_over incomplete a_trace_does_not_clear_a_suspect_at_which_it_has_stopped
       trace/seeds.c [[trace->has_stopped_short && object->is_handed_over]] [[false]])

mutant(tier_clears_what_was_skipped - a_trace_does_not_clear_a_suspect_whose_renewal_it_relies_on
       listing.c [[heap_note_skipped(object);]] [[;]])

mutant(tier_shares_one_allowance - a_small_cycle_passes_a_large_one_that_waits_for_the_budget
       budget.c [[seed % allowances->most]] [[0]])

mutant(tier_yields_to_no_rival - the_spaces_of_a_ring_do_not_each_search_all_of_it
       trace/limits.c [[trace->is_forced ? NULL : rival_at(gc, trace, object)]] [[NULL]])

mutant(tier_clears_a_suspect_only_after_ten_traces wasteful a_live_suspect_is_searched_once
       trace/seeds.c [[if (conclusive || heap]] [[if ((conclusive && object->retries == MOST_RETRIES) || heap]]
       trace/seeds.c [[conclusive && may_clear_adopted(trace, object)]] [[false]]
       suspects.c [[((gc_ms)FIRST_WAIT_MS << retries)]] [[FIRST_WAIT_MS]])

# In this mutant, each trace takes one suspect and adopts no other.
mutant(tier_searches_from_each_suspect_alone - cycles_that_are_dropped_together_share_a_search
       suspects.c [[take_queue(queue, due);
        }]] [[if (!list_is_empty(&queue->objects)) list_append(due, queue->objects.prev);
        }]]
       trace/seeds.c [[suspect_is_waiting(object) &&]] [[false &&]])

mutant(revocation_admits_again unsafe no_arrival_admits_a_revoked_object
       listing.c [[ || object->loss || ]] [[ || ]])

mutant(revocation_is_undone_by_a_scan_request incomplete a_live_surrogate_does_not_save_a_revoked_cycle
       trace/colours.c [[set_find(&object->client_set, peer) != NULL]] [[true]])

mutant(revocation_is_kept_from_a_client_that_comes_back incomplete
       an_evicted_client_that_comes_back_is_told_what_it_has_lost
       listing.c [[if (ack.answer == gc_Answer_REFUSED)]] [[if (false)]])

mutant(revocation_deserts_with_clients_left unsafe a_revoked_object_is_kept_only_by_its_owner_and_each_client_is_told
       heap.c [[!clients->count && gc->host->deserted]] [[gc->host->deserted]])

mutant(young_references_do_not_age_in_a_search incomplete a_ring_goes_with_a_young_root_that_a_search_has_met
       heap.c [[heap_age_references(object);
    return object->roots]] [[return object->roots]])

mutant(young_references_do_not_age_with_a_loss incomplete
       a_ring_goes_with_a_young_root_that_has_outlived_the_older_reference
       heap.c [[if (!was_young)]] [[if (false)]])

mutant(young_roots_may_change_marked_links - a_ring_goes_though_a_link_was_made_under_a_young_root_during_a_trace
       heap.c [[object->is_marked && object->state == GC_LIVE]] [[false]])

# These mutants take out the rules of docs/internals/indirect.md.
set(seed_options --refs indirect)

mutant(tree_is_flighty loop dickman_a_descendant_is_never_taken_as_a_parent
       tree/branches.c [[return gc->trees.techniques & GC_SHALLOWER_PARENTS &&]] [[return true ||]])

mutant(tree_counts_a_decrement_twice unsafe a_decrement_that_comes_late_or_twice_counts_once
       channel.c [[        if (packet->first + i == channel->received + 1) {]]
       [[if (packet->first + i <= channel->received && packet->messages.items[i].kind == gc_Kind_DECREMENT)
             deliver(gc, peer, &packet->messages.items[i]);
         if (packet->first + i == channel->received + 1) {]])

mutant(tree_rescues_no_orphans unsafe those_below_are_rescued_however_the_spaces_above_die_in_turn
       tree/deadlines.c [[branches_orphan(gc, parent);]] [[;]])

mutant(tree_grants_more_than_it_has unsafe those_below_are_rescued_when_the_owner_does_not_hear_the_top_of_the_tree
       tree/deadlines.c [[peer, gc->trees.lent_until)]] [[peer, GC_NEVER)]])

mutant(tree_drops_loans_with_their_epoch unsafe a_parent_keeps_its_loans_through_a_new_epoch_and_a_death_that_it_sees
       tree/loans.c [[child->left ? 0 : child->heard_at + gc->lease_ms + 1]] [[0]])

mutant(tree_hides_cycles incomplete a_cycle_of_lent_references_is_traced_only_when_it_is_garbage
       trace/colours.c [[branches_reroot(gc, surrogate, false);]] [[]])

mutant(tree_lends_what_may_be_in_doubt - what_may_be_in_doubt_is_not_lent
       trace/colours.c [[object->is_withheld = true;]] [[;]])

mutant(tree_takes_an_old_grant_for_a_new_loan - a_grant_that_a_loan_has_overtaken_does_not_apply_to_it
       tree/deadlines.c [[ && grant->as_of >= tree->last_borrowed]] [[]])

mutant(tree_takes_a_parent_that_grants_less - a_space_with_children_takes_no_parent_that_grants_less
       tree/branches.c [[offer->until >= branch->parent->tree.latest_granted]] [[true]])

mutant(tree_forgets_a_receipt_at_a_gap incomplete a_kept_transfer_is_acknowledged_though_a_delayed_one_leaves_a_gap
       tree/receipts.c [[flush(gc, sender);]] [[;]])

mutant(tree_takes_a_new_loan_back_with_an_old_transfer - a_transfer_from_an_old_epoch_that_is_taken_back_ends_no_new_loan
       departures.c [[departure && ticket > receiver->last_stale_ticket;]] [[departure;]])

mutant(tree_leaves_its_parent_while_closing - a_closing_space_with_children_stays_with_its_parent
       tree/branches.c [[(gc->shut_down && surrogate->client_set.count)]] [[false]])

# These mutants take out the rules of docs/internals/replica-design.md and docs/internals/probe.md.
set(seed_options --cycles probe)

mutant(replica_has_no_union_rule unsafe figure_1_z_survives_while_a_replica_of_a_live_object_refers_to_it
       replicas.c [[(gc_is_orphan(surrogate) && !surrogate->roots]] [[(!surrogate->roots]])

mutant(replica_is_never_reclaimed incomplete figure_1_z_survives_while_a_replica_of_a_live_object_refers_to_it
       replicas.c [[send_reclaim(gc, peer, object->index);]] [[;]])

mutant(young_clients_may_have_replicas incomplete a_ring_goes_with_a_young_client_whose_replica_a_search_has_met
       replicas.c [[!object->has_replicas;]] [[true;]])

mutant(probe_has_no_union_rule unsafe figure_1_z_survives_while_a_replica_of_a_live_object_refers_to_it
       probe/summary.c [[return object->owner && object->is_replica && !gc_is_orphan(object);]] [[return false;]])

mutant(probe_has_no_counters unsafe a_root_that_passes_through_between_the_search_and_the_vote_is_noticed
       probe/summary.c [[return record->touched > ]] [[return false && record->touched > ]])

mutant(probe_claims_nothing unsafe an_import_waits_for_the_verdict_on_a_vote
       cycles.c [[votes_keep_in_doubt(object) ?]] [[false ?]])

mutant(probe_needs_a_way_home incomplete probes_need_no_connection_that_does_not_exist
       probe/routing.c [[        if (!at)
            break;]] [[break;]]
       probe/routing.c [[if (peer || is_on_the_way(message, probe->here))]] [[if (true)]])

mutant(probe_leaves_no_doubt unsafe nothing_revives_half_a_ring_where_the_verdict_was_lost
       probe/votes.c [[doubts_open(gc, doubt, vote->detection, vote->spaces);]] [[doubt->outcome = DOUBT_SPARED;]])

mutant(probe_doubts_what_is_in_use - a_live_object_under_a_vote_that_failed_stays_in_use
       probe/votes.c [[claimed->owner || !claimed->record->is_disturbed]] [[true]])

mutant(probe_doubts_a_vote_that_failed unsafe a_vote_that_failed_sweeps_nothing_when_its_verdict_is_lost
       probe/votes.c [[vote->has_failed || has_failed]] [[false]])

mutant(probe_looks_at_an_object_only_once - a_root_that_moves_against_the_walk_of_a_vote_is_noticed
       probe/summary.c [[if (summary_is_stale(probe, record))]] [[if (false)]])

mutant(probe_looks_no_further_than_its_suspects - a_list_of_cycles_takes_few_searches
       probe/seeds.c [[guess_below(seeds, suspect);]] [[]])

mutant(probe_leaves_nothing_to_other_searches - the_spaces_of_a_ring_do_not_each_search_all_of_it
       probe/summary.c [[if (has_other_search(gc, probe, object))]] [[if (false)]])

# These mutants take out the rules of docs/internals/service-design.md.
set(seed_options --cycles service)

mutant(young_roots_outlast_a_replica - a_ring_goes_after_a_replica_was_discarded_under_a_young_root
       replicas.c [[heap_age_references(surrogate);
    gc_hold]] [[gc_hold]])

mutant(service_is_not_told_after_a_probe incomplete a_space_that_has_searched_without_the_service_reports_later
       cycles.c [[if (suspect->is_unreported &&]] [[if (false &&]])

mutant(service_believes_an_empty_report incomplete a_cycle_through_a_space_that_is_too_large_to_report_goes_by_a_trace
       service/marking.c [[if (!piece->is_omitted &&]] [[if (true &&]])

mutant(service_has_no_trans unsafe section_3_a_reference_in_transit_keeps_its_object
       service/marking.c [[is_in_transit ? A_ROOT]] [[is_in_transit ? NOTHING]])

mutant(service_answers_from_a_gap unsafe a_report_with_a_gap_answers_nothing
       service/references.c [[return piece && piece->number == first->number ? first : NULL;]]
       [[return first;]])

mutant(service_overwrites_the_last_report - the_last_whole_report_counts_while_the_next_comes_in
       service/references.c [[(int)(number % 2)]] [[(int)(number % 1)]])

mutant(service_reports_during_a_search - a_report_that_falls_due_does_not_hold_up_a_search
       reporter/reporter.c [[reporter->is_reserved && has_needed_report(reporter) &&]] [[false &&]])

mutant(service_is_never_told_afresh incomplete spaces_report_afresh_to_replicas_that_have_lost_their_reports
       reporter/reporter.c [[    reporter->may_be_lost = true;
    reporter_outdate(gc);]] [[]])

mutant(service_forgets_who_was_misled - a_space_whose_report_was_lost_asks_again_for_those_that_were_misled
       reporter/reporter.c [[reporter->may_be_lost = true;]] [[]])

mutant(service_answers_ahead_of_its_timestamp - an_answer_from_a_record_that_came_ahead_of_its_timestamp_is_covered
       service/replica.c [[return timestamp_has(&service->now, record.stamp) ||]] [[return true ||]])

mutant(service_believes_a_lost_disk - a_deletion_is_not_trimmed_on_the_word_of_a_disk_that_is_lost
       service/gossip.c [[each->round_told < service->round_of_seal]] [[false]])

mutant(service_takes_a_receipt_for_a_witness unsafe
       an_entry_that_a_deletion_has_swallowed_is_made_again_before_it_is_acknowledged
       service/copies.c [[timestamp.count ? timestamp_covers(&neighbour->known,]]
       [[timestamp.count ? timestamp_covers(&neighbour->told,]])

mutant(service_does_not_repeat_a_deletion - a_deletion_on_top_of_another_removes_the_value_between_them
       service/map.c [[earlier->repeats + 1]] [[0]])

mutant(service_seals_a_member_that_has_moved incomplete a_member_is_not_sealed_while_it_may_be_at_another_address
       service/members.c [[!is_accounted_for(service, each)]] [[false]])

mutant(service_keeps_its_old_address - a_replica_that_has_moved_can_retire_its_old_address
       service/replica.c [[members_correct_own_address(service);]] [[]])

mutant(service_believes_an_old_copy - an_old_copy_that_has_forgotten_a_trimmed_deletion_stops
       service/rollback.c [[!timestamp_has(&service->now, trimmed.items[i]) &&]] [[false &&]])

mutant(service_takes_a_lost_owner_for_a_root - a_replica_that_is_out_of_touch_with_its_owner_is_reported_later
       probe/summary.c [[routing_hindrance(gc, object->owner) : UNSURE]] [[routing_hindrance(gc, object->owner) : A_ROOT]])
