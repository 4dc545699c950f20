/* The engine as library.py calls it. */
#include "integration.h"

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

typedef struct {
    Program program;
    Engine engine;
    void *saved;
    double *slope;
    double left; /* of the row that is under way */
} Plant;

EXPORTED void plant_close(Plant *plant) {
    close_engine(&plant->engine);
    release(plant->program.header);
    release(plant->saved);
    release(plant->slope);
    release(plant);
}

EXPORTED Plant *plant_open(const void *data, size_t size) {
    Plant *plant = allocate(sizeof *plant);
    if (!plant)
        return NULL;
    Program *program = &plant->program;
    if (size >= sizeof(ProgramHeader) && (program->header = allocate(size)) &&
        memcpy(program->header, data, size) && parse_program(program, size) &&
        (plant->saved = allocate(saved_size(program))) &&
        (plant->slope = allocate(program->inputs * sizeof(double))) &&
        open_engine(&plant->engine, program, plant->saved))
        return plant;
    plant_close(plant);
    return NULL;
}

EXPORTED size_t plant_saved_size(const Plant *plant) {
    return saved_size(&plant->program);
}

EXPORTED void *plant_saved(Plant *plant) {
    return plant->saved;
}

EXPORTED double *plant_caution_times(Plant *plant) {
    return plant->engine.caution_times;
}

EXPORTED void plant_restore(Plant *plant, const void *saved) {
    memcpy(plant->saved, saved, saved_size(&plant->program));
    forget_patterns(&plant->engine);
    plant->left = 0;
}

EXPORTED double *plant_unknowns(Plant *plant) {
    return plant->engine.point;
}

/* The residuals that a steady state makes zero, and then the entries of their Jacobian. */
EXPORTED double *plant_linearize(Plant *plant, const double *unknowns, const double *given) {
    const Program *program = &plant->program;
    double *point = plant->engine.trial;
    memcpy(point, unknowns, program->unknowns * sizeof *point);
    memcpy(point + program->unknowns, program->u0,
           (program->width - program->unknowns) * sizeof *point);
    memcpy(point + program->unknowns, given, (program->inputs + program->settings) * sizeof *point);
    point[program->width - 1] = SEEKING_REST;
    if (!linearize(&plant->engine, point, EQUATIONS_AND_JACOBIAN))
        plant->engine.residual[0] = NO_NUMBER;
    return plant->engine.residual;
}

/* `resting` has the inputs and the settings at the start. It and `unknowns` may be null. */
EXPORTED bool plant_start(Plant *plant, double time, double tolerance, bool from_rest,
                          const double *resting, const double *unknowns) {
    plant->left = 0;
    return start_engine(&plant->engine, resting ? resting : plant->program.u0, unknowns, from_rest,
                        time, tolerance);
}

/* The rest of an FMU's initialization, after which a run has the same bits as that FMU's. */
EXPORTED bool plant_start_as_fmu(Plant *plant, bool is_exchanged) {
    if (is_exchanged)
        plant->engine.point[plant->program.width - 1] = IN_MODEL_EXCHANGE;
    return jump(&plant->engine, plant->program.u0);
}

EXPORTED void plant_expect(Plant *plant, double movement) {
    widen_movement(&plant->engine, movement);
}

/* Goes through a table from `*row` on, where each row of `given` holds until the next or, with
   `ramp`, leads to it. It returns now and then with UNDER_WAY, so that Python can be interrupted.
 */
EXPORTED Outcome plant_run(Plant *plant, size_t rows, const double *times, const double *given,
                           bool ramp, double *outputs, size_t *row) {
    const Program *program = &plant->program;
    Engine *engine = &plant->engine;
    const size_t width = program->inputs + program->settings;
    const uint64_t last = engine->progress->attempts + attempts_within(program, 1e8);
    for (;; ++*row) {
        const double *now = given + *row * width;
        if (plant->left == 0) {
            engine->progress->time = times[*row];
            bool jumps = memcmp(now, engine->point + program->unknowns, width * sizeof *now) != 0;
            if (jumps && !jump(engine, now))
                return STUCK;
            if (jumps && (*row + 1 == rows || times[*row + 1] == times[*row]))
                watch_point(engine); /* no step follows to do so */
            read_outputs(engine);
            memcpy(outputs + *row * program->outputs, engine->readings,
                   program->outputs * sizeof *outputs);
            if (*row + 1 == rows)
                return ARRIVED;
            if ((plant->left = times[*row + 1] - times[*row]) == 0)
                continue;
            for (size_t at = 0; at < program->inputs; at++)
                plant->slope[at] = (now[width + at] - now[at]) / plant->left;
        }
        Outcome outcome = advance(engine, &plant->left, ramp ? plant->slope : NULL,
                                  last - engine->progress->attempts);
        if (outcome != ARRIVED)
            return outcome;
        if (ramp) /* what rounding left of the ramp is no jump */
            memcpy(engine->point + program->unknowns, now + width, program->inputs * sizeof *now);
    }
}

EXPORTED void plant_describe_failure(Plant *plant, char *text, size_t size) {
    describe_failure(&plant->engine, text, size);
}
