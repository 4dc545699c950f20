/* Reading and writing a nonlinear plant's variables, and their derivatives.

   The instance's `u` holds the inputs and then the parameters. The engine takes them up only when
   something is asked of it. */
#ifndef LINEPACK_VARIABLES_H
#define LINEPACK_VARIABLES_H

#include "access.h"

#define USUAL_TOLERANCE 1e-4
#define WIDEST_TOLERANCE 1e-2
#define NO_PLACE SIZE_MAX
/* An unlisted variable. By it, linepack check knows where to look between a scenario's rows. */
#define SOLVER_STEPS_REFERENCE (UINT32_MAX - 1)

/* Where an input or a parameter is in `u`. */
static HOT size_t given_place(const Model *model, uint32_t reference) {
    size_t setting = reference - time_reference(model) - LISTS_TIME;
    return reference < model->inputs   ? reference
           : setting < model->settings ? model->inputs + setting
                                       : NO_PLACE;
}

/* An importer's solver gets each state less this, so that its relative tolerance acts on what
   moves. What is left at rest keeps its finite differences above rounding. Program has the same. */
#define LEFT_AT_REST 1e-2
static double state_shift(const Model *model, size_t state) {
    return model->origin[state] - LEFT_AT_REST * model->scale[state];
}

/* The number of a state, by its absolute value's reference or its shifted one's. Its rate's number
   comes after all states. The shifted ones are listed last. */
static size_t state_number(const Model *model, uint32_t reference, bool *is_shifted) {
    size_t shifted = reference - time_reference(model) - LISTS_TIME - model->settings;
    *is_shifted = shifted < model->states;
    return *is_shifted ? shifted : reference - steady_start_reference(model) - 1;
}

/* Tells the importer's solver of the states that the engine has moved. Returns whether it had. */
static bool show_states(Instance *self, const double *states) {
    bool has_moved = false;
    for (size_t at = 0; at < self->model.states; at++)
        if (states[at] != self->core.x[at] + state_shift(&self->model, at))
            self->core.x[at] = states[at] - state_shift(&self->model, at), has_moved = true;
    return has_moved;
}

static void log_cautions(Instance *self, const char *function) {
    const double *times = self->core.engine.caution_times;
    for (size_t at = 0; at < self->model.cautions; at++)
        if (is_finite(times[at]) && self->core.told[at] == 0) {
            self->core.told[at] = 1;
            note(self, LOG_WARNINGS, function, "%.200s from t = %.6g s: %.400s",
                 caution_text(&self->model, at, true), times[at],
                 caution_text(&self->model, at, false));
        }
}

static COLD bool refuse_to_go_on(Instance *self, const char *function, const char *what) {
    char cause[400];
    describe_failure(&self->core.engine, cause, sizeof cause);
    log_cautions(self, function);
    self->core.has_readings = self->core.has_rates = false;
    return refuse(self, function, "%s at t = %.6g s, where %s", what, self->state->time, cause);
}

static double chosen_tolerance(const Instance *self) {
    if (self->model_exchange) /* the importer's solver differentiates the rates */
        return 1e-12;
    return self->state->tolerance > 0
               ? smaller(larger(self->state->tolerance, 1e-12), WIDEST_TOLERANCE)
               : USUAL_TOLERANCE;
}

/* Until initialization ends, the start follows the inputs and the parameters. */
static COLD bool update_start(Instance *self, const char *function) {
    const Model *model = &self->model;
    Core *core = &self->core;
    if (self->state->is_started)
        return true;
    core->has_readings = core->has_rates = false;
    memcpy(core->resting, self->u, (model->inputs + model->settings) * sizeof(double));
    if (!self->state->steady_start)
        memcpy(core->resting, model->u0, model->inputs * sizeof(double));
    if (!start_engine(&core->engine, core->resting, NULL, false, self->state->time,
                      chosen_tolerance(self)))
        return refuse_to_go_on(self, function, "these parameters and inputs gave no steady state");
    if (self->model_exchange)
        core->engine.point[model->width - 1] = IN_MODEL_EXCHANGE;
    if (!jump(&core->engine, self->u))
        return refuse_to_go_on(self, function, "the plant could not take its inputs");
    show_states(self, core->engine.point);
    self->state->is_started = true;
    return true;
}

static bool take_states(Instance *self) {
    const Model *model = &self->model;
    Engine *engine = &self->core.engine;
    copy_point(engine, engine->goal, engine->point);
    for (size_t at = 0; at < model->states; at++)
        engine->goal[at] = self->core.x[at] + state_shift(model, at);
    memcpy(engine->goal + model->unknowns, self->u,
           (model->inputs + model->settings) * sizeof(double));
    if (!memcmp(engine->goal, engine->point, model->width * sizeof(double)))
        return true;
    self->core.has_readings = self->core.has_rates = false;
    if (retune(engine))
        show_states(self, engine->goal);
    if (model->unknowns > model->states)
        return reach_goal(engine, ALGEBRAIC, 0);
    copy_point(engine, engine->point, engine->goal);
    return true;
}

/* Brings the engine up to what the importer has set. In co-simulation a Coupling's inputs wait,
   unless they are wanted `at_once`, since the next step leads them to their new values. */
static HOT bool take_inputs(Instance *self, const char *function, bool at_once) {
    Engine *engine = &self->core.engine;
    size_t bytes = (self->model.inputs + self->model.settings) * sizeof(double);
    if (self->state->mode & STARTING)
        return update_start(self, function);
    if (self->state->mode == FAILED)
        return self->state->is_started || refuse(self, function, "the plant has not started.");
    engine->progress->time = self->state->time;
    if (self->model_exchange)
        return take_states(self) || refuse_to_go_on(self, function, "the states had no rates");
    const double *now = engine->point + self->model.unknowns;
    if (!memcmp(self->u, now, bytes))
        return true;
    double *given = memcpy(self->core.spare, self->u, bytes);
    for (size_t at = 0; at < self->model.inputs; at++)
        given[at] = self->model.flags[at] & IS_COUPLED && !at_once ? now[at] : given[at];
    if (!memcmp(given, now, bytes))
        return true;
    self->core.has_readings = self->core.has_rates = false;
    return jump(engine, given) ||
           refuse_to_go_on(self, function, "the plant could not take its inputs");
}

static HOT bool catch_up(Instance *self, const char *function) {
    return take_inputs(self, function, false);
}

static bool update_rates(Instance *self, const char *function) {
    Core *core = &self->core;
    core->has_rates = core->has_rates || evaluate(&core->engine, core->engine.point, core->rates);
    return core->has_rates || refuse_to_go_on(self, function, "the states had no rates");
}

static bool exit_initialization(Instance *self, const char *function) {
    if (!allowed(self, function, INITIALIZING))
        return false;
    self->state->is_started = false; /* the time and the tolerance may have come since */
    return update_start(self, function) &&
           change_mode(self, function, INITIALIZING, self->model_exchange ? AT_EVENT : STEPPING);
}

static bool get_calculated(Instance *self, const char *function, uint32_t reference,
                           double *value) {
    const Model *model = &self->model;
    Core *core = &self->core;
    bool is_shifted;
    size_t output = reference - model->inputs, state = state_number(model, reference, &is_shifted);
    if (output >= model->outputs && state >= 2 * model->states)
        return refuse_reference(self, function, reference, "real variable");
    if (!catch_up(self, function))
        return false;
    if (output < model->outputs) {
        if (!core->has_readings)
            read_outputs(&core->engine);
        if (!core->has_readings && self->model_exchange) /* it has no steps to do so */
            watch_point(&core->engine);
        core->has_readings = true;
        *value = core->engine.readings[output];
    } else if (state < model->states) {
        *value = is_shifted && self->model_exchange
                     ? core->x[state]
                     : core->engine.point[state] - is_shifted * state_shift(model, state);
    } else if (update_rates(self, function)) {
        *value = core->rates[state - model->states];
    } else {
        return false;
    }
    return is_finite(*value) || refuse_to_go_on(self, function, "an output had no value");
}

static bool get_reals(Instance *self, const char *function, const uint32_t references[],
                      size_t count, double values[]) {
    if (!self || !given(self, function, !count || (references && values)))
        return false;
    for (size_t at = 0; at < count; at++) {
        size_t place = given_place(&self->model, references[at]);
        if (place != NO_PLACE)
            values[at] = self->u[place];
        else if (LISTS_TIME && references[at] == time_reference(&self->model))
            values[at] = self->state->time;
        else if (references[at] == SOLVER_STEPS_REFERENCE)
            values[at] = (double)self->core.engine.progress->attempts;
        else if (!get_calculated(self, function, references[at], &values[at]))
            return false;
    }
    if (self->state->mode & RUNNING)
        log_cautions(self, function);
    return true;
}

static COLD bool check_parameter(Instance *self, const char *function, size_t place, double value) {
    const Model *model = &self->model;
    const size_t setting = place - model->inputs;
    if (value < model->bounds[2 * setting] || value > model->bounds[2 * setting + 1])
        return refuse(self, function, "%.200s must be %.300s, not %g.",
                      setting_text(model, setting, true), setting_text(model, setting, false),
                      value);
    self->state->inputs_changed |=
        self->state->mode & (AT_EVENT | INTEGRATING) && value != self->u[place];
    return value == self->u[place] || model->flags[place] & TUNABLE ||
           self->state->mode & STARTING ||
           refuse(self, function,
                  "%.200s is fixed once initialization has ended. Set it before, or after a reset.",
                  setting_text(model, setting, true));
}

static bool set_reals(Instance *self, const char *function, const uint32_t references[],
                      size_t count, const double values[]) {
    if (!self || !given(self, function, !count || (references && values)))
        return false;
    if (!(self->state->mode & (STARTING | STEPPING)) &&
        !watch_inputs(self, function, references, count, values))
        return false;
    const Model *model = &self->model;
    for (size_t at = 0; at < count; at++) {
        bool is_shifted;
        size_t place = given_place(model, references[at]),
               state = state_number(model, references[at], &is_shifted);
        if (!is_finite(values[at]))
            return refuse_value(self, function, references[at]);
        if (place == NO_PLACE) {
            if (state >= model->states || !(self->state->mode & (AT_EVENT | INTEGRATING)))
                return refuse_reference(self, function, references[at], "input or parameter");
            self->core.x[state] = values[at] - !is_shifted * state_shift(model, state);
            continue;
        }
        if (place >= model->inputs && !check_parameter(self, function, place, values[at]))
            return false;
        self->state->is_started &= !(self->state->mode & STARTING) || values[at] == self->u[place];
        self->u[place] = values[at];
        /* A new value ends the ramp of an earlier step. */
        if (place < model->inputs && self->slope_is_new[place] == 0)
            self->slope[place] = 0;
    }
    return true;
}

static bool directional_derivative(Instance *self, const char *function, const uint32_t unknowns[],
                                   size_t unknown_count, const uint32_t knowns[],
                                   size_t known_count, const double seed[], double result[]) {
    if (!allowed(self, function, ANY_MODE & ~INSTANTIATED) ||
        !given(self, function,
               (!unknown_count || (unknowns && result)) && (!known_count || (knowns && seed))) ||
        !catch_up(self, function))
        return false;
    const Model *model = &self->model;
    Engine *engine = &self->core.engine;
    bool is_shifted;
    double *direction = engine->trial, *settled = engine->goal,
           *outputs = engine->spare + model->output_jacobian.entries;
    memset(direction, 0, model->width * sizeof(double));
    memset(settled, 0, model->width * sizeof(double));
    for (size_t at = 0; at < known_count; at++) {
        size_t place = given_place(model, knowns[at]),
               state = state_number(model, knowns[at], &is_shifted);
        if (has_no_slope(model, knowns[at]))
            continue;
        if (!is_finite(seed[at]))
            return refuse_value(self, function, knowns[at]);
        if (place == NO_PLACE && state >= model->states)
            return refuse_reference(self, function, knowns[at], "input, parameter or state");
        direction[place == NO_PLACE ? state : model->unknowns + place] += seed[at];
        if (place != NO_PLACE && (place >= model->inputs || self->state->steady_start))
            settled[model->unknowns + place] += seed[at];
    }
    /* While it initializes, the start depends on the parameters, and maybe on the inputs. */
    if (self->state->mode == INITIALIZING && differentiate(engine, WHOLE, settled, outputs))
        for (size_t at = 0; at < model->states; at++)
            direction[at] += is_finite(model->start[at]) ? 0 : settled[at];
    bool found = differentiate(engine, ALGEBRAIC, direction, outputs);
    for (size_t at = 0; found && at < unknown_count; at++) {
        size_t output = unknowns[at] - model->inputs,
               state = state_number(model, unknowns[at], &is_shifted);
        if (output >= model->outputs && state >= 2 * model->states)
            return refuse_reference(self, function, unknowns[at], "output, state or derivative");
        result[at] = output < model->outputs ? outputs[output]
                     : state < model->states ? direction[state]
                                             : engine->right[state - model->states];
        found = is_finite(result[at]);
    }
    return found || refuse_to_go_on(self, function, "the plant had no derivatives");
}

#endif
