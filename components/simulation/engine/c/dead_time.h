/* True dead times, which replay what has entered them.

   A step must be shorter than the dead time for that. Where the solver could take longer ones, and
   the Padé form agrees with the history, that form stands in. */
#ifndef LINEPACK_DEAD_TIME_H
#define LINEPACK_DEAD_TIME_H

#include "settling.h"

/* A step replays at most this many pieces after the present one, so that it misses no pulse. */
enum { PIECES_AHEAD = 2 };
/* Of a signal's size: how far it moves when an input moves by its own. */
#define USUAL_SHARE 1e-2
/* The values of a dead time's flag, as in dead_times.py. */
enum { PADE_FORM, PAST, SMOOTHED_PAST };
enum { ENTERING, APPROXIMATED, LENGTH, DEAD_TIME_READINGS };

static HOT double *past_of(const Engine *engine, double *point, size_t dead_time) {
    const Program *program = engine->program;
    return point + program->unknowns + program->inputs + program->settings + 2 * dead_time;
}

static HOT double *dead_time_readings(const Engine *engine, size_t dead_time) {
    const Program *program = engine->program;
    return engine->timed + program->clocks + program->held + DEAD_TIME_READINGS * dead_time;
}

static double allowed_gap(const Engine *engine, const History *history) {
    const Progress *progress = engine->progress;
    return (progress->tolerance * progress->movement * USUAL_SHARE + ROUNDING_SHARE) *
           largest_in(history);
}

/* Times this close count as one. */
static double time_slack(double time, double length) {
    return 1e-9 * length + 8 * DBL_EPSILON * fabs(time);
}

static void read_dead_times(Engine *engine, const double *point) {
    run_tape(&engine->program->tapes[DEAD_TIMES], point, dead_time_readings(engine, 0));
}

static void start_histories(Engine *engine) {
    read_dead_times(engine, engine->point);
    for (size_t at = 0; at < engine->program->dead_times; at++)
        start_history(&engine->histories[at], engine->progress->time,
                      dead_time_readings(engine, at)[ENTERING]);
}

static void note_entering(Engine *engine, const double *point, int node) {
    read_dead_times(engine, point);
    for (size_t at = 0; at < engine->program->dead_times; at++)
        engine->entered[NODES * at + node] = dead_time_readings(engine, at)[ENTERING];
}

/* After a step that began at `before`. What entered is a straight line where the step has no
   stages, or where those went astray. */
static void record_step(Engine *engine, const double *before, bool has_stages) {
    const Program *program = engine->program;
    const Progress *progress = engine->progress;
    if (!program->dead_times)
        return;
    note_entering(engine, before, 0);
    for (int stage = 0; has_stages && stage < LANES; stage++) {
        for (size_t at = 0; at < program->width; at++)
            engine->probe[at] = engine->stage_tape.values[at].at[stage];
        note_entering(engine, engine->probe, stage + 1);
    }
    read_dead_times(engine, engine->point);
    for (size_t at = 0; at < program->dead_times; at++) {
        History *history = &engine->histories[at];
        const double *now = dead_time_readings(engine, at);
        double *values = engine->entered + NODES * at;
        if (!has_stages || fabs(values[NODES - 1] - now[ENTERING]) > allowed_gap(engine, history))
            for (int node = 1; node < NODES; node++)
                values[node] = values[0] + NODE_PLACES[node] * (now[ENTERING] - values[0]);
        const double oldest =
            progress->time - now[LENGTH] - 2 * time_slack(progress->time, now[LENGTH]);
        extend_history(history, values, progress->time, oldest, progress->tolerance);
    }
}

/* Gives a point the delayed values for a time within the step that has been planned. */
static void replay(Engine *engine, double *point, double time) {
    for (size_t at = 0; at < engine->program->dead_times; at++) {
        double length = dead_time_readings(engine, at)[LENGTH], slope;
        *past_of(engine, point, at) =
            value_at(&engine->histories[at], time - length, -time_slack(time, length), &slope);
    }
}

/* Writes how fast each delayed value moves at the start of a step. */
static HOT void replay_slopes(Engine *engine, double *slopes) {
    for (size_t at = 0; at < engine->program->dead_times; at++) {
        double length = dead_time_readings(engine, at)[LENGTH], time = engine->progress->time;
        double *own = past_of(engine, slopes, at);
        own[1] = 0, value_at(&engine->histories[at], time - length, time_slack(time, length), own);
    }
}

/* Before anything jumps, since a Padé form would pass that on at once. */
static void leave_pade_forms(Engine *engine) {
    const Program *program = engine->program;
    for (size_t at = 0; at < program->dead_times; at++) {
        double *given = past_of(engine, engine->point, at);
        given[1] = engine->point[program->width - 1] == IN_A_RUN;
    }
}

/* What the steps ahead must respect, in seconds. */
typedef struct {
    double longest, until_a_jump;
} Plan;

/* For a step that replays from `then` on, which lies in the piece `first`. */
static void plan_history(Engine *engine, History *history, size_t first, double then, Plan *plan) {
    for (size_t at = first; at <= first + PIECES_AHEAD && at + 1 < history->count; at++) {
        const Piece *piece = piece_of(history, at);
        if (at == first + PIECES_AHEAD)
            plan->longest = smaller(plan->longest, piece->end - then);
        if (fabs(value_in(piece_of(history, at + 1), 0) - value_in(piece, 1)) >
            allowed_gap(engine, history))
            plan->until_a_jump = smaller(plan->until_a_jump, piece->end - then);
    }
}

/* Brings the delayed values up to now. Returns false if the plant could not follow their jump. */
static bool plan_replay(Engine *engine, Plan *plan) {
    const Program *program = engine->program;
    Progress *progress = engine->progress;
    bool jumps = false;
    *plan = (Plan){ENDLESS, ENDLESS};
    if (!program->dead_times)
        return true;
    read_dead_times(engine, engine->point);
    copy_point(engine, engine->goal, engine->point);
    for (size_t at = 0; at < program->dead_times; at++) {
        History *history = &engine->histories[at];
        const double *now = dead_time_readings(engine, at), then = progress->time - now[LENGTH];
        double *given = past_of(engine, engine->goal, at), slope,
               slack = time_slack(progress->time, now[LENGTH]);
        double past = value_at(history, then, slack, &slope),
               allowed = allowed_gap(engine, history);
        jumps |= fabs(past - (given[1] != PADE_FORM ? given[0] : now[APPROXIMATED])) > allowed;
        given[0] = past;
        const size_t first = piece_at(history, then + slack);
        const bool replays = progress->step <= now[LENGTH] || then < progress->last_jump ||
                             first + PIECES_AHEAD < history->count ||
                             fabs(past - now[APPROXIMATED]) > allowed;
        given[1] = !replays ? PADE_FORM : history->is_smoothed ? SMOOTHED_PAST : PAST;
        if (replays) {
            plan->longest = smaller(plan->longest, now[LENGTH]);
            plan_history(engine, history, first, then, plan);
        }
    }
    if (!jumps) {
        copy_point(engine, engine->point, engine->goal);
        return true;
    }
    if (!reach_goal(engine, ALGEBRAIC, 0))
        return false;
    progress->knows_rates = false;
    return true;
}

#endif
