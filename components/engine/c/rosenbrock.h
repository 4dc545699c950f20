/* Time steps by stiff one-step methods, which need no restart when the inputs jump. */
#ifndef LINEPACK_ROSENBROCK_H
#define LINEPACK_ROSENBROCK_H

#include "settling.h"

typedef enum { ARRIVED, UNDER_WAY, STUCK } Outcome;

/* In seconds. Where no step this long passes, as at a jump in a law, backward Euler takes one. */
#define SHORTEST_STEP 1e-7
#define LONGEST_FALLBACK 1e-3
enum { MOST_FALLBACKS_IN_A_ROW = 1000 };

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
    if (!factor(&engine->factors[WHOLE], engine->jacobian, 1 / (method->gamma * h)))
        return ENDLESS;
    if (slope) {
        memset(drift, 0, n * sizeof *drift);
        memcpy(engine->goal + n, slope, program->inputs * sizeof *slope);
        add_columns(&program->jacobian, engine->jacobian, engine->goal, n, n + program->inputs,
                    drift);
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
    const double *last = stages[method->stages - 1], tolerance = engine->progress->tolerance,
                 movement = engine->progress->movement;
    double error = 0;
    for (size_t at = 0; at < n; at++) {
        double size =
            movement * program->nominal[at] + fabs(engine->point[at] - program->origin[at]);
        double own = fabs(last[at]) / (program->least[at] + tolerance * size);
        trial[at] += last[at];
        if (!(own <= error))
            error = is_finite(own) ? own : ENDLESS, engine->progress->worst_equation = (uint32_t)at;
    }
    return error;
}

/* Returns the length of the step that it took, or zero. Where flows turn in several places at once,
   a short step may end among the kinks, while a longer one clears them. */
static double fallback_step(Engine *engine, double shortest, double left, const double *slope) {
    double *before = engine->stages[2];
    copy_point(engine, before, engine->point);
    if (++engine->progress->fallback_steps > MOST_FALLBACKS_IN_A_ROW)
        return 0;
    for (double length = shortest; length < 2 * LONGEST_FALLBACK; length *= 4) {
        double h = smaller(length, left);
        copy_point(engine, engine->goal, before);
        if (slope)
            add_multiple(engine->goal + engine->program->unknowns, slope, h,
                         engine->program->inputs);
        if (reach_goal(engine, WHOLE, 1 / h)) {
            engine->progress->time += h;
            engine->progress->step = 80 * SHORTEST_STEP;
            watch_point(engine);
            return h;
        }
        copy_point(engine, engine->point, before);
    }
    return 0;
}

/* How many attempts take about this many operations. */
static uint64_t attempts_within(const Program *program, double operations) {
    size_t each = 500 + 30 * program->jacobian.entries +
                  STAGES * program->tapes[EQUATIONS].instructions +
                  program->tapes[EQUATIONS_AND_JACOBIAN].instructions;
    return (uint64_t)larger(operations / (double)each, 100);
}

/* Goes on for `*left` seconds, while the inputs move by `slope`, which may be NULL. It stops early
 * after `most` attempts, and `*left` is then what remains. */
static Outcome advance(Engine *engine, double *left, const double *slope, uint64_t most) {
    const Program *program = engine->program;
    Progress *progress = engine->progress;
    const double span = *left;
    for (size_t at = 0; slope && at < program->inputs; at++)
        follow_given(engine, at, engine->point[program->unknowns + at] + slope[at] * span);
    for (unsigned rejections = 0; *left > 0; progress->attempts++) {
        if (!most--)
            return UNDER_WAY;
        if (rejections == 2) /* the algebraic unknowns may be at fault */
            polish(engine);
        bool is_sound = (rejections != 0 && rejections != 2) ||
                        linearize(engine, engine->point, EQUATIONS_AND_JACOBIAN);
        double count = *left / progress->step;
        double h = count <= 1.05 ? *left
                   : count < 1e9 ? *left / (double)(uint32_t)(count + 0.95)
                                 : progress->step;
        /* Where the outer step sets the length, or the error is no smooth function of it, the
           cheaper method will do. */
        const Method *method = count < 0.5 || rejections > 1 ? &RODAS4 : &RODAS5P;
        double error = is_sound ? attempt(engine, method, h, slope) : ENDLESS;
        double change = smaller(larger(0.9 / raised(larger(error, 1e-9), method->exponent), 0.1),
                                rejections ? 1 : 6);
        bool is_new = error <= 1 && has_new_caution(engine, engine->trial);
        if (is_new && *left == span) { /* a jump just before may have raised it */
            watch_point(engine);
            is_new = has_new_caution(engine, engine->trial);
        }
        /* A new caution is closed in on, so that its time is right to four digits. */
        if (is_new && h > larger(2e-5 * fabs(progress->time), 100 * SHORTEST_STEP)) {
            progress->step = h / 4, rejections = 3;
        } else if (error <= 1) {
            copy_point(engine, engine->point, engine->trial);
            progress->time += h, *left -= h, rejections = 0;
            /* A step that the end cut short says nothing against a longer one. */
            progress->step = change > 1 ? larger(h * change, progress->step) : h * change;
            progress->fallback_steps *= h < 1e3 * SHORTEST_STEP;
            if (is_new)
                note_cautions(engine);
        } else if (is_sound && h > SHORTEST_STEP) {
            progress->step = h * change, rejections++;
        } else {
            /* Gas that keeps turning at zero flow can take many, so they grow. */
            h = fallback_step(engine,
                              10 * SHORTEST_STEP * smaller(1 + progress->fallback_steps, 100),
                              *left, slope);
            if (h == 0)
                return STUCK;
            *left -= h, rejections = 0;
        }
    }
    polish(engine);
    return ARRIVED;
}

#endif
