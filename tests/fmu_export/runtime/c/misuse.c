/* Seeded random calls, damaged saved states and damaged resource files, for the sanitizers.

   Usage: misuse RESOURCES GUID SEED. It overwrites RESOURCES/model.bin. */
#if FMI == 2
#include "fmi2.c"
#else
#include "fmi3.c"
#endif

#define CHECK(condition)                                                                           \
    ((condition) ? (void)0 : (printf("line %d: %s\n", __LINE__, #condition), exit(1)))

static uint64_t seed;
static unsigned long errors_logged, steps_taken, refusals, forgeries_loaded;
static const char *folder, *token;

static unsigned below(size_t limit) {
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return (unsigned)((seed >> 33) % limit);
}

static double any_number(void) {
    static const double odd[] = {0,   -1,       1e-300,    1e300,   1e12,
                                 NAN, INFINITY, -INFINITY, DBL_MAX, 5e-324};
    return below(30) ? below(1000) / 300.0 : odd[below(10)];
}

#if FMI == 2
static void logger(void *environment, const char *name, fmi2Status status, const char *category,
                   const char *text, ...) {
    (void)environment;
    CHECK(name && category && strlen(text) > 10);
    errors_logged += status == fmi2Error;
}
static void *instantiate(bool exchange, bool logging) {
    fmi2CallbackFunctions callbacks = {logger, NULL, NULL, NULL, NULL};
    return fmi2Instantiate("a%s#", exchange ? fmi2ModelExchange : fmi2CoSimulation, token, folder,
                           &callbacks, 0, logging);
}
#define EITHER(two, three) two
#define BOTH(name) fmi2##name
#else
static void logger(void *environment, fmi3Status status, const char *category, const char *text) {
    (void)environment;
    CHECK(category && strlen(text) > 10);
    errors_logged += status == fmi3Error;
}
static void *instantiate(bool exchange, bool logging) {
    return exchange ? fmi3InstantiateModelExchange("a", token, folder, 0, logging, NULL, logger)
                    : fmi3InstantiateCoSimulation("a", token, folder, 0, logging, 0, 0, NULL, 0,
                                                  NULL, logger, NULL);
}
#define EITHER(two, three) three
#define BOTH(name) fmi3##name
#endif

static int enter_initialization(Instance *c) {
    return EITHER(fmi2EnterInitializationMode(c), fmi3EnterInitializationMode(c, 0, 0, 0, 0, 0));
}

static int damage_saved_state(Instance *c, void **saved) {
    size_t size = 0;
    int status = EITHER(fmi2SerializedFMUstateSize, fmi3SerializedFMUStateSize)(c, *saved, &size);
    if (status)
        return status;
    unsigned char *whole = malloc(size);
    CHECK(!EITHER(fmi2SerializeFMUstate, fmi3SerializeFMUState)(c, *saved, (void *)whole, size));
    unsigned kind = below(4);
    if (kind == 1)
        size = below(size);
    if (kind >= 2)
        whole[below(below(2) && kind == 3 ? 128 : size)] ^= (unsigned char)(1 + below(255));
    if (kind == 3)
        memcpy(whole, (uint32_t[]){checksum(whole + 4, size - 4)}, 4);
    unsigned char *bytes = memcpy(malloc(size + !size), whole, size);
    void *read = NULL;
    status =
        EITHER(fmi2DeSerializeFMUstate, fmi3DeserializeFMUState)(c, (void *)bytes, size, &read);
    CHECK(kind == 0 || kind == 3 || status);
    if (!status)
        status = EITHER(fmi2SetFMUstate, fmi3SetFMUState)(c, read);
    EITHER(fmi2FreeFMUstate, fmi3FreeFMUState)(c, &read);
    free(bytes);
    free(whole);
    return status;
}

static int random_call(Instance *c, void **saved) {
    const size_t states = c->model.states, count = below(4), all = time_reference(&c->model) + 2;
    uint32_t inputs[3], any[3];
    double values[3], out[3] = {0}, *x = calloc(states + 1, sizeof *x);
    int orders[3], status;
    EITHER(fmi2Boolean, fmi3Boolean) flags[3] = {(int)below(2), 1, 0};
    for (int at = 0; at < 3; at++) {
        any[at] = below(50) ? below(all) : UINT32_MAX - below(3);
        inputs[at] = below(40) ? below(c->model.inputs + !c->model.inputs) : any[at];
        values[at] = any_number();
        orders[at] = below(30) ? 1 : (int)below(4) - 1;
    }
    for (size_t at = 0; at < states; at++)
        x[at] = below(100) / 7.0;
    x[0] = any_number();
    const uint32_t *references = below(100) ? any : NULL,
                   switch_reference = (uint32_t)steady_start_reference(&c->model);
    const size_t length = states + !below(30);

    switch (c->state->mode == FAILED && below(3) ? 0 : 1 + below(24)) {
    case 0:
        status = BOTH(Reset)(c) ||
                 EITHER(fmi2SetBoolean(c, &switch_reference, 1, flags),
                        fmi3SetBoolean(c, &switch_reference, 1, flags, 1)) ||
                 enter_initialization(c) || BOTH(ExitInitializationMode)(c);
        break;
    case 1:
        status = below(4) ? enter_initialization(c) : (int)BOTH(Reset)(c);
        break;
    case 2:
        status = below(4) ? BOTH(ExitInitializationMode)(c) : BOTH(Terminate)(c);
        break;
    case 3:
    case 4:
        status = EITHER(fmi2SetReal(c, inputs, count, values),
                        fmi3SetFloat64(c, inputs, count, values, count));
        break;
    case 5:
    case 6:
        status = EITHER(fmi2GetReal(c, references, count, out),
                        fmi3GetFloat64(c, references, count, out, count));
        break;
    case 7:
        status = EITHER(fmi2GetBoolean(c, references, count, flags),
                        fmi3GetBoolean(c, references, count, flags, count));
        break;
    case 8:
        status = EITHER(fmi2GetFMUstate, fmi3GetFMUState)(c, saved);
        break;
    case 9:
        status = EITHER(fmi2SetFMUstate, fmi3SetFMUState)(c, *saved);
        break;
    case 10:
        status = damage_saved_state(c, saved);
        break;
    case 11:
        status = EITHER(fmi2SetRealInputDerivatives(c, inputs, count, orders, values),
                        fmi3EnterStepMode(c));
        break;
    case 12:
        status = EITHER(fmi2GetRealOutputDerivatives(c, references, count, orders, out),
                        fmi3GetOutputDerivatives(c, references, count, orders, out, count));
        break;
    case 13:
        status = EITHER(
            fmi2GetDirectionalDerivative(c, references, count, inputs, 2, values, out),
            fmi3GetDirectionalDerivative(c, references, count, inputs, 2, values, 2, out, count));
        break;
    case 14:
        status =
            BOTH(SetDebugLogging)(c, flags[0], count, (const char *[]){"logSteps", "logAll", "%n"});
        break;
    case 15:
        status = below(2) ? BOTH(EnterContinuousTimeMode)(c) : BOTH(EnterEventMode)(c);
        break;
    case 16:
        status = BOTH(SetContinuousStates)(c, x, length) || BOTH(SetTime)(c, values[0]);
        break;
    case 17:
        status = EITHER(fmi2GetDerivatives, fmi3GetContinuousStateDerivatives)(c, x, length) ||
                 BOTH(GetContinuousStates)(c, x, length) ||
                 BOTH(GetNominalsOfContinuousStates)(c, x, length);
        break;
    default:
        status = 0;
        for (unsigned repeats = below(5) ? 1 : 20; repeats && !status; repeats--) {
            double t = below(100) ? c->state->time : values[1],
                   h = values[0] * (1 + below(3) * 1e-15);
            status = EITHER(fmi2DoStep(c, t, h, 1),
                            fmi3DoStep(c, t, h, 1, flags, flags + 1, flags + 2, out));
            steps_taken += !status;
        }
    }
    free(x);
    CHECK(status || (is_finite(out[0]) && is_finite(out[1]) && is_finite(out[2])));
    return status;
}

static bool exercise(int calls) {
    unsigned long logged = errors_logged;
    bool logging = below(2);
    Instance *c = instantiate(below(3) == 0, logging);
    void *saved = NULL;
    CHECK((!c && EITHER(true, logging)) == (errors_logged > logged));
    for (int call = 0; c && call < calls; call++) {
        logged = errors_logged;
        logging = c->logging & LOG_ERRORS;
        int status = random_call(c, &saved);
        CHECK((status && EITHER(true, logging)) == (errors_logged > logged));
        refusals += !!status;
    }
    if (c)
        EITHER(fmi2FreeFMUstate, fmi3FreeFMUState)(c, &saved);
    bool loaded = c != NULL;
    BOTH(FreeInstance)(c);
    return loaded;
}

int main(int count, char **arguments) {
    static unsigned char original[1 << 20], damaged[1 << 20];
    char path[4096];
    CHECK(count == 4);
    folder = arguments[1], token = arguments[2], seed = strtoull(arguments[3], NULL, 10);
    for (int run = 0; run < 40; run++)
        CHECK(exercise(1000));

    snprintf(path, sizeof path, "%s/model.bin", folder);
    FILE *file = fopen(path, "rb");
    const size_t whole = fread(original, 1, sizeof original, file);
    fclose(file);
    for (int run = 0; run < 1500; run++) {
        size_t size = run % 3 ? whole : below(whole);
        memcpy(damaged, original, whole);
        if (run % 3)
            damaged[below(3) ? below(whole) : 56 + below(72)] ^= (unsigned char)(1 + below(255));
        /* A forged checksum gets the damage past the first line of defence. */
        bool forged = run % 2 && size >= 16;
        if (forged)
            memcpy(damaged + 12, (uint32_t[]){checksum(damaged + 16, size - 16)}, 4);
        file = fopen(path, "wb");
        fwrite(damaged, 1, size, file);
        fclose(file);
        bool loaded = exercise(40);
        CHECK(forged || !loaded);
        forgeries_loaded += loaded;
    }
    printf("%lu %lu %lu\n", steps_taken, refusals, forgeries_loaded);
    return 0;
}
