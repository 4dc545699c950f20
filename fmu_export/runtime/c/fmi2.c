/* The FMI 2.0 functions. This is the one file to compile. */
#include "fmi2Functions.h"

#define LISTS_TIME false
#define ALWAYS_LOGS_ERRORS true /* in FMI 2.0, fmi2Error means that the logger was called */
#include "exchange.h"
#include "snapshot.h"

#define STATUS(succeeded) ((succeeded) ? fmi2OK : fmi2Error)

/* The message is a printf format, in which # marks a variable. */
static const char *special_characters(void) {
    return "%#";
}

static void send_message(const Instance *self, unsigned kind, const char *category,
                         const char *text) {
    ((fmi2CallbackLogger)self->logger)(self->environment, self->name,
                                       kind == LOG_ERRORS     ? fmi2Error
                                       : kind == LOG_WARNINGS ? fmi2Warning
                                                              : fmi2OK,
                                       category, text);
}

const char *fmi2GetTypesPlatform(void) {
    return fmi2TypesPlatform;
}

const char *fmi2GetVersion(void) {
    return fmi2Version;
}

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count,
                               const fmi2String categories[]) {
    return STATUS(set_logging(c, __func__, on, count, categories));
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logging) {
    (void)visible;
    unsigned interface_bit = type == fmi2CoSimulation    ? CO_SIMULATION
                             : type == fmi2ModelExchange ? MODEL_EXCHANGE
                                                         : 0;
    return create(__func__, name, guid, resources, interface_bit, logging,
                  callbacks ? (Callback)callbacks->logger : NULL,
                  callbacks ? callbacks->componentEnvironment : NULL);
}

void fmi2FreeInstance(fmi2Component c) {
    destroy(c);
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean tolerance_given, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean stop_given, fmi2Real stop) {
    return STATUS(
        set_experiment(c, __func__, start, stop_given, stop, tolerance_given ? tolerance : 0));
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    return STATUS(change_mode(c, __func__, INSTANTIATED, INITIALIZING));
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    return STATUS(exit_initialization(c, __func__));
}

fmi2Status fmi2Terminate(fmi2Component c) {
    return STATUS(change_mode(c, __func__, RUNNING, TERMINATED));
}

fmi2Status fmi2Reset(fmi2Component c) {
    return STATUS(reset(c, __func__));
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t count,
                       fmi2Real values[]) {
    return STATUS(get_reals(c, __func__, vr, count, values));
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t count,
                       const fmi2Real values[]) {
    return STATUS(set_reals(c, __func__, vr, count, values));
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference vr[], size_t count,
                          fmi2Boolean values[]) {
    Instance *self = c;
    bool ok = self && given(self, __func__, !count || (vr && values));
    for (size_t at = 0; ok && at < count; at++)
        if ((ok = access_steady_start(self, __func__, vr[at])))
            values[at] = self->state->steady_start != 0;
    return STATUS(ok);
}

fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference vr[], size_t count,
                          const fmi2Boolean values[]) {
    bool ok =
        allowed(c, __func__, STARTING | RUNNING) && given(c, __func__, !count || (vr && values));
    for (size_t at = 0; ok && at < count; at++)
        ok = set_steady_start(c, __func__, vr[at], values[at]);
    return STATUS(ok);
}

#define NO_VARIABLES(function, Values)                                                             \
    fmi2Status function(fmi2Component c, const fmi2ValueReference vr[], size_t count,              \
                        Values values[]) {                                                         \
        (void)values;                                                                              \
        return STATUS(access_none(c, __func__, vr, count));                                        \
    }
NO_VARIABLES(fmi2GetInteger, fmi2Integer)
NO_VARIABLES(fmi2SetInteger, const fmi2Integer)
NO_VARIABLES(fmi2GetString, fmi2String)
NO_VARIABLES(fmi2SetString, const fmi2String)

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    return STATUS(save_state(c, __func__, state));
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    return STATUS(restore_state(c, __func__, state));
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    return STATUS(free_state(c, state));
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    return STATUS(measure_state(c, __func__, state, size));
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[],
                                 size_t size) {
    return STATUS(serialize_state(c, __func__, state, bytes, size));
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size,
                                   fmi2FMUstate *state) {
    return STATUS(deserialize_state(c, __func__, bytes, size, state));
}

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[],
                                        size_t unknown_count, const fmi2ValueReference knowns[],
                                        size_t known_count, const fmi2Real seed[],
                                        fmi2Real result[]) {
    return STATUS(directional_derivative(c, __func__, unknowns, unknown_count, knowns, known_count,
                                         seed, result));
}

/* Co-simulation */

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t count,
                                       const fmi2Integer orders[], const fmi2Real values[]) {
    Instance *self = c;
    if (!allowed(self, __func__, STARTING | STEPPING) ||
        !given(self, __func__, !count || (vr && orders && values)))
        return fmi2Error;
    for (size_t at = 0; at < count; at++) {
        if (vr[at] >= self->model.inputs)
            return STATUS(refuse_reference(self, __func__, vr[at], "input"));
        if (!is_finite(values[at]))
            return STATUS(refuse_value(self, __func__, vr[at]));
        if (orders[at] > 1 && values[at] == 0)
            continue;
        if (orders[at] != 1)
            return STATUS(refuse(self, __func__, "only the first derivative is used, not order %d.",
                                 orders[at]));
        self->slope[vr[at]] = values[at];
        self->slope_is_new[vr[at]] = 1;
        self->state->ramping = true;
    }
    return fmi2OK;
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference vr[],
                                        size_t count, const fmi2Integer orders[],
                                        fmi2Real values[]) {
    return STATUS(output_derivatives(c, __func__, vr, count, orders, values));
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean never_going_back) {
    (void)never_going_back;
    return STATUS(do_step(c, __func__, time, step));
}

fmi2Status fmi2CancelStep(fmi2Component c) {
    return STATUS(unsupported(c, __func__));
}

/* A status that does not apply is answered with fmi2Discard. */
static fmi2Status status_query(Instance *self, const char *function, const void *value,
                               bool applies) {
    return !self || !given(self, function, value) ? fmi2Error : applies ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) {
    (void)kind;
    return status_query(c, __func__, value, false);
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    fmi2Status status = status_query(c, __func__, value, kind == fmi2LastSuccessfulTime);
    if (status == fmi2OK)
        *value = ((Instance *)c)->state->time;
    return status;
}

fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) {
    (void)kind;
    return status_query(c, __func__, value, false);
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    fmi2Status status = status_query(c, __func__, value, kind == fmi2Terminated);
    if (status == fmi2OK)
        *value = fmi2False;
    return status;
}

fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) {
    (void)kind;
    return status_query(c, __func__, value, false);
}

/* Model exchange */

fmi2Status fmi2EnterEventMode(fmi2Component c) {
    return STATUS(change_mode(c, __func__, AT_EVENT | INTEGRATING, AT_EVENT));
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    bool states_changed;
    double next;
    if (!finish_event(c, __func__, &states_changed, &next) || !given(c, __func__, info))
        return fmi2Error;
    *info = (fmi2EventInfo){.valuesOfContinuousStatesChanged = states_changed,
                            .nextEventTimeDefined = next < DBL_MAX,
                            .nextEventTime = next < DBL_MAX ? next : 0};
    return fmi2OK;
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) {
    return STATUS(change_mode(c, __func__, AT_EVENT, INTEGRATING));
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean never_going_back,
                                       fmi2Boolean *event, fmi2Boolean *terminate) {
    (void)never_going_back;
    if (!allowed(c, __func__, INTEGRATING) || !given(c, __func__, event && terminate))
        return fmi2Error;
    *event = *terminate = fmi2False;
    return fmi2OK;
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) {
    return STATUS(set_time(c, __func__, time));
}

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t count) {
    return STATUS(set_states(c, __func__, x, count));
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t count) {
    return STATUS(get_states(c, __func__, x, count));
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real rates[], size_t count) {
    return STATUS(get_rates(c, __func__, rates, count));
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real nominals[], size_t count) {
    return STATUS(get_nominals(c, __func__, nominals, count));
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real indicators[], size_t count) {
    (void)indicators;
    return STATUS(get_no_indicators(c, __func__, count));
}
