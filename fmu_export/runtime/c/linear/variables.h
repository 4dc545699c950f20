/* Reading and writing a linear model's variables, and their derivatives. */
#ifndef LINEPACK_VARIABLES_H
#define LINEPACK_VARIABLES_H

#include "access.h"

static void expand_states(const Instance *self, const double *z, double *x) {
    const Model *model = &self->model;
    for (size_t state = 0; state < model->states; state++)
        x[state] = self->core.kernels.dot(model->basis + state * model->width, z, model->width);
}

static void find_equilibrium(const Instance *self, const double *du, double *z) {
    const Model *model = &self->model;
    memset(z, 0, model->width * sizeof *z);
    if (self->state->steady_start)
        self->core.kernels.combine(z, model->equilibrium, model->width, model->width, du,
                                   model->inputs, 1, false);
}

/* Until initialization ends, the start state follows the inputs. */
static COLD void follow_start(Instance *self) {
    find_equilibrium(self, self->core.du, self->core.z);
    expand_states(self, self->core.z, self->core.x);
}

static bool exit_initialization(Instance *self, const char *function) {
    if (!allowed(self, function, INITIALIZING))
        return false;
    const Model *model = &self->model;
    for (size_t row = 0; self->state->steady_start && row < model->constraints; row++) {
        double drift = 0, size = 0;
        for (size_t input = 0; input < model->inputs; input++) {
            double weight = model->constraint[row * model->inputs + input];
            drift += weight * self->core.du[input];
            size += fabs(weight) * (fabs(self->core.du[input]) + fabs(model->u0[input]));
        }
        if (fabs(drift) > 1e-9 * size)
            return refuse(
                self, function,
                "steady_start is true, but these inputs drive an integrator, so there is no "
                "equilibrium. Balance the flows, or set steady_start to false.");
    }
    follow_start(self);
    return change_mode(self, function, INITIALIZING, self->model_exchange ? AT_EVENT : STEPPING);
}

static double state_rate(const Model *model, size_t state, const double *x, const double *du) {
    return sparse_row(&model->A, state, x) + sparse_row(&model->B, state, du);
}

static HOT double output_deviation(const Instance *self, size_t output) {
    const Model *model = &self->model;
    double of_states = self->model_exchange
                           ? sparse_row(&model->C, output, self->core.x)
                           : self->core.kernels.dot(model->readout + output * model->width,
                                                    self->core.z, model->width);
    return of_states + sparse_row(&model->D, output, self->core.du);
}

static bool get_other(Instance *self, const char *function, uint32_t reference, double *value) {
    const Model *model = &self->model;
    size_t state = reference - steady_start_reference(model) - 1;
    if (reference < model->inputs) {
        *value = self->u[reference];
    } else if (state < 2 * model->states) {
        if (!self->core.x_is_current && !self->model_exchange)
            expand_states(self, self->core.z, self->core.x);
        self->core.x_is_current = true;
        *value = state < model->states
                     ? self->core.x[state]
                     : state_rate(model, state - model->states, self->core.x, self->core.du);
    } else if (LISTS_TIME && reference == time_reference(model)) {
        *value = self->state->time;
    } else {
        return refuse_reference(self, function, reference, "real variable");
    }
    return true;
}

static COLD bool refuse_overflow(Instance *self, const char *function) {
    return refuse(
        self, function,
        "the model has overflowed by t = %g. It is unstable, or an input is far too large.",
        self->state->time);
}

static HOT bool get_reals(Instance *self, const char *function, const uint32_t references[],
                          size_t count, double values[]) {
    if (!self || !given(self, function, !count || (references && values)))
        return false;
    if (self->state->mode & STARTING)
        follow_start(self);
    for (size_t at = 0; at < count; at++) {
        size_t output = references[at] - self->model.inputs;
        if (output < self->model.outputs)
            values[at] = self->model.y0[output] + output_deviation(self, output);
        else if (!get_other(self, function, references[at], &values[at]))
            return false;
        if (!is_finite(values[at]))
            return refuse_overflow(self, function);
    }
    return true;
}

static COLD bool set_state(Instance *self, const char *function, uint32_t reference, double value) {
    size_t state = reference - steady_start_reference(&self->model) - 1;
    if (reference <= steady_start_reference(&self->model) || state >= self->model.states ||
        !(self->state->mode & (AT_EVENT | INTEGRATING)))
        return refuse_reference(self, function, reference, "input");
    self->core.x[state] = value;
    return true;
}

/* Once for each input. The call still succeeds, since some importers stop at a warning status. */
static COLD void warn_of_bound(Instance *self, const char *function, size_t input, double value) {
    Bounds *bounds = &self->core.bounds;
    if (!bounds->given)
        return;
    note(self, LOG_WARNINGS, function,
         "%.300s, but is %g at t = %g s. A linear model does not feel that limit, so its outputs "
         "are not the plant's. Check the value and its unit.",
         bounds->text + bounds->text_start[input], value, self->state->time);
    bounds->watched[2 * input] = -DBL_MAX, bounds->watched[2 * input + 1] = DBL_MAX;
}

static HOT bool set_reals(Instance *self, const char *function, const uint32_t references[],
                          size_t count, const double values[]) {
    if (!self || !given(self, function, !count || (references && values)))
        return false;
    if (!(self->state->mode & (STARTING | STEPPING)) &&
        !watch_inputs(self, function, references, count, values))
        return false;
    const size_t inputs = self->model.inputs;
    const bool ramping = self->state->ramping;
    for (size_t at = 0; at < count; at++) {
        const uint32_t input = references[at];
        const double value = values[at];
        if (input >= inputs || !is_within_bounds(&self->core.bounds, input, value)) {
            if (!is_finite(value))
                return refuse_value(self, function, input);
            if (input >= inputs) {
                if (!set_state(self, function, input, value))
                    return false;
                continue;
            }
            warn_of_bound(self, function, input, value);
        }
        self->u[input] = value;
        self->core.du[input] = value - self->model.u0[input];
        /* A new value ends the ramp of an earlier step. */
        if (ramping && self->slope_is_new[input] == 0)
            self->slope[input] = 0;
    }
    return true;
}

static bool directional_derivative(Instance *self, const char *function, const uint32_t unknowns[],
                                   size_t unknown_count, const uint32_t knowns[],
                                   size_t known_count, const double seed[], double result[]) {
    if (!allowed(self, function, ANY_MODE & ~INSTANTIATED) ||
        !given(self, function,
               (!unknown_count || (unknowns && result)) && (!known_count || (knowns && seed))))
        return false;
    const Model *model = &self->model;
    const size_t first_state = steady_start_reference(model) + 1;
    double *dz = self->core.scratch, *dx = dz + model->width, *du = dx + padded(model->states);
    memset(dz, 0, (size_t)(du + model->inputs - dz) * sizeof *dz);
    for (size_t at = 0; at < known_count; at++) {
        if (has_no_slope(model, knowns[at]))
            continue;
        if (!is_finite(seed[at]))
            return refuse_value(self, function, knowns[at]);
        if (knowns[at] < model->inputs)
            du[knowns[at]] += seed[at];
        else if (knowns[at] - first_state >= model->states)
            return refuse_reference(self, function, knowns[at], "input or state");
    }
    /* While it initializes, the start state depends on the inputs too. */
    const bool through_start = self->state->mode == INITIALIZING && self->state->steady_start;
    if (through_start) {
        find_equilibrium(self, du, dz);
        expand_states(self, dz, dx);
    }
    for (size_t at = 0; at < known_count; at++)
        if (knowns[at] >= model->inputs && !has_no_slope(model, knowns[at]))
            dx[knowns[at] - first_state] += seed[at];

    for (size_t at = 0; at < unknown_count; at++) {
        size_t output = unknowns[at] - model->inputs, state = unknowns[at] - first_state;
        if (output < model->outputs) {
            result[at] = sparse_row(&model->D, output, du) + sparse_row(&model->C, output, dx);
            if (through_start && !model->states)
                result[at] += self->core.kernels.dot(model->readout + output * model->width, dz,
                                                     model->width);
        } else if (state < 2 * model->states) {
            result[at] = state < model->states ? dx[state]
                                               : state_rate(model, state - model->states, dx, du);
        } else {
            return refuse_reference(self, function, unknowns[at], "output, state or derivative");
        }
        if (!is_finite(result[at]))
            return refuse_overflow(self, function);
    }
    return true;
}

#endif
