//! The promises that depend on where the list is kept. Each is a test in memory and on every database.

/// Calls `$make!(module: promise, …)` for each module. A promise is an `async fn(&Scene)` on an empty list.
macro_rules! for_all_promises {
    ($make:ident) => {
        $make!(rules:
            each_change_is_told_once,
            every_part_of_the_state_counts,
            changes_are_merged_and_late_ones_ignored,
            a_failed_run_is_always_followed_by_another,
            a_removal_runs_though_the_install_failed,
            a_removal_runs_for_an_unknown_instance,
            what_happens_during_a_run_is_told_after_it,
            a_dead_workers_entry_is_taken_over,
            entries_are_listed_with_attempts_and_error,
            a_retry_by_hand_ends_the_wait,
            a_discarded_change_is_told_with_the_next,
            a_discarded_removal_stays_discarded
        );
        $make!(setbacks:
            the_second_lost_run_in_a_row_backs_off,
            a_failure_ends_a_row_of_losses,
            an_error_that_reads_like_a_loss_is_none,
            a_stop_neither_counts_nor_clears,
            a_named_wait_is_kept_within_limits,
            a_new_secret_ends_the_wait,
            a_new_secret_during_a_failing_run_spares_the_wait,
            a_new_secret_during_a_successful_run_causes_no_other,
            an_update_that_changes_nothing_keeps_the_new_secret_in_mind,
            a_change_that_is_undone_keeps_the_new_secret_in_mind,
            a_new_secret_spares_only_one_wait,
            a_change_during_a_failing_run_spares_the_wait,
            the_backlog_is_counted_and_keeps_its_age,
            a_real_change_goes_first_though_its_instance_was_failing,
            a_change_during_a_failing_run_goes_first,
            a_change_goes_first_only_for_one_run,
            a_change_does_not_hurry_a_suspect,
            a_change_does_not_hide_a_failure
        );
        $make!(requests:
            a_request_gives_one_run,
            a_request_overwrites_nothing,
            a_request_outlasts_an_update_that_changes_nothing,
            a_request_revives_nobody,
            a_request_during_a_run_gives_another,
            a_request_ends_no_wait,
            a_request_during_a_failing_run_ends_no_wait,
            a_request_to_repeat_a_success_is_listed_as_an_attempt,
            a_request_before_any_success_is_not_listed_as_an_attempt,
            a_discarded_request_causes_no_run,
            a_request_follows_a_discarded_failure,
            a_change_goes_before_requests,
            a_change_to_a_requested_instance_does_not_yield,
            an_install_does_not_yield_for_a_request_before_it,
            a_request_does_not_make_a_change_yield,
            a_request_during_a_run_yields,
            a_request_during_a_run_yields_despite_a_new_secret
        );
        $make!(run_now:
            it_gives_one_run_with_or_without_an_entry,
            it_ends_a_wait,
            it_spares_the_wait_after_a_run_that_is_about_to_fail,
            it_does_not_yield,
            during_a_successful_run_it_gives_another_that_takes_its_turn,
            it_says_that_a_removed_instance_gets_no_run,
            it_leaves_another_extensions_instance_alone
        );
        $make!(repeats:
            a_repeat_comes_a_period_after_the_last_success,
            a_change_starts_the_period_anew,
            a_change_that_needs_no_run_does_not_put_it_off,
            a_disabled_instance_is_not_repeated_until_it_is_enabled,
            disabled_instances_hide_no_repeat,
            a_removed_instance_is_not_repeated,
            workers_share_the_repeats,
            successes_from_before_the_setting_count,
            a_new_period_counts_at_once,
            without_the_setting_repeats_end,
            a_period_may_be_months,
            missed_periods_give_one_repeat,
            waiting_for_the_period_is_no_backlog,
            a_failed_repeat_is_a_backlog_from_its_start,
            the_period_ends_no_wait,
            a_repeat_that_was_cut_off_runs_again,
            a_discarded_repeat_comes_a_period_later,
            a_discarded_install_is_not_repeated,
            run_due_ends_however_short_the_period,
            a_change_goes_before_repeats,
            a_change_goes_before_failed_repeats,
            a_change_during_a_repeat_does_not_yield
        );
        $make!(owners:
            each_extension_is_told_of_its_own,
            each_extension_repeats_its_own,
            letter_case_and_white_space_do_not_matter,
            a_worker_without_an_extension_takes_all,
            any_extension_takes_an_entry_without_an_owner,
            any_extension_repeats_an_entry_without_an_owner,
            any_delivery_names_the_owner,
            a_request_makes_an_instance_without_an_owner_its_own,
            a_request_leaves_anothers_instance_alone,
            anothers_backlog_hides_nothing,
            anothers_entries_are_neither_listed_nor_counted,
            anothers_entries_are_neither_retried_nor_discarded,
            anothers_lost_run_is_not_taken_over,
            the_start_warns_of_anothers_entries
        );
    };
}
pub(crate) use for_all_promises;

macro_rules! in_memory {
    ($module:ident: $($promise:ident),*) => {
        mod $module {$(
            #[tokio::test]
            async fn $promise() {
                let scene = crate::follow_ups::Scene::new(exthooks::follow_up::FollowUps::in_memory());
                crate::follow_ups::$module::$promise(&scene).await;
            }
        )*}
    };
}
for_all_promises!(in_memory);
