/* Time steps, which need no restart when the inputs jump: their lengths, and what a failed one
   changes. */
#ifndef LINEPACK_INTEGRATION_H
#define LINEPACK_INTEGRATION_H

#include "radau.h"

typedef enum { ARRIVED, UNDER_WAY, STUCK } Outcome;

/* In seconds. If a discontinuity makes the solver reject every step down to the shortest, it
   crosses it with a backward Euler step. The Radau method then restarts. */
#define SHORTEST_STEP 1e-7
#define SHORTEST_FALLBACK 1e-6
#define LONGEST_FALLBACK 1e-3
#define RESTART_STEP 8e-6
#define ORDINARY_STEP 1e-4 /* it ends a row of fallback steps */
enum { MOST_FALLBACKS_IN_A_ROW = 1000, MOST_FALLBACK_GROWTH = 100, FALLBACK_RETRY_GROWTH = 4 };

/* The next step is this one's length times SAFETY over a root of its error, within these factors.
 */
#define SAFETY 0.9
#define MOST_GROWTH 6
#define MOST_SHRINKAGE 0.1
/* After iterations that fail with a new Jacobian, and after those that were slow. */
#define DIVERGED_SHRINKAGE 0.4
#define SLOW_GROWTH 1.5
/* A length is kept within these factors, and with it the factors of the matrix. */
#define LEAST_CHANGE_DOWN 0.95
#define LEAST_CHANGE_UP 1.25
/* A wave's error comes and goes with its phase. So that of the last steps fades by this factor,
   unless it has fallen below the second at once. */
#define FADING 0.95
#define SUDDEN_FALL 0.5
/* A step this far within the tolerance finds the plant quiet, so earlier errors fade too. */
#define QUIET 0.01
/* More iterations than the first renew the Jacobian, and more than the second count as slow. */
enum { USUAL_ITERATIONS = 3, SLOW_ITERATIONS = 4, OLDEST_JACOBIAN = 20 };
#define LEAST_ERROR 1e-9
/* What is left is cut into equal steps, each of which may be longer by this share. */
#define STRETCH 0.05
#define MOST_EQUAL_STEPS 1e9
#define SAME_LENGTH 1e-9
enum { REJECTIONS_AT_A_KINK = 2 };
/* A new caution is closed in on, until its time is right to this share or to so many seconds. */
#define CAUTION_SHARE 2e-5
#define CAUTION_SECONDS 1e-5
#define CAUTION_SHRINKAGE 0.25
/* The cost of an attempt, in operations besides those of its tapes. */
enum { FIXED_COST = 500, COST_OF_AN_ENTRY = 30, FEWEST_ATTEMPTS = 100 };

/* Returns the length of the step that it took, or zero. Where flows turn in several places at once,
   a short step may end among the kinks, while a longer one clears them. */
static double fallback_step(Engine *engine, double shortest, double left, const double *slope) {
    double *before = engine->before;
    copy_point(engine, before, engine->point);
    if (++engine->progress->fallback_steps > MOST_FALLBACKS_IN_A_ROW)
        return 0;
    for (double length = shortest; length < 2 * LONGEST_FALLBACK; length *= FALLBACK_RETRY_GROWTH) {
        double h = smaller(length, left);
        copy_point(engine, engine->goal, before);
        move_given(engine, engine->goal, h, slope);
        if (reach_goal(engine, WHOLE, 1 / h)) {
            engine->progress->time += h;
            engine->progress->step = RESTART_STEP, engine->progress->jacobian_age = 0;
            watch_point(engine);
            record_step(engine, before, false);
            move_fronts(engine, h);
            return h;
        }
        copy_point(engine, engine->point, before);
    }
    return 0;
}

/* How many attempts take about this many operations. */
static uint64_t attempts_within(const Program *program, double operations) {
    size_t each = FIXED_COST + COST_OF_AN_ENTRY * program->jacobian.entries +
                  LANES * program->tapes[EQUATIONS].instructions +
                  program->tapes[EQUATIONS_AND_JACOBIAN].instructions;
    return (uint64_t)larger(operations / (double)each, FEWEST_ATTEMPTS);
}

static double next_length(double left, double step, const Plan *plan) {
    if (left > (1 + SAME_LENGTH) * plan->until_a_jump)
        left = plan->until_a_jump;
    const double count = larger(left / step - STRETCH, left / plan->longest - SAME_LENGTH);
    return count <= 1                 ? left
           : count < MOST_EQUAL_STEPS ? left / (double)(uint32_t)(count + 1)
                                      : smaller(step, plan->longest);
}

/* An attempt whose followers are then solved by themselves, if its iterations left them astray. */
static Attempt settled_attempt(Engine *engine, double h, const double *slope) {
    Attempt tried = attempt(engine, h, slope);
    const Task task = task_for(engine, INSTANT, 1 / h);
    if (tried.error <= 1 && tried.of_followers > 1 && !newton(engine, &task))
        tried.error = ENDLESS;
    return tried;
}

/* The length at which the error would be what is allowed is one over this. */
static double error_pace(double error, double h) {
    return raised(larger(error, LEAST_ERROR), 1 / ESTIMATE_ORDER) / h;
}

static void accept_step(Engine *engine, const Attempt *tried, double h, bool was_rejected) {
    Progress *progress = engine->progress;
    copy_point(engine, engine->before, engine->point);
    copy_point(engine, engine->point, engine->trial);
    keep_rates(engine, h);
    progress->time += h, progress->fallback_steps *= h < ORDINARY_STEP;
    progress->output_errors += tried->of_outputs;
    if (tried->iterations > USUAL_ITERATIONS || progress->jacobian_age++ >= OLDEST_JACOBIAN)
        progress->jacobian_age = 0;

    const double pace = error_pace(tried->error, h);
    progress->error_pace = pace < SUDDEN_FALL * progress->error_pace
                               ? pace
                               : larger(pace, FADING * progress->error_pace);
    const double most = was_rejected                          ? 1
                        : tried->iterations > SLOW_ITERATIONS ? SLOW_GROWTH
                                                              : MOST_GROWTH;
    const double change =
        smaller(larger(SAFETY / (progress->error_pace * h), MOST_SHRINKAGE), most);
    /* A step that the end cut short says nothing against a longer one. */
    if (!progress->jacobian_age || change < LEAST_CHANGE_DOWN || change > LEAST_CHANGE_UP)
        progress->step = change > 1 ? larger(h * change, progress->step) : h * change;
    record_step(engine, engine->before, true);
    move_fronts(engine, h);
}

static void reject_step(Progress *progress, const Attempt *tried, double h) {
    const bool is_old = progress->jacobian_age > 1, has_converged = tried->error < ENDLESS;
    if (has_converged)
        progress->step = larger(SAFETY / error_pace(tried->error, h), MOST_SHRINKAGE * h);
    else
        progress->step = is_old ? h : DIVERGED_SHRINKAGE * h;
    if (is_old && (!has_converged || tried->iterations > USUAL_ITERATIONS))
        progress->jacobian_age = 0;
    progress->knows_rates = false;
}

/* As advance, over a span with no sample inside. */
static Outcome integrate(Engine *engine, double *left, const double *slope, uint64_t most) {
    const Program *program = engine->program;
    Progress *progress = engine->progress;
    const double span = *left;
    Plan plan = {ENDLESS, ENDLESS};
    bool is_sharp = false;
    for (size_t at = 0; slope && at < program->inputs; at++)
        follow_given(engine, at, engine->point[program->unknowns + at] + slope[at] * span);
    if (program->is_still && most) {
        for (size_t at = 0; slope && at < program->inputs; at++)
            engine->point[program->unknowns + at] += slope[at] * span;
        watch_point(engine);
        progress->time += span, progress->attempts++, *left = 0;
        return ARRIVED;
    }
    for (unsigned rejections = 0; *left > 0; progress->attempts++) {
        if (!most--)
            return UNDER_WAY;
        if (!rejections) {
            if (!plan_replay(engine, &plan))
                return STUCK;
            plan.longest = smaller(plan.longest, plan_fronts(engine));
            weigh_unknowns(engine);
        }
        if (rejections == REJECTIONS_AT_A_KINK) /* the algebraic unknowns may be at fault */
            polish(engine), progress->jacobian_age = 0;
        const bool is_sound = prepare_step(engine);
        double h = next_length(*left, progress->step, &plan);
        const Attempt tried =
            is_sound ? settled_attempt(engine, h, slope) : (Attempt){.error = ENDLESS};
        bool is_new = tried.error <= 1 && has_new_caution(engine, engine->trial);
        if (is_new && *left == span) { /* a jump just before may have raised it */
            watch_point(engine);
            is_new = has_new_caution(engine, engine->trial);
        }
        if (is_new && h > larger(CAUTION_SHARE * fabs(progress->time), CAUTION_SECONDS)) {
            progress->step = h * CAUTION_SHRINKAGE, rejections = REJECTIONS_AT_A_KINK + 1;
        } else if (tried.error <= 1) {
            accept_step(engine, &tried, h, rejections);
            progress->output_errors *= h == span && tried.error < QUIET ? FADING : 1;
            *left -= h, rejections = 0, is_sharp = tried.is_sharp;
            if (is_new)
                note_cautions(engine);
        } else if (is_sound && h > SHORTEST_STEP) {
            reject_step(progress, &tried, h), rejections++;
        } else {
            /* Gas that keeps turning at zero flow can take many, so they grow. */
            h = fallback_step(engine,
                              SHORTEST_FALLBACK *
                                  smaller(1 + progress->fallback_steps, MOST_FALLBACK_GROWTH),
                              *left, slope);
            if (h == 0)
                return STUCK;
            *left -= h, rejections = 0, is_sharp = false;
        }
    }
    if (!is_sharp)
        polish(engine);
    return plan_replay(engine, &plan) ? ARRIVED : STUCK;
}

/* Goes on for `*left` seconds, while the inputs move by `slope`, which may be NULL. It stops early
 * after `most` attempts, and `*left` is then what remains. */
static Outcome advance(Engine *engine, double *left, const double *slope, uint64_t most) {
    const uint64_t last = engine->progress->attempts + most;
    while (*left > 0) {
        double span = until_a_sample(engine, *left), rest = span;
        /* Overdue samples take no time, and an importer's clock may have skipped very many. */
        if (span == 0 && engine->progress->attempts++ >= last)
            return UNDER_WAY;
        Outcome outcome = integrate(engine, &rest, slope, last - engine->progress->attempts);
        *left = *left - span + rest;
        if (outcome != ARRIVED)
            return outcome;
        if (!take_samples(engine))
            return STUCK;
    }
    return ARRIVED;
}

#endif
