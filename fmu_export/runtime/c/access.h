/* The checks on an importer's calls that both cores make.

   The value references are: the inputs, the outputs, steady_start, the listed states, their
   derivatives, in FMI 3 the time, and in a nonlinear FMU the parameters. */
#ifndef LINEPACK_ACCESS_H
#define LINEPACK_ACCESS_H

#include "instance.h"

static size_t steady_start_reference(const Model *model) {
    return model->inputs + model->outputs;
}

static size_t time_reference(const Model *model) {
    return steady_start_reference(model) + 1 + 2 * model->states;
}

static COLD bool refuse_reference(Instance *self, const char *function, uint32_t reference,
                                  const char *wanted) {
    return refuse(self, function, "the value reference %lu is no %s of this FMU.",
                  (unsigned long)reference, wanted);
}

static COLD bool refuse_value(Instance *self, const char *function, uint32_t reference) {
    return refuse(self, function, "the value for reference %lu is NaN or infinite.",
                  (unsigned long)reference);
}

/* Model exchange notes a change of input, for its next event. Other modes are refused. */
static COLD bool watch_inputs(Instance *self, const char *function, const uint32_t references[],
                              size_t count, const double values[]) {
    if (!allowed(self, function, AT_EVENT | INTEGRATING))
        return false;
    for (size_t at = 0; at < count; at++)
        if (references[at] < self->model.inputs && values[at] != self->u[references[at]])
            self->state->inputs_changed = true;
    return true;
}

static bool access_steady_start(Instance *self, const char *function, uint32_t reference) {
    return reference == steady_start_reference(&self->model) ||
           refuse_reference(self, function, reference, "Boolean variable");
}

static bool set_steady_start(Instance *self, const char *function, uint32_t reference, bool value) {
    if (!access_steady_start(self, function, reference))
        return false;
    if (value != (self->state->steady_start != 0) && !allowed(self, function, STARTING))
        return false;
    self->state->is_started &= value == (self->state->steady_start != 0);
    self->state->steady_start = value;
    return true;
}

/* For the types of which this FMU has no variable. */
static bool access_none(Instance *self, const char *function, const uint32_t references[],
                        size_t count) {
    return self &&
           (!count || (given(self, function, references) &&
                       refuse_reference(self, function, references[0], "variable of that type")));
}

/* Importers pass all that an unknown is declared to depend on, or every known of the FMU. */
static bool has_no_slope(const Model *model, uint32_t known) {
    return known == steady_start_reference(model) || (LISTS_TIME && known == time_reference(model));
}

/* Importers round their times, to nanoseconds or to single precision, so a small mismatch is no
 * fault. */
static bool check_times(Instance *self, const char *function, double t, double h) {
    const State *state = self->state;
    double usual = h > state->step ? h : state->step, single = 2 * FLT_EPSILON * fabs(t);
    double slack =
        1e-5 * usual + 2e-9 + 8 * DBL_EPSILON * fabs(t) + (single < usual / 4 ? single : usual / 4);
    if (!(h >= 0 && is_finite(h)))
        return refuse(self, function, "the step size %g is negative or not finite.", h);
    if (!is_finite(t) || (state->time_given && fabs(t - state->time) > slack))
        return refuse(self, function,
                      "the step starts at t = %.17g, but the model is at t = %.17g. "
                      "To go back, restore a saved state.",
                      t, state->time);
    if (t + h > state->stop + slack + 1e-9 * fabs(t))
        return refuse(self, function, "the step ends at t = %.17g, past the stop time %.17g.",
                      t + h, state->stop);
    self->state->time_given = true;
    return true;
}

#endif
