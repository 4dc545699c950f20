/* What the life cycle, saved states and model exchange ask of a linear model. */
#ifndef LINEPACK_OPERATIONS_H
#define LINEPACK_OPERATIONS_H

#include "stepping.h"

static const char *open_core(Instance *self, const char *location) {
    const Model *model = &self->model;
    if (!read_bounds(&self->core.bounds, location, model->inputs))
        return "bounds.bin is cut off or altered. Unpack the FMU again, or export it again.";
    self->core.kernels = best_kernels();
    size_t inputs = padded(model->inputs), states = padded(model->states), modal = 2 * model->modes;
    self->state_size = sizeof(State) + (model->width + states + 4 * inputs) * sizeof(double);
    self->state = allocate(self->state_size);
    self->core.gain = allocate((3 * modal + model->width + states + 3 * inputs) * sizeof(double));
    self->core.blocks = allocate(model->blocks * sizeof *self->core.blocks);
    if (!self->state || !self->core.gain || !self->core.blocks)
        return OUT_OF_MEMORY;
    self->core.z = (double *)(self->state + 1);
    self->core.x = self->core.z + model->width;
    self->u = self->core.x + states;
    self->core.du = self->u + inputs;
    self->slope = self->core.du + inputs;
    self->slope_is_new = self->slope + inputs;
    self->core.decay = self->core.gain + modal;
    self->core.ramp_gain = self->core.decay + modal;
    self->core.scratch = self->core.ramp_gain + modal;
    self->core.bounds.watched = self->core.scratch + model->width + states + inputs;

    for (size_t mode = 0; mode < model->modes; mode++) {
        double size = fabs(model->poles[mode]) + fabs(model->poles[model->modes + mode]);
        if (size > self->core.fastest)
            self->core.fastest = size;
        if (model->poles[mode] > self->core.growth)
            self->core.growth = model->poles[mode];
    }
    const double *matrix = model->block_matrices;
    for (size_t at = 0; at < model->blocks; at++) {
        Block *block = &self->core.blocks[at];
        if (!open_block(block, &self->core.kernels, matrix, model->block_sizes[at]))
            return OUT_OF_MEMORY;
        if (block->norm > self->core.fastest)
            self->core.fastest = block->norm;
        matrix += block->order * block->order;
    }
    return NULL;
}

static double state_nominal(const Model *model, size_t state) {
    return model->nominal[state];
}

static bool update_discrete(Instance *self, const char *function, bool *has_jumped, double *next) {
    (void)self, (void)function;
    *has_jumped = false, *next = DBL_MAX;
    return true;
}

static void reset_core(Instance *self) {
    watch_bounds(&self->core.bounds, self->model.inputs);
    self->core.jitter = -1;
    self->core.x_is_current = true;
}

static void close_core(Instance *self) {
    for (size_t block = 0; self->core.blocks && block < self->model.blocks; block++)
        close_block(&self->core.blocks[block]);
    release(self->core.blocks);
    release(self->core.gain);
    release(self->core.bounds.file);
}

static void restore_core(Instance *self, const State *saved) {
    double prepared = self->core.jitter < 0 ? 0 : self->state->step;
    memcpy(self->state, saved, self->state_size);
    self->core.x_is_current = false;
    if (self->state->step == 0)
        self->core.jitter = -1;
    else if (self->state->step != prepared)
        prepare_step(self, self->state->step);
}

static bool update_start(Instance *self, const char *function) {
    (void)function;
    follow_start(self);
    return true;
}

static bool find_rates(Instance *self, const char *function, double rates[]) {
    for (size_t state = 0; state < self->model.states; state++)
        if (!is_finite(rates[state] = state_rate(&self->model, state, self->core.x, self->core.du)))
            return refuse_overflow(self, function);
    return true;
}

#endif
