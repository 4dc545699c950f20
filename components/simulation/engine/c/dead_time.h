/* True dead times, which replay what has entered them.

   A step must be shorter than the dead time for that. Where the solver could take longer ones, and
   the Padé form agrees with the history, that form stands in. */
#ifndef LINEPACK_DEAD_TIME_H
#define LINEPACK_DEAD_TIME_H

#include "settling.h"

enum { KNOTS_IN_A_DEAD_TIME = 1500, MOST_KNOTS_FOR_JUMPS = 2000, STENCIL = 5 };
/* A step replays at most this many knots, so that it misses no pulse. Each step leaves four. */
enum { MOST_KNOTS_IN_A_STEP = 8 };
/* Of a signal's size: how far it moves when an input moves by its own, and its rounding. */
#define USUAL_SHARE 1e-2
#define ROUNDING_SHARE 1e-13
enum { ENTERING, APPROXIMATED, LENGTH, DEAD_TIME_READINGS };

static HOT size_t knot(const History *history, size_t at) {
    return (history->first + at) % KNOTS;
}

static HOT double knot_time(const History *history, size_t at) {
    return history->time[knot(history, at)];
}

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
           history->largest;
}

/* Times this close count as one. */
static double time_slack(double time, double length) {
    return 1e-9 * length + 8 * DBL_EPSILON * fabs(time);
}

static void add_knot(History *history, double time, double value, double length, bool is_jump) {
    size_t count = history->count < KNOTS ? history->count : KNOTS;
    if (count) {
        double last = knot_time(history, count - 1),
               gap = count > 1 ? last - knot_time(history, count - 2) : ENDLESS;
        bool has_room = count < MOST_KNOTS_FOR_JUMPS ||
                        time - knot_time(history, count - MOST_KNOTS_FOR_JUMPS) > length;
        if (is_jump || time <= last) /* a third knot at one time takes the second's place */
            time = last, count -= !(is_jump && has_room) || gap == 0;
        else
            count -= gap > 0 && gap < length / KNOTS_IN_A_DEAD_TIME;
    }
    if (count == KNOTS)
        history->first = (uint32_t)knot(history, 1), count--;
    history->time[knot(history, count)] = time, history->value[knot(history, count)] = value;
    history->count = (uint32_t)count + 1, history->largest = larger(history->largest, fabs(value));
}

static void record_point(Engine *engine, const double *point, double time, bool after_a_jump) {
    const Program *program = engine->program;
    if (!program->dead_times)
        return;
    run_tape(&program->tapes[DEAD_TIMES], point, dead_time_readings(engine, 0));
    for (size_t at = 0; at < program->dead_times; at++) {
        History *history = &engine->histories[at];
        const double *now = dead_time_readings(engine, at);
        double last = history->value[knot(history, history->count + KNOTS - 1)];
        if (!after_a_jump || fabs(now[ENTERING] - last) > allowed_gap(engine, history))
            add_knot(history, time, now[ENTERING], now[LENGTH], after_a_jump);
    }
}

/* After a step, or after something may have jumped. */
static void record_histories(Engine *engine, bool after_a_jump) {
    record_point(engine, engine->point, engine->progress->time, after_a_jump);
}

/* How many knots lie at or before a time. */
static size_t knots_until(const History *history, double time) {
    size_t low = 0, high = history->count < KNOTS ? history->count : KNOTS;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (knot_time(history, middle) <= time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static double divided_difference(const History *history, size_t low, size_t high) {
    double sum = 0, base = history->value[knot(history, low)];
    for (size_t at = low + 1; at <= high; at++) {
        double product = 1;
        for (size_t other = low; other <= high; other++)
            product *= other == at ? 1 : knot_time(history, at) - knot_time(history, other);
        sum += (history->value[knot(history, at)] - base) / product;
    }
    return sum;
}

/* A polynomial whose stencil grows towards the smoother side, and so stays clear of kinks. The sign
   of `side` chooses between the two values at a jump. */
static double value_at(const History *history, double time, double side, double *slope) {
    size_t high = knots_until(history, time + side), low = high - (high > 0);
    double value = history->value[knot(history, low)];
    *slope = 0;
    if (!high || high >= history->count)
        return value;
    double middle = (knot_time(history, low) + knot_time(history, high)) / 2;
    double product = time - knot_time(history, low), product_slope = 1;
    double reach = middle - knot_time(history, low), largest_term = ENDLESS;
    double difference = divided_difference(history, low, high);
    for (size_t newest = high, used = 2;; used++) {
        value += difference * product, *slope += difference * product_slope;
        product_slope = product_slope * (time - knot_time(history, newest)) + product;
        product *= time - knot_time(history, newest), reach *= middle - knot_time(history, newest);
        bool has_left = low && knot_time(history, low - 1) < knot_time(history, low),
             has_right = high + 1 < history->count &&
                         knot_time(history, high + 1) > knot_time(history, high);
        if (used == STENCIL || !(has_left || has_right))
            return value;
        double left = has_left ? divided_difference(history, low - 1, high) : ENDLESS,
               right = has_right ? divided_difference(history, low, high + 1) : ENDLESS;
        difference = fabs(left) < fabs(right) ? left : right;
        newest = fabs(left) < fabs(right) ? --low : ++high;
        /* Knots that crowd together would magnify their noise. */
        if (used > 3 && fabs(difference * reach) > largest_term)
            return value;
        largest_term = larger(used > 2 ? largest_term : 0, fabs(difference * reach));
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

static void plan_history(const History *history, double then, double slack, double length,
                         Plan *plan) {
    const size_t first = knots_until(history, then + slack), last = first + MOST_KNOTS_IN_A_STEP;
    plan->longest =
        smaller(plan->longest, last < history->count ? knot_time(history, last) - then : length);
    for (size_t next = first; next <= last && next + 1 < history->count; next++)
        if (knot_time(history, next) == knot_time(history, next + 1))
            plan->until_a_jump = smaller(plan->until_a_jump, knot_time(history, next) - then);
}

/* Brings the delayed values up to now. Returns false if the plant could not follow their jump. */
static bool plan_replay(Engine *engine, Plan *plan) {
    const Program *program = engine->program;
    Progress *progress = engine->progress;
    bool jumps = false;
    *plan = (Plan){ENDLESS, ENDLESS};
    if (!program->dead_times)
        return true;
    run_tape(&program->tapes[DEAD_TIMES], engine->point, dead_time_readings(engine, 0));
    copy_point(engine, engine->goal, engine->point);
    for (size_t at = 0; at < program->dead_times; at++) {
        const History *history = &engine->histories[at];
        const double *now = dead_time_readings(engine, at), then = progress->time - now[LENGTH];
        double *given = past_of(engine, engine->goal, at), slope,
               slack = time_slack(progress->time, now[LENGTH]);
        double past = value_at(history, then, slack, &slope),
               allowed = allowed_gap(engine, history);
        jumps |= fabs(past - (given[1] != 0 ? given[0] : now[APPROXIMATED])) > allowed;
        given[0] = past;
        given[1] = progress->step <= now[LENGTH] || then < progress->last_jump ||
                   fabs(past - now[APPROXIMATED]) > allowed;
        if (given[1] != 0)
            plan_history(history, then, slack, now[LENGTH], plan);
    }
    if (!jumps) {
        copy_point(engine, engine->point, engine->goal);
        return true;
    }
    if (!reach_goal(engine, ALGEBRAIC, 0))
        return false;
    progress->knows_rates = false;
    record_histories(engine, true);
    return true;
}

#endif
