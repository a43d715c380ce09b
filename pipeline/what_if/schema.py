"""The results of the network simulation."""

from pipeline.store.columns import count, day, estimate, flag, number, text
from pipeline.store.definitions import (
    POINT,
    SERVICE_DATE,
    SOURCE,
    STREAM,
    TRACK,
    TRAIN,
    VERDICT,
    Result,
    Table,
)

_SCENARIO = text("scenario", "The scenario's name, or 'today' for the unchanged timetable.")
_CHECKED = text("verdict", "'ok', or why not to rely on it, such as the verdict of replay_checks.")
_NOTE = text("note", "Caveats, in sentences.")
_DENSER = flag("denser_than_seen", "Whether some hour has more trains than any in the log.")
_ROUTE = text("route", "The route's name in the configuration, or one made from its ends.")
_OUTCOME = (
    *estimate("mean_delay_s", "Mean delay of a passage. With no timetable, time lost since entry."),
    *estimate("hold_per_day_s", "Time that trains wait for the train ahead on a mean day."),
    *estimate("mean_delay_change_s", "mean_delay_s less today's, under the same draws."),
    *estimate("hold_per_day_change_s", "hold_per_day_s less today's, under the same draws."),
    number("measured_delay_s", "For 'today', the mean delay that was logged on the days used."),
    number("n_passages", "Passages on a mean day."),
    _DENSER,
    _CHECKED,
)
_LOSSES = (
    number("measured_loss_s", "Mean time that the trains really lost since their entry."),
    number("simulated_loss_s", "The same in the simulation."),
    number("no_interaction_loss_s", "The same in a model in which no train holds another."),
)
_REPLAYED = count("n_passages", "Measured passages that were replayed, entries aside.")
_SCORE = (
    VERDICT,
    _REPLAYED,
    count("n_days", "Held-out days that were replayed."),
    number("rmse_s", "Root mean square error of the simulated mean time of a passage."),
    number("no_interaction_rmse_s", "The same for a model fitted with no train holding another."),
    *estimate("improvement", "The share by which rmse_s lies below no_interaction_rmse_s."),
    number("mae_s", "Mean absolute error of the simulated median."),
    number("no_interaction_mae_s", "The same without interaction."),
    *estimate(
        "band_share", "Share of passages between the 10th and 90th percentile; 0.8 is right."
    ),
    *_LOSSES,
    *estimate("bias_s", "simulated_loss_s less measured_loss_s."),
)

STATES = Table(
    "what_if_states",
    "What each source's simulations were computed from.",
    (SOURCE, text("fingerprint", "Digest of its streams, its settings and its timetables.")),
)
RESULTS = (
    Result(
        "scenarios",
        "Each scenario over all streams of its source, beside 'today'.",
        (
            _SCENARIO,
            SOURCE,
            text("description", "What the scenario changes, in words."),
            number("n_trains", "Train runs on a mean day."),
            *_OUTCOME,
            count("n_days", "Logged days whose entry delays were used."),
            count("n_runs", "Simulated days."),
            _NOTE,
        ),
    ),
    Result(
        "scenario_results",
        "Each scenario at each stream, and its change from today.",
        (
            _SCENARIO,
            *STREAM,
            *_OUTCOME,
            number("measured_hold_per_day_s", "For 'today', the sum of holds on a day used."),
            text("hold_verdict", "The stream's verdict in hold_fits; NULL if it has no fit."),
        ),
    ),
    Result(
        "scenario_stand_ins",
        "What a scenario has that the fit has not seen, and what stood in for it.",
        (
            _SCENARIO,
            SOURCE,
            text("kind", "'train', 'point', 'stream', 'track', 'link' or 'planned running time'."),
            text("name", "What was not seen, or too seldom to be fitted."),
            text("stand_in", "What it is simulated like."),
            count("n_passages", "The timetable's passages that this concerns."),
        ),
        history=False,
    ),
    Result(
        "scenario_recovery",
        "M(z) fitted to each scenario's simulated days, at the 20 streams that hold trains most.",
        (
            _SCENARIO,
            *STREAM,
            count("n_episodes", "Episodes in the simulated days."),
            *estimate("lambda_s", "λ of the simulated days."),
            *estimate("k", "k of the simulated days."),
            VERDICT,
            *estimate("measured_lambda_s", "λ of the log, as in recovery_fits."),
            *estimate("measured_k", "k of the log."),
            text("measured_verdict", "The verdict of the log's fit."),
        ),
    ),
    Result(
        "occupancies",
        "How full each stream's busiest hour is, where its minimum headway was measured.",
        (
            _SCENARIO,
            *STREAM,
            text("busiest_hour", "When that hour begins, in local time."),
            count("n_trains", "Trains planned in it."),
            *estimate(
                "occupancy", "The sum of their mean minimum headways, as a share of the hour."
            ),
        ),
    ),
    Result(
        "replay_checks",
        "For each source, the simulation on days that it was not fitted to, where trains are held.",
        (
            SOURCE,
            *_SCORE,
            day("first_day", "First of the replayed days."),
            day("last_day", "Last of them."),
        ),
    ),
    Result("replay_errors", "The same check at each stream.", (*STREAM, *_SCORE)),
    Result(
        "replay_loss_by_traffic",
        "Measured and simulated loss on the held-out days, by how busy the stream's hour was.",
        (
            *STREAM,
            number("trains_per_hour", "Mean number of trains in the hours of this class."),
            count("fewest_trains_per_hour", "The fewest."),
            count("most_trains_per_hour", "The most."),
            _REPLAYED,
            *_LOSSES,
        ),
        history=False,
    ),
    Result(
        "replay_days",
        "Measured and simulated loss on each held-out day, where trains are held.",
        (SOURCE, SERVICE_DATE, _REPLAYED, *_LOSSES),
        history=False,
    ),
    Result(
        "route_capacities",
        "The most trains an hour of today's mix that each route carries within the allowed delay.",
        (
            _ROUTE,
            SOURCE,
            text("via", "Its points and tracks, in order."),
            *estimate("trains_per_hour", "The capacity, counted at counted_point."),
            number("today_trains_per_hour", "The same count in today's busiest hour."),
            number("allowed_delay_s", "The mean delay that is allowed at the route's end."),
            text("limited_by", "'allowed delay', or 'minimum headway' if a point is full first."),
            text(
                "binding_point", "The point that is full, or that holds trains most, at capacity."
            ),
            text("binding_track", "The track there."),
            *estimate("full_trains_per_hour", "The count at which a point has no second to spare."),
            text("counted_point", "The route's fullest point, at which trains are counted."),
            text("counted_track", "The track there."),
            flag("denser_than_seen", "Whether the capacity is more than any logged hour carried."),
            _CHECKED,
            _NOTE,
        ),
    ),
    Result(
        "route_delay_curves",
        "Each route's delay against its trains an hour.",
        (
            _ROUTE,
            SOURCE,
            number("trains_per_hour", "Trains an hour at the counted point."),
            *estimate("mean_delay_s", "Their mean delay at the route's end."),
            number("mean_hold_s", "All holds, for each of those trains."),
        ),
        history=False,
    ),
    Result(
        "headway_trials",
        "What a shorter minimum headway at each source's worst point would change in all.",
        (
            SOURCE,
            text(POINT.name, "The source's first point in point_holds."),
            number("headway_change_s", "Added to each measured minimum headway there."),
            number("today_hold_per_day_s", "Today's simulated hold at all streams on a mean day."),
            *estimate("hold_per_day_change_s", "The change of that hold."),
            *estimate("mean_delay_change_s", "The change of the mean delay."),
            _CHECKED,
        ),
    ),
    Result(
        "retimings",
        "Suggested shifts of whole trains. retiming_gains says what they are worth.",
        (
            SOURCE,
            count("retiming_rank", "1 for the shift that saved most in the search."),
            TRAIN,
            number("shift_s", "How much later the train should run; negative for earlier."),
            number("searched_gain_s", "Hold saved a day on the searched days, which flatters it."),
        ),
    ),
    Result(
        "retiming_gains",
        "What the best few, and all, suggested shifts change on days that the search did not use.",
        (
            SOURCE,
            count("n_shifts", "How many shifts are made, from the best down."),
            text(POINT.name, "The point; NULL in the row for all streams together."),
            text(TRACK.name, "The track."),
            number("today_hold_per_day_s", "Today's hold on a mean one of those days."),
            *estimate("hold_per_day_change_s", "The change of that hold."),
            *estimate("mean_delay_change_s", "The change of the mean delay."),
            count("n_days", "Held-out days whose entry delays were used."),
            _CHECKED,
        ),
    ),
)
