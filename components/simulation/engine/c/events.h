/* What happens at an instant: the start, new inputs and settings, and samples. */
#ifndef LINEPACK_EVENTS_H
#define LINEPACK_EVENTS_H

#include "dead_time.h"
#include "fronts.h"

/* In seconds. A far longer step would damp an oscillation away unseen, even one that grows. */
#define LONGEST_AFTER_A_JUMP 100.0

/* The slopes of a valve that has since shut would hold its ends together, and no iteration would
   show it. So a value that jumps by this share renews the steps' Jacobian. */
#define FAR_FROM_JACOBIAN 0.2

static bool is_near_jacobian(const Engine *engine, size_t at) {
    const double now = engine->point[at], then = engine->jacobian_point[at];
    return fabs(now - then) <= FAR_FROM_JACOBIAN * fabs(then);
}

static void note_jump(Engine *engine) {
    const Program *program = engine->program;
    Progress *progress = engine->progress;
    progress->last_jump = progress->time;
    progress->knows_rates = false;
    for (size_t at = 0; at < program->held; at++)
        progress->jacobian_age *= is_near_jacobian(engine, program->hold[at].state);
    for (size_t at = 0; at < program->inputs + program->settings; at++)
        progress->jacobian_age *= is_near_jacobian(engine, program->unknowns + at);
    progress->step = smaller(progress->step, LONGEST_AFTER_A_JUMP);
}

/* Importers round their times, so a sample this close to the end of a step counts as at it. */
static double sample_slack(const Engine *engine, size_t clock) {
    return 1e-6 * engine->program->period[clock] + 2e-9 +
           8 * DBL_EPSILON * fabs(engine->progress->time);
}

static double sample_time(const Engine *engine, size_t clock, double number) {
    return engine->progress->origin + number * engine->program->period[clock];
}

static inline double next_sample_time(const Engine *engine) {
    double next = ENDLESS;
    for (size_t clock = 0; clock < engine->program->clocks; clock++)
        next = smaller(next, sample_time(engine, clock, engine->samples[clock]));
    return next;
}

/* How much of what is left can pass before the next sample. */
static double until_a_sample(const Engine *engine, double left) {
    double span = left;
    for (size_t clock = 0; clock < engine->program->clocks; clock++) {
        double wait = sample_time(engine, clock, engine->samples[clock]) - engine->progress->time;
        if (wait < left - sample_slack(engine, clock))
            span = smaller(span, larger(wait, 0));
    }
    return span;
}

/* An importer sets its inputs after the step to a sample has ended, and the sample must read them.
   So it is taken back, in the goal. Returns whether the rest must then be settled. */
static bool undo_samples(Engine *engine) {
    const Program *program = engine->program;
    double *is_now = engine->timed;
    bool moves = false;
    for (size_t clock = 0; clock < program->clocks; clock++) {
        double since =
            engine->progress->time - sample_time(engine, clock, engine->samples[clock] - 1);
        is_now[clock] = engine->samples[clock] > 0 && since <= sample_slack(engine, clock);
        engine->samples[clock] -= is_now[clock];
    }
    for (size_t at = 0; at < program->held; at++)
        if (is_now[program->hold[at].clock] != 0) {
            engine->goal[program->hold[at].state] = engine->unsampled[at];
            moves |= program->hold[at].moves_at_once != 0;
        }
    return moves;
}

static bool move_to_goal(Engine *engine, bool must_settle) {
    if (!must_settle)
        copy_point(engine, engine->point, engine->goal);
    return !must_settle || settle(engine);
}

/* In the goal. */
static void optimize(Engine *engine, const Optimizer *optimizer) {
    const Quadratic *first = optimizer->programs, *last = first + optimizer->count - 1;
    double *parameters = engine->room, *results = parameters + last->parameters,
           *sides = engine->sides + optimizer->first_side;
    for (size_t at = 0; at + 1 < first->parameters; at++)
        parameters[at] = engine->goal[optimizer->read[at]] - optimizer->resting[at];
    const size_t read = first->parameters - 1;
    parameters[read] = 1;
    for (size_t at = 0; at < optimizer->readings; at++)
        if (parameters[read - optimizer->readings + at] < 0.5) {
            double expected = 0;
            for (size_t column = 0; column < read; column++)
                expected += optimizer->stand_ins[at * read + column] * parameters[column];
            parameters[optimizer->first_reading + at] = expected;
        }
    bool is_solved = true;
    for (const Quadratic *each = first; each <= last; sides += each++->rows)
        is_solved &= solve_quadratic(each, parameters, sides, results + last->results,
                                     engine->program->registers.uses_avx2);
    bool is_sound = are_finite(results, last->results);
    for (size_t at = 0; at < last->results; at++)
        engine->goal[optimizer->written[at]] = is_sound ? results[at] : 0;
    engine->goal[optimizer->written[last->results]] = !(is_solved && is_sound);
}

/* Those that are due. */
static bool take_samples(Engine *engine) {
    const Program *program = engine->program;
    double *is_due = engine->timed, *next = engine->timed + program->clocks;
    bool has_any = false, has_changed = false;
    for (size_t clock = 0; clock < program->clocks; clock++) {
        double wait = sample_time(engine, clock, engine->samples[clock]) - engine->progress->time;
        engine->samples[clock] += is_due[clock] = wait <= sample_slack(engine, clock);
        has_any |= is_due[clock] != 0;
    }
    for (size_t stage = 0; has_any && stage < program->stages; stage++) {
        bool moves = false;
        leave_pade_forms(engine);
        run_tape(&program->tapes[NEXT_VALUES], engine->point, next);
        copy_point(engine, engine->goal, engine->point);
        for (size_t at = 0; at < program->held; at++) {
            const Held *held = &program->hold[at];
            if (held->stage != stage || is_due[held->clock] == 0)
                continue;
            engine->unsampled[at] = engine->point[held->state];
            if (held->is_input || engine->samples[held->clock] > 1)
                engine->goal[held->state] = next[at];
        }
        for (size_t at = 0; at < program->optimizers; at++) {
            const Optimizer *optimizer = &program->optimizer[at];
            if (optimizer->stage == stage && is_due[optimizer->clock] != 0)
                optimize(engine, optimizer);
        }
        for (const Held *held = program->hold; held < program->hold + program->held; held++)
            if (engine->goal[held->state] != engine->point[held->state])
                has_changed = true, moves |= held->moves_at_once != 0;
        if (!move_to_goal(engine, moves))
            return false;
    }
    if (has_changed)
        note_jump(engine);
    return true;
}

/* Moves the goal's bumpless states for its settings. Returns whether there were new ones. */
static bool retune(Engine *engine) {
    const Program *program = engine->program;
    const size_t first = program->unknowns + program->inputs;
    double *before = dead_time_readings(engine, program->dead_times),
           *after = before + program->bumpless, *probe = engine->probe;
    if (!program->bumpless ||
        !memcmp(engine->goal + first, engine->point + first, program->settings * sizeof(double)))
        return false;
    copy_point(engine, probe, engine->point);
    memcpy(probe, engine->goal, program->states * sizeof(double));
    run_tape(&program->tapes[BUMPLESS_SUMS], probe, before);
    for (size_t at = 0; at < program->bumpless; at++) {
        const Bumpless *kept = &program->kept[at];
        for (size_t setting = 0; setting < program->settings; setting++)
            probe[first + setting] =
                (program->block_of[setting] == kept->block ? engine->goal
                                                           : engine->point)[first + setting];
        run_tape(&program->tapes[BUMPLESS_SUMS], probe, after);
        engine->goal[kept->state] = probe[kept->state] += before[at] - after[at];
    }
    return true;
}

/* New inputs and settings. The little gas in the spools follows at once. Cautions are left
   to the step that follows. */
static bool jump(Engine *engine, const double *given) {
    const Program *program = engine->program;
    const double *now = engine->point + program->unknowns;
    uint32_t flags = 0;
    leave_pade_forms(engine);
    copy_point(engine, engine->goal, engine->point);
    for (size_t at = 0; at < program->inputs + program->settings; at++)
        if (given[at] != now[at]) {
            engine->goal[program->unknowns + at] = given[at];
            flags |= program->flags[at];
            follow_given(engine, at, given[at]);
        }
    bool moves = flags & MOVES_AT_ONCE;
    if (flags & IS_SAMPLED)
        moves |= undo_samples(engine);
    moves |= retune(engine);
    if (!move_to_goal(engine, moves))
        return false;
    note_jump(engine);
    return take_samples(engine);
}

/* At `unknowns` if there are any. Else at the operating point, or at the equilibrium of `resting`
   if that differs. Then at the start that the plant gives. */
static bool start_engine(Engine *engine, const double *resting, const double *unknowns,
                         bool from_rest, double time, double tolerance) {
    const Program *program = engine->program;
    size_t given = program->inputs + program->settings;
    memset(engine->progress, 0, saved_size(program));
    forget_patterns(engine);
    *engine->progress = (Progress){.time = time,
                                   .step = LONGEST_AFTER_A_JUMP,
                                   .tolerance = tolerance,
                                   .movement = SMALLEST_MOVEMENT,
                                   .origin = time,
                                   .last_jump = -ENDLESS};
    memcpy(engine->point, program->origin, program->unknowns * sizeof(double));
    memcpy(engine->point + program->unknowns, program->u0,
           (program->width - program->unknowns) * sizeof(double));
    for (size_t at = 0; at < program->cautions; at++)
        engine->caution_times[at] = NO_NUMBER;
    for (size_t at = 0; at < program->outputs; at++)
        engine->output_range[2 * at] = ENDLESS, engine->output_range[2 * at + 1] = -ENDLESS;
    if (unknowns) {
        memcpy(engine->point, unknowns, program->unknowns * sizeof *unknowns);
        memcpy(engine->point + program->unknowns, resting, given * sizeof *resting);
    } else if (!program->starts_as_exported &&
               memcmp(resting, program->u0, given * sizeof *resting) &&
               !find_steady_state(engine, resting))
        return false;
    start_fronts(engine);
    start_histories(engine);
    replay(engine, engine->point, time);
    leave_pade_forms(engine);
    copy_point(engine, engine->goal, engine->point);
    bool is_charged = false;
    for (size_t at = 0; !from_rest && at < program->states; at++)
        if (is_finite(program->start[at])) {
            widen_movement(engine,
                           fabs(program->start[at] - engine->point[at]) / program->scale[at]);
            engine->goal[at] = program->start[at], is_charged = true;
        }
    if (is_charged && !settle(engine))
        return false;
    if (is_charged && program->fronts) {
        start_fronts(engine);
        polish(engine);
    }
    if (is_charged)
        note_jump(engine);
    if (!take_samples(engine))
        return false;
    watch_point(engine);
    return true;
}

#endif
