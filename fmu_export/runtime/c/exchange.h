/* Model exchange: the importer integrates the listed states. */
#ifndef LINEPACK_EXCHANGE_H
#define LINEPACK_EXCHANGE_H

#include "operations.h"

static bool exchange_allowed(Instance *self, const char *function, unsigned modes) {
    return allowed(self, function, modes) &&
           (self->model_exchange || refuse(self, function, "this is a co-simulation instance."));
}

static bool state_vector(Instance *self, const char *function, unsigned modes, const double *vector,
                         size_t count) {
    if (!exchange_allowed(self, function, modes) || !given(self, function, !count || vector))
        return false;
    if (self->state->mode & STARTING && !update_start(self, function))
        return false;
    return count == self->model.states ||
           refuse(self, function, "the model has %lu states, not %lu.",
                  (unsigned long)self->model.states, (unsigned long)count);
}

static bool set_time(Instance *self, const char *function, double time) {
    /* Some importers set the time before they initialize. */
    if (!exchange_allowed(self, function, STARTING | AT_EVENT | INTEGRATING))
        return false;
    if (!is_finite(time))
        return refuse(self, function, "the time is NaN or infinite.");
    self->state->time = time;
    return true;
}

static bool set_states(Instance *self, const char *function, const double x[], size_t count) {
    if (!state_vector(self, function, AT_EVENT | INTEGRATING, x, count))
        return false;
    for (size_t state = 0; state < count; state++) {
        if (!is_finite(x[state]))
            return refuse(self, function, "state %lu is NaN or infinite.", (unsigned long)state);
        self->core.x[state] = x[state];
    }
    return true;
}

static bool get_states(Instance *self, const char *function, double x[], size_t count) {
    if (!state_vector(self, function, ANY_MODE, x, count))
        return false;
    for (size_t state = 0; state < count; state++)
        x[state] = self->core.x[state];
    return true;
}

static bool get_rates(Instance *self, const char *function, double rates[], size_t count) {
    return state_vector(self, function, ANY_MODE & ~INSTANTIATED, rates, count) &&
           find_rates(self, function, rates);
}

static bool get_nominals(Instance *self, const char *function, double nominals[], size_t count) {
    if (!state_vector(self, function, ANY_MODE, nominals, count))
        return false;
    for (size_t state = 0; state < count; state++)
        nominals[state] = state_nominal(&self->model, state);
    return true;
}

/* A solver that has run ahead with the old inputs must restart. Some importers restart it only if
   the states are said to have changed, so that is said once after a change of input. */
static bool finish_event(Instance *self, const char *function, bool *states_changed, double *next) {
    if (!allowed(self, function, AT_EVENT) ||
        !update_discrete(self, function, states_changed, next))
        return false;
    *states_changed |= self->state->inputs_changed && self->model.states;
    self->state->inputs_changed = false;
    return true;
}

static bool get_no_indicators(Instance *self, const char *function, size_t count) {
    return exchange_allowed(self, function, ANY_MODE) &&
           (!count || refuse(self, function, "the model has no event indicators."));
}

#endif
