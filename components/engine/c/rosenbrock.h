/* Time steps by stiff one-step methods, which need no restart when the inputs jump. */
#ifndef LINEPACK_ROSENBROCK_H
#define LINEPACK_ROSENBROCK_H

#include "settling.h"

typedef enum { ARRIVED, UNDER_WAY, STUCK } Outcome;

/* In seconds. Where no step this long passes, as at a jump in a law, backward Euler takes one. */
#define SHORTEST_STEP 1e-7
#define LONGEST_RESCUE 1e-3
enum { MOST_RESCUES_IN_A_ROW = 1000 };

static HOT void add_multiple(double *restrict sum, const double *restrict vector, double factor,
                             size_t count) {
    for (size_t at = 0; at < count; at++)
        sum[at] += factor * vector[at];
}

/* Leaves the step's end in the trial point, and returns its error over what is allowed. */
static double attempt(Engine *engine, const Method *method, double h, const double *slope) {
    const Program *program = engine->program;
    const size_t n = program->unknowns;
    double *trial = engine->trial, *right = engine->right, *drift = engine->probe,
           **stages = engine->stages;
    if (!factor(&engine->factors[WHOLE], engine->slopes, 1 / (method->gamma * h)))
        return ENDLESS;
    if (slope) {
        memset(drift, 0, n * sizeof *drift);
        memcpy(engine->goal + n, slope, program->inputs * sizeof *slope);
        add_columns(&program->slopes, engine->slopes, engine->goal, n, n + program->inputs, drift);
    }
    memcpy(right, engine->residual, n * sizeof *right);
    for (size_t stage = 0; stage < method->stages; stage++) {
        if (stage) {
            copy_point(engine, trial, engine->point);
            for (size_t earlier = 0; earlier < stage; earlier++)
                add_multiple(trial, stages[earlier], method->point[stage][earlier], n);
            if (slope)
                add_multiple(trial + n, slope, method->time[stage] * h, program->inputs);
            if (!evaluate(engine, trial, right))
                return ENDLESS;
        }
        for (size_t earlier = 0; earlier < stage; earlier++)
            add_multiple(right, stages[earlier], method->rate[stage][earlier] / h, program->states);
        if (slope)
            add_multiple(right, drift, method->drift[stage] * h, n);
        solve(&engine->factors[WHOLE], right, stages[stage]);
    }
    const double *last = stages[method->stages - 1], tolerance = engine->course->tolerance,
                 movement = engine->course->movement;
    double error = 0;
    for (size_t at = 0; at < n; at++) {
        double size =
            movement * program->nominal[at] + fabs(engine->point[at] - program->origin[at]);
        double own = fabs(last[at]) / (program->least[at] + tolerance * size);
        trial[at] += last[at];
        if (!(own <= error))
            error = is_finite(own) ? own : ENDLESS, engine->course->culprit = (uint32_t)at;
    }
    return error;
}

/* Returns the length of the step that it took, or zero. Where flows turn in several places at once,
   a short step may end among the kinks, while a longer one clears them. */
static double rescue(Engine *engine, double shortest, double left, const double *slope) {
    double *before = engine->stages[2];
    copy_point(engine, before, engine->point);
    if (++engine->course->rescues > MOST_RESCUES_IN_A_ROW)
        return 0;
    for (double length = shortest; length < 2 * LONGEST_RESCUE; length *= 4) {
        double h = smaller(length, left);
        copy_point(engine, engine->goal, before);
        if (slope)
            add_multiple(engine->goal + engine->program->unknowns, slope, h,
                         engine->program->inputs);
        if (reach_goal(engine, WHOLE, 1 / h)) {
            engine->course->time += h;
            engine->course->step = 80 * SHORTEST_STEP;
            watch_point(engine);
            return h;
        }
        copy_point(engine, engine->point, before);
    }
    return 0;
}

/* How many attempts take about this many operations. */
static uint64_t attempts_within(const Program *program, double operations) {
    size_t each = 500 + 30 * program->slopes.entries +
                  STAGES * program->tapes[EQUATIONS].instructions +
                  program->tapes[EQUATIONS_AND_SLOPES].instructions;
    return (uint64_t)larger(operations / (double)each, 100);
}

/* Goes on for `*left` seconds, while the inputs move by `slope`, which may be NULL. It stops early
 * after `most` attempts, and `*left` is then what remains. */
static Outcome advance(Engine *engine, double *left, const double *slope, uint64_t most) {
    const Program *program = engine->program;
    Course *course = engine->course;
    const double span = *left;
    for (size_t at = 0; slope && at < program->inputs; at++)
        follow_given(engine, at, engine->point[program->unknowns + at] + slope[at] * span);
    for (unsigned refusals = 0; *left > 0; course->attempts++) {
        if (!most--)
            return UNDER_WAY;
        if (refusals == 2) /* the algebraic unknowns may be at fault */
            polish(engine);
        bool is_sound = (refusals != 0 && refusals != 2) ||
                        linearize(engine, engine->point, EQUATIONS_AND_SLOPES);
        double count = *left / course->step;
        double h = count <= 1.05 ? *left
                   : count < 1e9 ? *left / (double)(uint32_t)(count + 0.95)
                                 : course->step;
        /* Where the outer step sets the length, or the error is no smooth function of it, the
           cheaper method will do. */
        const Method *method = count < 0.5 || refusals > 1 ? &RODAS4 : &RODAS5P;
        double error = is_sound ? attempt(engine, method, h, slope) : ENDLESS;
        double change = smaller(larger(0.9 / raised(larger(error, 1e-9), method->exponent), 0.1),
                                refusals ? 1 : 6);
        bool is_new = error <= 1 && has_new_caution(engine, engine->trial);
        if (is_new && *left == span) { /* a jump just before may have raised it */
            watch_point(engine);
            is_new = has_new_caution(engine, engine->trial);
        }
        /* A new caution is closed in on, so that its time is right to four digits. */
        if (is_new && h > larger(2e-5 * fabs(course->time), 100 * SHORTEST_STEP)) {
            course->step = h / 4, refusals = 3;
        } else if (error <= 1) {
            copy_point(engine, engine->point, engine->trial);
            course->time += h, *left -= h, refusals = 0;
            /* A step that the end cut short says nothing against a longer one. */
            course->step = change > 1 ? larger(h * change, course->step) : h * change;
            course->rescues *= h < 1e3 * SHORTEST_STEP;
            if (is_new)
                note_cautions(engine);
        } else if (is_sound && h > SHORTEST_STEP) {
            course->step = h * change, refusals++;
        } else {
            /* Gas that keeps turning at zero flow can take many, so they grow. */
            h = rescue(engine, 10 * SHORTEST_STEP * smaller(1 + course->rescues, 100), *left,
                       slope);
            if (h == 0)
                return STUCK;
            *left -= h, refusals = 0;
        }
    }
    polish(engine);
    return ARRIVED;
}

#endif
