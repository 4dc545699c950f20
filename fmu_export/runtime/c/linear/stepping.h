/* Co-simulation: exact steps for held and ramped inputs. */
#ifndef LINEPACK_STEPPING_H
#define LINEPACK_STEPPING_H

#include "variables.h"

static bool can_step(const Instance *self, double h) {
    return h * self->core.fastest < 1e15 && h * self->core.growth < 700 && h < 1e100;
}

static void prepare_step(Instance *self, double h) {
    self->core.kernels.prepare(&self->model, h, self->core.gain, self->core.decay);
    self->state->step = h;
    self->core.ramp_step = 0;
    /* Within this of h, a first-order correction is exact to rounding. */
    self->core.jitter = 4e-8 * (h * self->core.fastest > 1 ? 1 / self->core.fastest : h);
}

static bool step_ramps_and_blocks(Instance *self, const char *function, double late) {
    const Model *model = &self->model;
    State *state = self->state;
    if (state->ramping) {
        if (self->core.ramp_step != state->step)
            self->core.kernels.prepare_ramp(model, state->step, self->core.gain,
                                            self->core.ramp_gain);
        self->core.ramp_step = state->step;
        self->core.kernels.ramp(model, self->core.z, self->slope, self->core.ramp_gain,
                                self->core.gain, late);
    }
    for (size_t at = 0, first = 2 * model->modes; at < model->blocks;
         first += self->core.blocks[at++].order)
        if (!step_block(&self->core.blocks[at], model, model->drive + first, self->core.z + first,
                        self->core.du, state->ramping ? self->slope : NULL, state->step, late,
                        state->repeats))
            return refuse(self, function, OUT_OF_MEMORY);
    if (state->repeats < UINT32_MAX)
        state->repeats++;
    if (!state->ramping)
        return true;

    state->ramping = false;
    for (size_t input = 0; input < model->inputs; input++) {
        self->slope_is_new[input] = 0;
        if (self->slope[input] == 0)
            continue;
        state->ramping = true;
        self->core.du[input] += self->slope[input] * (state->step + late);
        self->u[input] = model->u0[input] + self->core.du[input];
        if (!is_within_bounds(&self->core.bounds, input, self->u[input]))
            warn_of_bound(self, function, input, self->u[input]);
    }
    return true;
}

static HOT bool do_step(Instance *self, const char *function, double t, double h) {
    if (!allowed(self, function, STEPPING))
        return false;
    State *state = self->state;
    double late = h - state->step;
    const bool is_repeat = fabs(late) <= self->core.jitter;
    if (!(is_repeat && fabs(t - state->time) <= 1e-6 * h && t + h <= state->stop) &&
        !check_times(self, function, t, h))
        return false;
    if (self->logging & LOG_STEPS)
        note(self, LOG_STEPS, function, "from t = %.17g by %.17g.", t, h);
    if (!is_repeat) {
        if (h == 0)
            return true;
        if (!can_step(self, h))
            return refuse(self, function, "a step of %g would overflow. Take shorter steps.", h);
        prepare_step(self, h);
        state->repeats = 0;
        late = 0;
    }
    self->core.kernels.hold(&self->model, self->core.z, self->core.du, self->core.gain,
                            self->core.decay, late);
    state->time = t + h;
    self->core.x_is_current = false;
    return !(state->ramping | self->model.blocks) || step_ramps_and_blocks(self, function, late);
}

static bool output_derivatives(Instance *self, const char *function, const uint32_t references[],
                               size_t count, const int orders[], double values[]) {
    if (!allowed(self, function, STEPPING | TERMINATED | FAILED) ||
        !given(self, function, !count || (references && orders && values)))
        return false;
    const Model *model = &self->model;
    const double *z = self->core.z, *poles = model->poles;
    double *rate = self->core.scratch;
    for (size_t re = 0, im = model->modes; re < model->modes; re++, im++) {
        rate[re] = poles[re] * z[re] - poles[im] * z[im];
        rate[im] = poles[re] * z[im] + poles[im] * z[re];
    }
    for (size_t at = 0, first = 2 * model->modes; at < model->blocks;
         first += self->core.blocks[at++].order) {
        clear(&self->core.blocks[at], rate + first);
        add_product(&self->core.blocks[at], rate + first, self->core.blocks[at].T, z + first, 1);
    }
    self->core.kernels.combine(rate, model->drive, model->width, model->width, self->core.du,
                               model->inputs, 1, false);

    for (size_t at = 0; at < count; at++) {
        size_t output = references[at] - model->inputs;
        if (output >= model->outputs)
            return refuse_reference(self, function, references[at], "output");
        if (orders[at] < 1)
            return refuse(self, function, "there is no derivative of order %d.", orders[at]);
        if (orders[at] > 1) { /* FMI has zero stand for an order above the declared one */
            values[at] = 0;
            continue;
        }
        values[at] =
            self->core.kernels.dot(model->readout + output * model->width, rate, model->width) +
            sparse_row(&model->D, output, self->slope);
        if (!is_finite(values[at]))
            return refuse_overflow(self, function);
    }
    return true;
}

#endif
