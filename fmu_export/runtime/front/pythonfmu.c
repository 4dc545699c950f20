/* The library of an FMU with the Python runtime. It hands the calls on to pythonfmu's library,
   and keeps from it what would crash the importer: a location that it cannot read, the end of
   the interpreter, and a message that printf would take for a format. */
#define _POSIX_C_SOURCE 200809L
#include "fmi2Functions.h"

#include "interpreter.h"
#include "resource.h"

typedef struct {
    Python python;
    PyObject *launched, *cleanup; /* what launcher.py returned, and its last item */
    void *library;
    fmi2Component slave;
    fmi2CallbackFunctions importer, relay;
} Front;

#define BEHIND(self, function) ((function##TYPE *)find_function((self)->library, #function))

static void relay_message(fmi2ComponentEnvironment environment, fmi2String name, fmi2Status status,
                          fmi2String category, fmi2String text, ...) {
    const Front *self = environment;
    char *escaped = self->importer.logger ? allocate(2 * strlen(text) + 1) : NULL;
    if (!escaped)
        return;
    double_characters(escaped, text, "%#");
    self->importer.logger(self->importer.componentEnvironment, name, status,
                          category ? category : "logStatusError", escaped);
    release(escaped);
}

static PRINTS(3, 4) void log_refusal(Front *self, const char *name, const char *format, ...) {
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    relay_message(self, name, fmi2Error, NULL, text);
}

/* Returns the location to give pythonfmu or, if it leaves the library NULL, the reason. */
static const char *launch(Front *self, const char *source, const char *module_list) {
    const Python *python = &self->python;
    const char *text = "linepack_launcher.py does not run. Export the FMU again";
    unsigned long long handle = 0;
    PyObject *code = python->Py_CompileString(source, "linepack_launcher.py", PY_FILE_INPUT);
    PyObject *module = code ? python->PyImport_ExecCodeModule("linepack_launcher", code) : NULL;
    self->launched =
        module ? python->PyObject_CallMethod(module, "launch", "y", module_list) : NULL;
    if (self->launched &&
        python->PyArg_ParseTuple(self->launched, "KyO", &handle, &text, &self->cleanup))
        self->library = (void *)(uintptr_t)handle;
    python->PyErr_Clear();
    python->Py_DecRef(module);
    python->Py_DecRef(code);
    return text;
}

static void start_slave(Front *self, const char *source, const char *module_list, fmi2String name,
                        fmi2String guid, fmi2Boolean visible, fmi2Boolean logging) {
    start_python(&self->python);
    int lock = self->python.PyGILState_Ensure();
    const char *text = launch(self, source, module_list);
    if (self->library) {
        self->slave = BEHIND(self, fmi2Instantiate)(name, fmi2CoSimulation, guid, text,
                                                    &self->relay, visible, logging);
        /* Python was running, so this only drops a pointer that pythonfmu would free twice at
           exit. Python's lock keeps other threads from that pointer meanwhile. */
        ((void (*)(void))find_function(self->library, "finalizePythonInterpreter"))();
    } else {
        log_refusal(self, name, "fmi2Instantiate: the slave cannot be loaded. %s", text);
    }
    self->python.PyGILState_Release(lock);
}

static void destroy(Front *self) {
    if (self && self->launched && self->python.Py_IsInitialized()) {
        const Python *python = &self->python;
        int lock = python->PyGILState_Ensure();
        if (self->slave)
            BEHIND(self, fmi2FreeInstance)(self->slave);
        if (self->cleanup)
            python->Py_DecRef(python->PyObject_CallObject(self->cleanup, NULL));
        python->PyErr_Clear();
        python->Py_DecRef(self->launched);
        python->PyGILState_Release(lock);
    }
    release(self);
}

const char *fmi2GetTypesPlatform(void) {
    return fmi2TypesPlatform;
}

const char *fmi2GetVersion(void) {
    return fmi2Version;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logging) {
    Front *self = allocate(sizeof *self);
    if (!self)
        return NULL;
    const fmi2CallbackFunctions relay = {.logger = relay_message, .componentEnvironment = self};
    memcpy(&self->relay, &relay, sizeof relay);
    if (callbacks)
        memcpy(&self->importer, callbacks, sizeof *callbacks);
    name = name ? name : "";
    resources = resources ? resources : "";

    size_t size;
    char *source = read_resource(resources, "linepack_launcher.py", &size);
    char *module_list = find_resource(resources, "slavemodule.txt");
    if (type != fmi2CoSimulation)
        log_refusal(self, name, "fmi2Instantiate: this FMU's only interface is co-simulation.");
    else if (!source || !module_list)
        log_refusal(self, name,
                    "fmi2Instantiate: the files in \"%s\" cannot be opened. Unpack the whole FMU, "
                    "and pass the location of its resources.",
                    resources);
    else if (!find_python(&self->python))
        log_refusal(self, name,
                    "fmi2Instantiate: this process has no Python. " NO_PYTHON_REMEDY
                    ", or export with the native runtime.");
    else
        start_slave(self, source, module_list, name, guid, visible, logging);
    release(source);
    release(module_list);
    if (self->slave)
        return self;
    destroy(self);
    return NULL;
}

void fmi2FreeInstance(fmi2Component c) {
    destroy(c);
}

/* The declared order is 0, and FMI has zero stand for any higher one. */
fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference vr[],
                                        size_t count, const fmi2Integer orders[],
                                        fmi2Real values[]) {
    const Front *self = c;
    if (!self)
        return fmi2Error;
    fmi2Status status = BEHIND(self, fmi2GetReal)(self->slave, vr, count, values);
    for (size_t at = 0; status == fmi2OK && at < count; at++) {
        values[at] = 0;
        if (orders[at] < 1)
            status =
                BEHIND(self, fmi2GetRealOutputDerivatives)(self->slave, vr, count, orders, values);
    }
    return status;
}

/* pythonfmu leaves the handle as it was, and would free it again. */
fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    const Front *self = c;
    if (!self || !state)
        return self ? fmi2OK : fmi2Error;
    fmi2Status status = BEHIND(self, fmi2FreeFMUstate)(self->slave, state);
    *state = NULL;
    return status;
}

#define FORWARD(function, parameters, arguments)                                                   \
    fmi2Status function parameters {                                                               \
        const Front *self = c;                                                                     \
        if (!self)                                                                                 \
            return fmi2Error;                                                                      \
        c = self->slave;                                                                           \
        return BEHIND(self, function) arguments;                                                   \
    }
#define FORWARD_PLAIN(function) FORWARD(function, (fmi2Component c), (c))
#define FORWARD_VALUES(function, Value)                                                            \
    FORWARD(function,                                                                              \
            (fmi2Component c, const fmi2ValueReference vr[], size_t count, Value values[]),        \
            (c, vr, count, values))
#define FORWARD_STATUS(function, Value)                                                            \
    FORWARD(function, (fmi2Component c, const fmi2StatusKind kind, Value *value), (c, kind, value))

FORWARD_PLAIN(fmi2EnterInitializationMode)
FORWARD_PLAIN(fmi2ExitInitializationMode)
FORWARD_PLAIN(fmi2Terminate)
FORWARD_PLAIN(fmi2Reset)
FORWARD_PLAIN(fmi2CancelStep)
FORWARD_VALUES(fmi2GetReal, fmi2Real)
FORWARD_VALUES(fmi2GetInteger, fmi2Integer)
FORWARD_VALUES(fmi2GetBoolean, fmi2Boolean)
FORWARD_VALUES(fmi2GetString, fmi2String)
FORWARD_VALUES(fmi2SetReal, const fmi2Real)
FORWARD_VALUES(fmi2SetInteger, const fmi2Integer)
FORWARD_VALUES(fmi2SetBoolean, const fmi2Boolean)
FORWARD_VALUES(fmi2SetString, const fmi2String)
FORWARD_STATUS(fmi2GetStatus, fmi2Status)
FORWARD_STATUS(fmi2GetRealStatus, fmi2Real)
FORWARD_STATUS(fmi2GetIntegerStatus, fmi2Integer)
FORWARD_STATUS(fmi2GetBooleanStatus, fmi2Boolean)
FORWARD_STATUS(fmi2GetStringStatus, fmi2String)
FORWARD(fmi2SetDebugLogging,
        (fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]),
        (c, on, count, categories))
FORWARD(fmi2SetupExperiment,
        (fmi2Component c, fmi2Boolean tolerance_given, fmi2Real tolerance, fmi2Real start,
         fmi2Boolean stop_given, fmi2Real stop),
        (c, tolerance_given, tolerance, start, stop_given, stop))
FORWARD(fmi2DoStep, (fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean never_going_back),
        (c, time, step, never_going_back))
FORWARD(fmi2GetFMUstate, (fmi2Component c, fmi2FMUstate *state), (c, state))
FORWARD(fmi2SetFMUstate, (fmi2Component c, fmi2FMUstate state), (c, state))
FORWARD(fmi2SerializedFMUstateSize, (fmi2Component c, fmi2FMUstate state, size_t *size),
        (c, state, size))
FORWARD(fmi2SerializeFMUstate, (fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size),
        (c, state, bytes, size))
FORWARD(fmi2DeSerializeFMUstate,
        (fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state),
        (c, bytes, size, state))
FORWARD(fmi2SetRealInputDerivatives,
        (fmi2Component c, const fmi2ValueReference vr[], size_t count, const fmi2Integer orders[],
         const fmi2Real values[]),
        (c, vr, count, orders, values))
FORWARD(fmi2GetDirectionalDerivative,
        (fmi2Component c, const fmi2ValueReference unknowns[], size_t unknown_count,
         const fmi2ValueReference knowns[], size_t known_count, const fmi2Real seed[],
         fmi2Real result[]),
        (c, unknowns, unknown_count, knowns, known_count, seed, result))
