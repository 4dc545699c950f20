/* The FMI 3.0 functions. This is the one file to compile. */
#include "fmi3Functions.h"

#define LISTS_TIME true
#define ALWAYS_LOGS_ERRORS false /* FMI 3.0 forbids any message while logging is off */
#include "exchange.h"
#include "snapshot.h"

/* The standard's signatures have many arguments that this model has no use for. */
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#elif defined(_MSC_VER)
#pragma warning(disable : 4100)
#endif

#define STATUS(succeeded) ((succeeded) ? fmi3OK : fmi3Error)
typedef fmi3ValueReference Reference;

/* In a message, # marks a variable. */
static const char *special_characters(void) {
    return "#";
}

static void send_message(const Instance *self, unsigned kind, const char *category,
                         const char *text) {
    ((fmi3LogMessageCallback)self->logger)(self->environment,
                                           kind == LOG_ERRORS     ? fmi3Error
                                           : kind == LOG_WARNINGS ? fmi3Warning
                                                                  : fmi3OK,
                                           category, text);
}

static HOT bool one_value_each(Instance *self, const char *function, size_t references,
                               size_t values) {
    return self && (references == values ||
                    refuse(self, function,
                           "every variable is a scalar, so %lu references need as many values.",
                           (unsigned long)references));
}

const char *fmi3GetVersion(void) {
    return fmi3Version;
}

fmi3Status fmi3SetDebugLogging(fmi3Instance c, fmi3Boolean on, size_t count,
                               const fmi3String categories[]) {
    return STATUS(set_logging(c, __func__, on, count, categories));
}

fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources,
                                          fmi3Boolean visible, fmi3Boolean logging,
                                          fmi3InstanceEnvironment environment,
                                          fmi3LogMessageCallback logger) {
    return create(__func__, name, token, resources, MODEL_EXCHANGE, logging, (Callback)logger,
                  environment);
}

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources,
                                         fmi3Boolean visible, fmi3Boolean logging,
                                         fmi3Boolean event_mode, fmi3Boolean early_return,
                                         const Reference intermediate[], size_t intermediate_count,
                                         fmi3InstanceEnvironment environment,
                                         fmi3LogMessageCallback logger,
                                         fmi3IntermediateUpdateCallback update) {
    Instance *self = create(__func__, name, token, resources, CO_SIMULATION, logging,
                            (Callback)logger, environment);
    if (!self || !event_mode)
        return self;
    refuse(self, __func__, "this FMU has no event mode. Pass eventModeUsed = false.");
    destroy(self);
    return NULL;
}

fmi3Instance fmi3InstantiateScheduledExecution(
    fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
    fmi3Boolean logging, fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
    fmi3ClockUpdateCallback update, fmi3LockPreemptionCallback lock,
    fmi3UnlockPreemptionCallback unlock) {
    return create(__func__, name, token, resources, 0, logging, (Callback)logger, environment);
}

void fmi3FreeInstance(fmi3Instance c) {
    destroy(c);
}

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean tolerance_given,
                                       fmi3Float64 tolerance, fmi3Float64 start,
                                       fmi3Boolean stop_given, fmi3Float64 stop) {
    return STATUS(
        set_experiment(c, __func__, start, stop_given, stop, tolerance_given ? tolerance : 0) &&
        change_mode(c, __func__, INSTANTIATED, INITIALIZING));
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance c) {
    return STATUS(exit_initialization(c, __func__));
}

fmi3Status fmi3Terminate(fmi3Instance c) {
    return STATUS(change_mode(c, __func__, RUNNING, TERMINATED));
}

fmi3Status fmi3Reset(fmi3Instance c) {
    return STATUS(reset(c, __func__));
}

fmi3Status fmi3GetFloat64(fmi3Instance c, const Reference vr[], size_t count, fmi3Float64 values[],
                          size_t value_count) {
    return STATUS(one_value_each(c, __func__, count, value_count) &&
                  get_reals(c, __func__, vr, count, values));
}

fmi3Status fmi3SetFloat64(fmi3Instance c, const Reference vr[], size_t count,
                          const fmi3Float64 values[], size_t value_count) {
    return STATUS(one_value_each(c, __func__, count, value_count) &&
                  set_reals(c, __func__, vr, count, values));
}

fmi3Status fmi3GetBoolean(fmi3Instance c, const Reference vr[], size_t count, fmi3Boolean values[],
                          size_t value_count) {
    bool ok = one_value_each(c, __func__, count, value_count) &&
              given(c, __func__, !count || (vr && values));
    for (size_t at = 0; ok && at < count; at++)
        if ((ok = access_steady_start(c, __func__, vr[at])))
            values[at] = ((Instance *)c)->state->steady_start != 0;
    return STATUS(ok);
}

fmi3Status fmi3SetBoolean(fmi3Instance c, const Reference vr[], size_t count,
                          const fmi3Boolean values[], size_t value_count) {
    bool ok = allowed(c, __func__, STARTING | RUNNING) &&
              one_value_each(c, __func__, count, value_count) &&
              given(c, __func__, !count || (vr && values));
    for (size_t at = 0; ok && at < count; at++)
        ok = set_steady_start(c, __func__, vr[at], values[at]);
    return STATUS(ok);
}

#define NO_VARIABLES(function, ...)                                                                \
    fmi3Status function(fmi3Instance c, const Reference vr[], size_t count, __VA_ARGS__) {         \
        return STATUS(access_none(c, __func__, vr, count));                                        \
    }
#define NO_VARIABLES_OF(Type)                                                                      \
    NO_VARIABLES(fmi3Get##Type, fmi3##Type values[], size_t value_count)                           \
    NO_VARIABLES(fmi3Set##Type, const fmi3##Type values[], size_t value_count)
NO_VARIABLES_OF(Float32)
NO_VARIABLES_OF(Int8)
NO_VARIABLES_OF(UInt8)
NO_VARIABLES_OF(Int16)
NO_VARIABLES_OF(UInt16)
NO_VARIABLES_OF(Int32)
NO_VARIABLES_OF(UInt32)
NO_VARIABLES_OF(Int64)
NO_VARIABLES_OF(UInt64)
NO_VARIABLES_OF(String)
NO_VARIABLES(fmi3GetBinary, size_t sizes[], fmi3Binary values[], size_t value_count)
NO_VARIABLES(fmi3SetBinary, const size_t sizes[], const fmi3Binary values[], size_t value_count)
NO_VARIABLES(fmi3GetClock, fmi3Clock values[])
NO_VARIABLES(fmi3SetClock, const fmi3Clock values[])
NO_VARIABLES(fmi3GetIntervalDecimal, fmi3Float64 intervals[], fmi3IntervalQualifier qualifiers[])
NO_VARIABLES(fmi3GetIntervalFraction, fmi3UInt64 counters[], fmi3UInt64 resolutions[],
             fmi3IntervalQualifier qualifiers[])
NO_VARIABLES(fmi3GetShiftDecimal, fmi3Float64 shifts[])
NO_VARIABLES(fmi3GetShiftFraction, fmi3UInt64 counters[], fmi3UInt64 resolutions[])
NO_VARIABLES(fmi3SetIntervalDecimal, const fmi3Float64 intervals[])
NO_VARIABLES(fmi3SetIntervalFraction, const fmi3UInt64 counters[], const fmi3UInt64 resolutions[])
NO_VARIABLES(fmi3SetShiftDecimal, const fmi3Float64 shifts[])
NO_VARIABLES(fmi3SetShiftFraction, const fmi3UInt64 counters[], const fmi3UInt64 resolutions[])

/* Importers look up every function, also those of capabilities that the FMU does not declare. */
#define UNSUPPORTED(function, ...)                                                                 \
    fmi3Status function(__VA_ARGS__) {                                                             \
        return STATUS(unsupported(c, __func__));                                                   \
    }
UNSUPPORTED(fmi3GetNumberOfVariableDependencies, fmi3Instance c, Reference vr, size_t *count)
UNSUPPORTED(fmi3GetVariableDependencies, fmi3Instance c, Reference dependent,
            size_t dependent_elements[], Reference independents[], size_t independent_elements[],
            fmi3DependencyKind kinds[], size_t count)
UNSUPPORTED(fmi3GetAdjointDerivative, fmi3Instance c, const Reference unknowns[],
            size_t unknown_count, const Reference knowns[], size_t known_count,
            const fmi3Float64 seed[], size_t seed_count, fmi3Float64 result[], size_t result_count)
UNSUPPORTED(fmi3EnterConfigurationMode, fmi3Instance c)
UNSUPPORTED(fmi3ExitConfigurationMode, fmi3Instance c)
UNSUPPORTED(fmi3EvaluateDiscreteStates, fmi3Instance c)
UNSUPPORTED(fmi3EnterStepMode, fmi3Instance c)
UNSUPPORTED(fmi3ActivateModelPartition, fmi3Instance c, Reference clock, fmi3Float64 time)

fmi3Status fmi3GetFMUState(fmi3Instance c, fmi3FMUState *state) {
    return STATUS(save_state(c, __func__, state));
}

fmi3Status fmi3SetFMUState(fmi3Instance c, fmi3FMUState state) {
    return STATUS(restore_state(c, __func__, state));
}

fmi3Status fmi3FreeFMUState(fmi3Instance c, fmi3FMUState *state) {
    return STATUS(free_state(c, state));
}

fmi3Status fmi3SerializedFMUStateSize(fmi3Instance c, fmi3FMUState state, size_t *size) {
    return STATUS(measure_state(c, __func__, state, size));
}

fmi3Status fmi3SerializeFMUState(fmi3Instance c, fmi3FMUState state, fmi3Byte bytes[],
                                 size_t size) {
    return STATUS(serialize_state(c, __func__, state, bytes, size));
}

fmi3Status fmi3DeserializeFMUState(fmi3Instance c, const fmi3Byte bytes[], size_t size,
                                   fmi3FMUState *state) {
    return STATUS(deserialize_state(c, __func__, bytes, size, state));
}

fmi3Status fmi3GetDirectionalDerivative(fmi3Instance c, const Reference unknowns[],
                                        size_t unknown_count, const Reference knowns[],
                                        size_t known_count, const fmi3Float64 seed[],
                                        size_t seed_count, fmi3Float64 result[],
                                        size_t result_count) {
    return STATUS(one_value_each(c, __func__, known_count, seed_count) &&
                  one_value_each(c, __func__, unknown_count, result_count) &&
                  directional_derivative(c, __func__, unknowns, unknown_count, knowns, known_count,
                                         seed, result));
}

/* Co-simulation */

fmi3Status fmi3GetOutputDerivatives(fmi3Instance c, const Reference vr[], size_t count,
                                    const fmi3Int32 orders[], fmi3Float64 values[],
                                    size_t value_count) {
    return STATUS(one_value_each(c, __func__, count, value_count) &&
                  output_derivatives(c, __func__, vr, count, orders, values));
}

fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 time, fmi3Float64 step,
                      fmi3Boolean never_going_back, fmi3Boolean *event, fmi3Boolean *terminate,
                      fmi3Boolean *early_return, fmi3Float64 *reached) {
    bool ok = do_step(c, __func__, time, step);
    if (event)
        *event = false;
    if (terminate)
        *terminate = false;
    if (early_return)
        *early_return = false;
    if (reached && c)
        *reached = ((Instance *)c)->state->time;
    return STATUS(ok);
}

/* Model exchange */

fmi3Status fmi3EnterEventMode(fmi3Instance c) {
    return STATUS(change_mode(c, __func__, AT_EVENT | INTEGRATING, AT_EVENT));
}

fmi3Status fmi3UpdateDiscreteStates(fmi3Instance c, fmi3Boolean *again, fmi3Boolean *terminate,
                                    fmi3Boolean *nominals_changed, fmi3Boolean *states_changed,
                                    fmi3Boolean *next_given, fmi3Float64 *next) {
    bool changed;
    double time;
    if (!finish_event(c, __func__, &changed, &time) ||
        !given(c, __func__, again && terminate && nominals_changed && states_changed && next_given))
        return fmi3Error;
    *again = *terminate = *nominals_changed = false;
    if ((*next_given = time < DBL_MAX && next))
        *next = time;
    *states_changed = changed;
    return fmi3OK;
}

fmi3Status fmi3EnterContinuousTimeMode(fmi3Instance c) {
    return STATUS(change_mode(c, __func__, AT_EVENT, INTEGRATING));
}

fmi3Status fmi3CompletedIntegratorStep(fmi3Instance c, fmi3Boolean never_going_back,
                                       fmi3Boolean *event, fmi3Boolean *terminate) {
    if (!allowed(c, __func__, INTEGRATING) || !given(c, __func__, event && terminate))
        return fmi3Error;
    *event = *terminate = false;
    return fmi3OK;
}

fmi3Status fmi3SetTime(fmi3Instance c, fmi3Float64 time) {
    return STATUS(set_time(c, __func__, time));
}

fmi3Status fmi3SetContinuousStates(fmi3Instance c, const fmi3Float64 x[], size_t count) {
    return STATUS(set_states(c, __func__, x, count));
}

fmi3Status fmi3GetContinuousStates(fmi3Instance c, fmi3Float64 x[], size_t count) {
    return STATUS(get_states(c, __func__, x, count));
}

fmi3Status fmi3GetContinuousStateDerivatives(fmi3Instance c, fmi3Float64 rates[], size_t count) {
    return STATUS(get_rates(c, __func__, rates, count));
}

fmi3Status fmi3GetNominalsOfContinuousStates(fmi3Instance c, fmi3Float64 nominals[], size_t count) {
    return STATUS(get_nominals(c, __func__, nominals, count));
}

fmi3Status fmi3GetEventIndicators(fmi3Instance c, fmi3Float64 indicators[], size_t count) {
    return STATUS(get_no_indicators(c, __func__, count));
}

static fmi3Status give_count(Instance *self, const char *function, size_t *count, bool of_states) {
    if (!exchange_allowed(self, function, ANY_MODE) || !given(self, function, count))
        return fmi3Error;
    *count = of_states ? self->model.states : 0;
    return fmi3OK;
}

fmi3Status fmi3GetNumberOfEventIndicators(fmi3Instance c, size_t *count) {
    return give_count(c, __func__, count, false);
}

fmi3Status fmi3GetNumberOfContinuousStates(fmi3Instance c, size_t *count) {
    return give_count(c, __func__, count, true);
}
