/* One step of the Radau IIA method with four stages, which is of order seven.

   Its stages are solved together, so they are the lanes of one vector. In the eigenvectors of the
   method's matrix, each Newton iteration needs two complex solutions, and those are lanes too. An
   old Jacobian only slows the iterations, so one serves for many steps. */
#ifndef LINEPACK_RADAU_H
#define LINEPACK_RADAU_H

#include "events.h"

/* How much error a step may make in each unknown.

   A state's error counts against how far that state has moved. Errors add up while barely damped
   waves ring, so the tolerance tightens with the sum of those that the outputs have seen. */
/* Of the outputs' swing. The estimates overstate the errors of waves some hundredfold. */
#define HARMLESS_SUM 1e-3
#define MOST_TIGHTENING 30
/* An output that has hardly moved yet counts as this many times the states' error at most, and its
   swing as this share of the inputs' movement at least. */
#define MOST_VISIBLE 5
#define LEAST_SWING 1e-3
/* A wider tolerance would let the gas in spools and junctions go astray. */
#define WIDEST_HOLDUP_TOLERANCE 1e-6
/* Of the tolerance: what an iteration may have moved a follower that is then reported. */
#define SHARP_SHARE 0.01

static HOT double step_tolerance(const Progress *progress) {
    return progress->tolerance /
           smaller(larger(progress->output_errors / HARMLESS_SUM, 1), MOST_TIGHTENING);
}

/* Sets the weights of the unknowns and of the outputs, for a step from the point. */
static void weigh_unknowns(Engine *engine) {
    const Program *program = engine->program;
    const double tolerance = step_tolerance(engine->progress),
                 movement = engine->progress->movement;
    for (size_t at = 0; at < program->unknowns; at++) {
        engine->swing[at] =
            larger(engine->swing[at], fabs(engine->point[at] - program->origin[at]));
        engine->weight[at] =
            1 / (program->least[at] +
                 tolerance * (movement * program->nominal[at] + engine->swing[at]));
    }
    for (size_t at = program->first[INSTANT]; at < program->states; at++) {
        /* A valve's law is straight only within a small share of the present pressure. A mass
           fraction, whose scale is one, may be zero. */
        const double share =
            program->scale[at] == 1 ? 1 : fabs(engine->point[at]) / program->scale[at];
        engine->weight[at] =
            1 / (share * (program->least[at] +
                          smaller(tolerance, WIDEST_HOLDUP_TOLERANCE) * program->nominal[at]));
    }
    run_tape(&program->tapes[OUTPUTS], engine->point, engine->output_weight);
    for (size_t at = 0; at < program->outputs; at++) {
        double *range = engine->output_range + 2 * at;
        const double value = engine->output_weight[at];
        range[0] = smaller(range[0], value), range[1] = larger(range[1], value);
        engine->output_weight[at] =
            1 / (range[1] - range[0] + LEAST_SWING * movement * fabs(value) + 1e-100);
    }
}

/* The largest of these values, over what is allowed. */
static HOT double weighed(Engine *engine, const Lanes *values, size_t first, size_t end) {
    double worst = 0;
    for (size_t at = first; at < end; at++) {
        const double own = largest_lane(values[at]) * engine->weight[at];
        if (!(own <= worst))
            worst = is_finite(own) ? own : ENDLESS, engine->progress->worst_equation = (uint32_t)at;
    }
    return worst;
}

/* The share of its swing by which these errors move the output that they move most. */
static double seen_in_outputs(Engine *engine, const Lanes *errors, double of_states) {
    const Program *program = engine->program;
    const Pattern *pattern = &program->output_jacobian;
    Lanes *sums = engine->output_errors;
    double worst = 0;
    memset(sums, 0, program->outputs * sizeof *sums);
    for (size_t column = 0; column < program->unknowns; column++)
        for (size_t at = pattern->start[column]; at < pattern->start[column + 1]; at++)
            sums[pattern->index[at]] = multiply_add(errors[column], each(engine->output_slopes[at]),
                                                    sums[pattern->index[at]]);
    for (size_t at = 0; at < program->outputs; at++)
        worst = larger(largest_lane(sums[at]) * engine->output_weight[at], worst);
    return smaller(worst, MOST_VISIBLE * of_states * step_tolerance(engine->progress));
}

static bool are_followers_sharp(const Engine *engine, const Lanes *changes) {
    const Program *program = engine->program;
    const double share = SHARP_SHARE * engine->progress->tolerance * engine->progress->movement;
    for (size_t at = program->first[INSTANT]; at < program->unknowns; at++)
        if (!(fabs(changes[at].at[LANES - 1]) <= share * program->scale[at]))
            return false;
    return true;
}

enum { LAST_STAGE = LANES - 1 };
static const Lanes STAGE_TIMES = {{0.08858795951270394, 0.4094668644407347, 0.787659461760847, 1}};
/* The eigenvalues of the inverse of the method's matrix, its eigenvectors, and their inverse. */
static const Lanes POLES = {
    {3.212806896871534, 4.787193103128466, 4.773087433276642, 1.5674764168952082}};
static const Lanes FROM_MODES[LANES] = {
    {{0.06438121934219834, -0.19500201984527876, 0.2920998206132389, 1}},
    {{-0.011780899273297092, 0.04634447901554471, 0.33684760745917325, 1}},
    {{-0.04521623600114015, 0.029553786697798814, 0.4338781205782137, 0}},
    {{0.03545032992850723, 0.03220730760558414, 0.12606662117475273, 0}}};
static const Lanes TO_MODES[LANES] = {
    {{1.7803308881220774, -1.7803308881220774, -5.035182140182215, 17.961306567496397}},
    {{-3.6622496273331673, 3.6622496273331673, -1.9435447710807654, 5.389086980398026}},
    {{0.43499129586490093, -0.43499129586490093, 1.9124428826628492, 1.5047422733833986}},
    {{0.04417317259207692, 0.9558268274079231, -0.613448213184372, -0.545022919619392}}};
/* From the stages to the slope of their polynomial at the step's start, times its length. */
static const Lanes STARTING_SLOPE = {
    {17.80758523451451, -2.377913037068107, 0.8203278025535995, -0.25}};
/* The estimate of the error goes with this power of the step's length. */
#define ESTIMATE_ORDER 5.0

/* The first iteration is linear, so only a second shows what is not, and a third how fast they
   converge. */
enum { FEWEST_STAGE_ITERATIONS = 2, MOST_STAGE_ITERATIONS = 7 };
/* What the iterations may leave, over the error that is allowed, and the best gain that they are
   trusted with. */
#define ITERATION_SHARE 0.03
#define BEST_GAIN 0.1
/* Factors serve for a step whose length differs by this share. */
#define SAME_FACTORS 0.01

typedef struct {
    int iterations;
    /* Over what is allowed. The first is endless if the iterations failed. The second is what they
       left in the spools, the junctions and the algebraic unknowns, which only follow. */
    double error, of_followers;
    double of_outputs; /* over their swing */
    bool is_sharp;     /* whether the followers are fit to be reported */
} Attempt;

/* The inputs, the delayed values and the leaving blends of a point, this much later. */
static HOT void move_given(Engine *engine, double *point, double span, const double *slope) {
    if (slope)
        add_multiple(point + engine->program->unknowns, slope, span, engine->program->inputs);
    replay(engine, point, engine->progress->time + span);
    follow_fronts(engine, point, span);
}

/* Readies the steps' Jacobian, and the rates at the point. */
static bool prepare_step(Engine *engine) {
    const Program *program = engine->program;
    Progress *progress = engine->progress;
    const bool is_new = !progress->jacobian_age;
    if (is_new)
        copy_point(engine, engine->jacobian_point, engine->point);
    if (is_new || !engine->has_step_jacobian) {
        if (!linearize(engine, engine->jacobian_point, EQUATIONS_AND_JACOBIAN))
            return false;
        memcpy(engine->step_jacobian, engine->jacobian, program->jacobian.entries * sizeof(double));
        run_tape(&program->tapes[OUTPUT_JACOBIAN], engine->jacobian_point, engine->output_slopes);
        engine->has_step_jacobian = true, engine->has_step_factors = false;
    }
    if (!is_new)
        return progress->knows_rates || evaluate(engine, engine->point, engine->rates);
    progress->jacobian_age = 1, progress->factored_step = 0;
    memcpy(engine->rates, engine->residual, program->unknowns * sizeof(double));
    return true;
}

static bool factor_for(Engine *engine, double h) {
    Progress *progress = engine->progress;
    if (!(fabs(h - progress->factored_step) <= SAME_FACTORS * h))
        progress->factored_step = h, engine->has_step_factors = false;
    if (!engine->has_step_factors) {
        const Lanes rates = times(POLES, each(1 / progress->factored_step));
        engine->has_step_factors = factor(&engine->factors[WHOLE], engine->step_jacobian, &rates);
    }
    return engine->has_step_factors;
}

/* The stages' given values, and how far those move the equations. The trial gets the last's. */
static void give_stages(Engine *engine, double h, const double *slope) {
    const Program *program = engine->program;
    const size_t n = program->unknowns, width = program->width;
    double *trial = engine->trial, *moves = engine->goal;
    EACH_LANE {
        memcpy(trial + n, engine->point + n, (width - n) * sizeof *trial);
        move_given(engine, trial, STAGE_TIMES.at[lane] * h, slope);
        for (size_t at = n; at < width; at++)
            engine->stage_tape.values[at].at[lane] = trial[at];
    }
    for (size_t at = n; at < width; at++)
        moves[at] = trial[at] - engine->point[at];
    memset(engine->drift, 0, n * sizeof(double));
    add_columns(&program->jacobian, engine->step_jacobian, moves, n, width, engine->drift);
}

/* One Newton iteration. The first starts from the point, and so needs no tape. It leaves how far it
   moved the stages in the lanes' solution. */
static HOT bool iterate_body(Engine *engine, double h, bool is_first) {
    const size_t n = engine->program->unknowns, states = engine->program->states;
    const StageTape own = engine->stage_tape, *tape = &own;
    const double *point = engine->point;
    Lanes *right = engine->lane_right, *step = engine->lane_solution, *modes = engine->modes;
    if (is_first) {
        const Lanes level = transformed(TO_MODES, each(1)),
                    rising = transformed(TO_MODES, STAGE_TIMES);
        for (size_t at = 0; at < n; at++) {
            right[at] = multiply_add(level, each(engine->rates[at]),
                                     times(rising, each(engine->drift[at])));
            modes[at] = each(0);
        }
    } else {
        run_stages(tape);
        const Lanes lowest_pressure = stage_result(tape, n), rates = times(POLES, each(1 / h));
        EACH_LANE if (!(lowest_pressure.at[lane] > 0)) return false;
        for (size_t at = 0; at < n; at++)
            right[at] = transformed(TO_MODES, stage_result(tape, at));
        for (size_t at = 0; at < states; at++)
            right[at] = minus(right[at], complex_product(modes[at], rates));
    }
    solve(&engine->factors[WHOLE], right, step);
    for (size_t at = 0; at < n; at++) {
        const Lanes moved = step[at], now = plus(modes[at], moved);
        modes[at] = now, step[at] = transformed(FROM_MODES, moved);
        tape->values[at] = plus(transformed(FROM_MODES, now), each(point[at]));
    }
    return true;
}
VECTORISED(iterate, (Engine * engine, double h, bool is_first), (engine, h, is_first),
           engine->program->registers.uses_avx2)

static bool solve_stages(Engine *engine, double h, int *iterations) {
    for (double last = ENDLESS; *iterations < MOST_STAGE_ITERATIONS;) {
        if (!iterate(engine, h, !(*iterations)++))
            return false;
        const double change =
            weighed(engine, engine->lane_solution, 0, engine->program->first[INSTANT]);
        const double gain = change / last;
        if (*iterations >= FEWEST_STAGE_ITERATIONS && change < ITERATION_SHARE)
            return true;
        if (*iterations > FEWEST_STAGE_ITERATIONS && !(gain < 1))
            return false;
        if (*iterations > FEWEST_STAGE_ITERATIONS &&
            change * larger(gain, BEST_GAIN) < ITERATION_SHARE * (1 - gain))
            return true;
        last = change;
    }
    return false;
}

/* How far the stages' polynomial misses the rates at the start, with the stiff parts damped. */
static void estimate_errors(Engine *engine, double h) {
    Lanes weights;
    EACH_LANE {
        const Lanes terms = times(STARTING_SLOPE, FROM_MODES[lane]);
        weights.at[lane] = ((terms.at[0] + terms.at[1]) + (terms.at[2] + terms.at[3])) / h;
    }
    for (size_t at = 0; at < engine->program->unknowns; at++) {
        const Lanes terms = times(weights, engine->modes[at]);
        const double slope = (terms.at[0] + terms.at[1]) + (terms.at[2] + terms.at[3]);
        engine->lane_right[at] =
            as_complex(engine->rates[at] - (at < engine->program->states ? slope : 0));
    }
    solve(&engine->factors[WHOLE], engine->lane_right, engine->lane_solution);
}

/* Leaves the step's end in the trial point. */
static Attempt attempt(Engine *engine, double h, const double *slope) {
    const size_t n = engine->program->unknowns, leading = engine->program->first[INSTANT];
    Attempt found = {.error = ENDLESS};
    if (!factor_for(engine, h))
        return found;
    give_stages(engine, h, slope);
    if (!solve_stages(engine, h, &found.iterations))
        return found;
    for (size_t at = 0; at < n; at++)
        engine->trial[at] = engine->stage_tape.values[at].at[LAST_STAGE];
    if (!is_usable_point(engine, engine->trial))
        return found;
    found.of_followers = weighed(engine, engine->lane_solution, leading, n);
    found.is_sharp = are_followers_sharp(engine, engine->lane_solution);
    estimate_errors(engine, h);
    found.error = weighed(engine, engine->lane_solution, 0, leading);
    found.of_outputs = seen_in_outputs(engine, engine->lane_solution, found.error);
    return found;
}

/* After a step has been taken. Its polynomial meets the equations at its end, and so has the rates.
 */
static void keep_rates(Engine *engine, double h) {
    const Lanes rates = times(POLES, each(1 / h));
    for (size_t at = 0; at < engine->program->unknowns; at++) {
        const Lanes slopes = complex_product(engine->modes[at], rates);
        engine->rates[at] = at < engine->program->states ? slopes.at[0] + slopes.at[1] : 0;
    }
    engine->progress->knows_rates = true;
}

#endif
