/* Exact steps for a block of clustered poles: dz/dt = T·z + f, with T quasi-triangular.

   Over a span s, z grows by G1(s)·rate + G2(s)·slope, where rate is dz/dt at the start and slope
   is df/dt. G1 and G2 are kept for spans that double, and a step of any size is a sum of those.
   A step size that keeps coming gets matrices of its own. */
#ifndef LINEPACK_BLOCK_H
#define LINEPACK_BLOCK_H

#include "kernels.h"

/* With norm(T)·span at most 1/16, ten terms of the series are exact. */
enum { SERIES_TERMS = 10, MOST_LEVELS = 60 };

typedef struct {
    const Kernels *kernels;
    const double *T;
    size_t order;
    double norm, span;
    double *levels[MOST_LEVELS]; /* G1 and then G2, for span·2^level */
    double *repeated, repeated_step;
    double *rate, *slope, *growth, *term, *next_term;
} Block;

static void add_product(const Block *block, double *out, const double *matrix, const double *in,
                        double factor) {
    block->kernels->combine(out, matrix, block->order, block->order, in, block->order, factor,
                            true);
}

static void add_vector(const Block *block, double *out, const double *in, double factor) {
    block->kernels->combine(out, in, 0, block->order, &factor, 1, 1, false);
}

static void clear(const Block *block, double *vector) {
    memset(vector, 0, block->order * sizeof *vector);
}

static bool open_block(Block *block, const Kernels *kernels, const double *T, size_t order) {
    block->kernels = kernels;
    block->T = T;
    block->order = order;
    for (size_t column = 0; column < order; column++) {
        double sum = 0;
        for (size_t row = 0; row < order; row++)
            sum += fabs(T[column * order + row]);
        if (sum > block->norm)
            block->norm = sum;
    }
    block->span = 0x1p60;
    while (block->span * block->norm > 0.0625)
        block->span /= 2;
    block->rate = allocate(5 * order * sizeof(double));
    if (!block->rate)
        return false;
    block->slope = block->rate + order;
    block->growth = block->slope + order;
    block->term = block->growth + order;
    block->next_term = block->term + order;
    return true;
}

static void close_block(Block *block) {
    for (int level = 0; level < MOST_LEVELS; level++)
        release(block->levels[level]);
    release(block->repeated);
    release(block->rate);
}

/* Adds one span's growth to z, and if `more` follows, moves the rate to the end of the span. */
static void apply_span(Block *block, double *z, const double *matrices, double span, bool ramped,
                       bool more) {
    clear(block, block->growth);
    add_product(block, block->growth, matrices, block->rate, 1);
    if (ramped)
        add_product(block, block->growth, matrices + block->order * block->order, block->slope, 1);
    add_vector(block, z, block->growth, 1);
    if (more)
        add_product(block, block->rate, block->T, block->growth, 1);
    if (more && ramped)
        add_vector(block, block->rate, block->slope, span);
}

static void apply_series(Block *block, double *z, double span, bool ramped) {
    double *term = block->term, *next = block->next_term;
    clear(block, term);
    clear(block, block->growth);
    add_vector(block, term, block->rate, span);
    for (int power = 2; power <= SERIES_TERMS; power++) {
        add_vector(block, block->growth, term, 1);
        clear(block, next);
        add_product(block, next, block->T, term, span / power);
        if (ramped && power == 2)
            add_vector(block, next, block->slope, span * span / 2);
        double *swap = term;
        term = next;
        next = swap;
    }
    add_vector(block, block->growth, term, 1);
    add_vector(block, z, block->growth, 1);
}

/* Uses the levels up to `top`, the highest as often as it fits. */
static void apply_levels(Block *block, double *z, double step, int top, bool ramped) {
    for (int level = top; level >= 0; level--) {
        double span = block->span * (double)((uint64_t)1 << level);
        for (; step >= span; step -= span)
            apply_span(block, z, block->levels[level], span, ramped, true);
    }
    if (step > 0)
        apply_series(block, z, step, ramped);
}

/* G1 and G2 for `step`: column by column, the growth from a unit rate or a unit slope. */
static double *step_matrices(Block *block, double step, int top) {
    size_t order = block->order;
    double *matrices = allocate(2 * order * order * sizeof *matrices);
    for (size_t column = 0; matrices && column < 2 * order; column++) {
        clear(block, block->rate);
        clear(block, block->slope);
        (column < order ? block->rate : block->slope)[column % order] = 1;
        apply_levels(block, matrices + column * order, step, top, column >= order);
    }
    return matrices;
}

/* Makes what a step of this size needs. Its own matrices cost as much as `order` steps without
   them, so they are made once it has come that often. */
static bool prepare_block(Block *block, double step, size_t repeats, int *top) {
    for (*top = -1; *top + 1 < MOST_LEVELS; ++*top) {
        double span = block->span * (double)((uint64_t)1 << (*top + 1)),
               **level = &block->levels[*top + 1];
        if (span > step)
            break;
        if (!*level && !(*level = step_matrices(block, span, *top)))
            return false;
    }
    if (repeats < block->order || block->repeated_step == step)
        return true;
    release(block->repeated);
    block->repeated = step_matrices(block, step, *top);
    block->repeated_step = block->repeated ? step : 0;
    return block->repeated != NULL;
}

/* Sets the block's rate and slope. `drive` points at its rows of the first input's column. */
static void load_block(Block *block, const Model *model, const double *drive, const double *z,
                       const double *u, const double *slope) {
    clear(block, block->rate);
    block->kernels->combine(block->rate, drive, model->width, block->order, u, model->inputs, 1,
                            false);
    add_product(block, block->rate, block->T, z, 1);
    if (!slope)
        return;
    clear(block, block->slope);
    block->kernels->combine(block->slope, drive, model->width, block->order, slope, model->inputs,
                            1, false);
}

/* A step of step + late. `slope` is NULL for held inputs. Fails only for lack of memory. */
static bool step_block(Block *block, const Model *model, const double *drive, double *z,
                       const double *u, const double *slope, double step, double late,
                       size_t repeats) {
    int top = -1;
    bool repeated = repeats >= block->order;
    if (!(repeated && block->repeated_step == step) && !prepare_block(block, step, repeats, &top))
        return false;
    load_block(block, model, drive, z, u, slope);
    if (!repeated) {
        apply_levels(block, z, step + late, top, slope != NULL);
        return true;
    }
    apply_span(block, z, block->repeated, step, slope != NULL, late != 0);
    if (late != 0)
        add_vector(block, z, block->rate, late);
    return true;
}

#endif
