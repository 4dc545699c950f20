/* A running plant: its memory, and the evaluation of its equations. */
#ifndef LINEPACK_ENGINE_H
#define LINEPACK_ENGINE_H

#include "history.h"
#include "sparse_lu.h"
#include "stage_tape.h"

/* The start of what a saved state holds. The engine's arrays from `point` to `fronts` follow. */
typedef struct {
    double time, step, tolerance;
    double movement; /* the furthest that an input has gone, over its nominal value */
    uint64_t attempts;
    uint32_t fallback_steps, worst_equation;
    double origin, last_jump; /* the times of the first sample, and of anything's last jump */
    double error_pace;        /* of the last steps: see integration.h */
    double output_errors;     /* their sum: see radau.h */
    double factored_step;     /* the length for which the steps' factors were made */
    uint32_t jacobian_age;    /* in steps, from one. Zero asks for a new one */
    uint32_t knows_rates;
} Progress;

/* One further gas in one pipe, as a ring of parcels. */
enum { PARCELS = 2048 };
typedef struct {
    double fraction[PARCELS], parcel_mass, least, most;
    double end[2];   /* the places of the inlet and the outlet */
    double slope[2]; /* of what leaves there, in this step */
    double before[FRONT_READINGS], entering_rate;
} Front;

typedef struct {
    Program *program;
    Progress *progress;
    double *point;
    double *jacobian_point; /* where the steps' Jacobian was found */
    double *rates;          /* at the point, if the progress says so */
    double *swing;          /* the furthest that each unknown has gone */
    double *output_range;   /* the least and the most of each output */
    double *caution_times;  /* NaN until it is raised */
    double *samples;        /* how many each clock has given */
    double *unsampled;      /* each held state before its last sample */
    double *sides;          /* the optimizers' last working sets */
    History *histories;
    Front *fronts;
    double *front_readings, *front_room;
    double *room;    /* for the optimizers */
    double *timed;   /* room for the results of the last three tapes, and a flag for each clock */
    double *entered; /* for each dead time, at the nodes of a step */
    Factors factors[SCOPES];
    double *residual, *jacobian; /* at the point that was last linearized */
    double *readings;            /* the outputs, and then the cautions */
    double *trial, *probe, *goal, *right, *before, *drift, *newton_steps, *spare;
    double *weight, *output_weight; /* one over the errors that a step may make */
    StageTape stage_tape;
    Lanes *modes, *lane_right, *lane_solution, *output_errors;
    double *step_jacobian, *output_slopes;
    bool has_step_jacobian, has_step_factors; /* both can be found again from the saved state */
} Engine;

static size_t saved_size(const Program *program) {
    size_t numbers = 4 * program->width + 2 * program->outputs + program->cautions +
                     2 * program->unknowns + program->clocks + program->held + program->sides;
    return sizeof(Progress) + numbers * sizeof(double) + program->dead_times * sizeof(History) +
           program->fronts * sizeof(Front);
}

static bool open_engine(Engine *engine, Program *program, void *saved) {
    size_t n = program->unknowns, width = program->width,
           readings = program->outputs + program->cautions;
    engine->program = program;
    engine->progress = saved;
    engine->point = (double *)(engine->progress + 1);
    engine->jacobian_point = engine->point + width;
    engine->rates = engine->jacobian_point + width;
    engine->swing = engine->rates + width, engine->output_range = engine->swing + width;
    engine->caution_times = engine->output_range + 2 * program->outputs;
    uint32_t *pivots = (uint32_t *)(engine->caution_times + program->cautions);
    engine->samples = engine->caution_times + program->cautions + 2 * n;
    engine->unsampled = engine->samples + program->clocks;
    engine->sides = engine->unsampled + program->held;
    engine->histories = (History *)(engine->sides + program->sides);
    engine->fronts = (Front *)(engine->histories + program->dead_times);
    engine->front_readings = allocate(
        (FRONT_READINGS * program->fronts + (program->fronts ? PARCELS : 0)) * sizeof(double));
    engine->timed = allocate(
        (program->clocks + program->held + 3 * program->dead_times + 2 * program->bumpless) *
        sizeof(double));
    engine->entered = allocate(NODES * program->dead_times * sizeof(double));
    engine->room = allocate(program->room * sizeof(double));
    if (!engine->timed || !engine->entered || !engine->room || !engine->front_readings)
        return false;
    engine->front_room = engine->front_readings + FRONT_READINGS * program->fronts;
    for (int scope = 0; scope < SCOPES; scope++)
        if (!open_factors(&engine->factors[scope], program, scope, pivots + (size_t)scope * n))
            return false;
    if (!open_registers(&program->registers) ||
        !open_stage_tape(&engine->stage_tape, &program->tapes[EQUATIONS]) ||
        !(engine->modes = allocate((3 * n + program->outputs) * sizeof(Lanes))))
        return false;
    engine->lane_right = engine->modes + n;
    engine->lane_solution = engine->lane_right + n;
    engine->output_errors = engine->lane_solution + n;
    size_t spare = program->pressures + 2 * (program->output_jacobian.entries + program->outputs);
    engine->residual = allocate(
        (n + 1 + 2 * program->jacobian.entries + readings + 9 * width + spare) * sizeof(double));
    if (!engine->residual)
        return false;
    engine->jacobian = engine->residual + n + 1;
    engine->step_jacobian = engine->jacobian + program->jacobian.entries;
    engine->readings = engine->step_jacobian + program->jacobian.entries;
    engine->trial = engine->readings + readings, engine->probe = engine->trial + width;
    engine->goal = engine->probe + width, engine->right = engine->goal + width;
    engine->before = engine->right + width, engine->drift = engine->before + width;
    engine->weight = engine->drift + width, engine->newton_steps = engine->weight + width;
    engine->output_slopes = engine->newton_steps + 2 * width;
    engine->output_weight = engine->output_slopes + program->output_jacobian.entries;
    engine->spare = engine->output_weight + program->outputs;
    return true;
}

static void close_engine(Engine *engine) {
    if (engine->program)
        release(engine->program->registers.values);
    for (int scope = 0; scope < SCOPES; scope++)
        close_factors(&engine->factors[scope]);
    close_stage_tape(&engine->stage_tape);
    release(engine->modes);
    release(engine->residual);
    release(engine->timed);
    release(engine->entered);
    release(engine->room);
    release(engine->front_readings);
}

/* After the saved part has been replaced. */
static void forget_patterns(Engine *engine) {
    for (int scope = 0; scope < SCOPES; scope++)
        engine->factors[scope].has_pattern = false;
    engine->has_step_jacobian = engine->has_step_factors = false;
}

static HOT void copy_point(const Engine *engine, double *target, const double *source) {
    memcpy(target, source, engine->program->width * sizeof *target);
}

/* With no branch, so that compilers vectorise it. Only the highest exponent carries over. */
static HOT bool are_finite(const double *values, size_t count) {
    uint64_t carried = 0, bits;
    for (size_t at = 0; at < count; at++) {
        memcpy(&bits, values + at, sizeof bits);
        carried |= (bits & 0x7FF0000000000000u) + 0x0010000000000000u;
    }
    return !(carried >> 63);
}

static bool is_usable_point(Engine *engine, const double *values) {
    size_t n = engine->program->unknowns;
    for (size_t at = are_finite(values, n) ? n : 0; at < n; at++)
        if (!is_finite(values[at])) {
            engine->progress->worst_equation = (uint32_t)at;
            return false;
        }
    return true;
}

/* The last of the results is the lowest pressure, which keeps a step from passing a vacuum. */
static bool is_usable(Engine *engine, const double *results) {
    return is_usable_point(engine, results) && results[engine->program->unknowns] > 0;
}

static bool evaluate(Engine *engine, const double *point, double *results) {
    run_tape(&engine->program->tapes[EQUATIONS], point, results);
    return is_usable(engine, results);
}

static bool linearize(Engine *engine, const double *point, int tape) {
    run_tape(&engine->program->tapes[tape], point, engine->residual);
    size_t count = engine->program->jacobian.entries;
    for (size_t at = are_finite(engine->jacobian, count) ? count : 0; at < count; at++)
        if (!is_finite(engine->jacobian[at])) /* as that of a root at zero */
            engine->jacobian[at] = 0;
    return is_usable(engine, engine->residual);
}

/* For the Jacobian that was last found, and a real rate. */
static bool factor_real(Engine *engine, Factors *lu, double rate) {
    const Lanes rates = as_complex(rate);
    engine->has_step_factors &= lu != &engine->factors[WHOLE];
    return factor(lu, engine->jacobian, &rates);
}

static void solve_real(Engine *engine, const Factors *lu, const double *right, double *solution) {
    for (size_t at = lu->first; at < engine->program->unknowns; at++)
        engine->lane_right[at] = as_complex(right[at]);
    solve(lu, engine->lane_right, engine->lane_solution);
    for (size_t at = lu->first; at < engine->program->unknowns; at++)
        solution[at] = engine->lane_solution[at].at[0];
}

/* Adds the product of the columns from `first` up to `end` with those entries of a vector. */
static void add_columns(const Pattern *pattern, const double *values, const double *vector,
                        size_t first, size_t end, double *sum) {
    for (size_t column = first; column < end; column++)
        for (size_t at = pattern->start[column];
             vector[column] != 0 && at < pattern->start[column + 1]; at++)
            sum[pattern->index[at]] += values[at] * vector[column];
}

static void read_outputs(Engine *engine) {
    run_tape(&engine->program->tapes[OUTPUTS], engine->point, engine->readings);
}

static bool has_new_caution(Engine *engine, const double *point) {
    const Program *program = engine->program;
    run_tape(&program->tapes[CAUTIONS], point, engine->readings + program->outputs);
    for (size_t at = 0; at < program->cautions; at++)
        if (engine->readings[program->outputs + at] != 0 && !is_finite(engine->caution_times[at]))
            return true;
    return false;
}

static void note_cautions(Engine *engine) {
    for (size_t at = 0; at < engine->program->cautions; at++)
        if (engine->readings[engine->program->outputs + at] != 0 &&
            !is_finite(engine->caution_times[at]))
            engine->caution_times[at] = engine->progress->time;
}

static const char *worst_equation_name(const Engine *engine) {
    size_t worst_equation = engine->progress->worst_equation;
    return worst_equation < engine->program->unknowns
               ? equation_name(engine->program, worst_equation)
               : "an equation";
}

/* Of a pressure at the operating point. A blowdown to the flare leaves more. */
#define COLLAPSED 4e-3

/* Says where the last failure lay. */
static COLD void describe_failure(Engine *engine, char *text, size_t size) {
    const Program *program = engine->program;
    size_t lowest = 0;
    run_tape(&program->tapes[PRESSURES], engine->point, engine->spare);
    for (size_t at = 1; at < program->pressures; at++)
        lowest = engine->spare[at] < engine->spare[lowest] ? at : lowest;
    if (program->pressures && (engine->spare[lowest] < COLLAPSED || !program->unknowns))
        snprintf(text, size,
                 "%.200s had gone to nothing. The network cannot deliver the gas that is drawn "
                 "from there. Draw less, or open what leads there.",
                 pressure_name(program, lowest));
    else
        snprintf(text, size,
                 "%.200s could not be solved. Check the inputs, and any warning about that part.",
                 worst_equation_name(engine));
}

#endif
