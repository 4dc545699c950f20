/* Times set, step and get from C, with no Python in the loop.

   Usage: step_timer LIBRARY RESOURCE_URI GUID INPUTS OUTPUTS STEPS PATTERN
   It prints the nanoseconds for one round. The patterns "plain" and "kernels" leave the FMU out
   and time the bare arithmetic on its data: as a plain C loop, and in its own vector kernels. */
#define _POSIX_C_SOURCE 200809L
#include <dlfcn.h>
#include <time.h>

#include "fmi2FunctionTypes.h"
#include "linear/kernels.h"
#include "resource.h"

enum { MOST = 64, SIZES = 1024 };
static double u[MOST], y[MOST], u0[MOST], sizes[SIZES];
static volatile double sink;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}

static void plain_step(const Model *model, double *z, const double *gain) {
    const size_t modes = model->modes, width = model->width;
    for (size_t re = 0, im = modes; re < modes; re++, im++) {
        double rate_re = model->poles[re] * z[re] - model->poles[im] * z[im];
        double rate_im = model->poles[re] * z[im] + model->poles[im] * z[re];
        for (size_t input = 0; input < model->inputs; input++) {
            rate_re += model->drive[input * width + re] * u[input];
            rate_im += model->drive[input * width + im] * u[input];
        }
        z[re] += gain[re] * rate_re - gain[im] * rate_im;
        z[im] += gain[re] * rate_im + gain[im] * rate_re;
    }
    for (size_t output = 0; output < model->outputs; output++) {
        double sum = 0;
        for (size_t at = 0; at < width; at++)
            sum += model->readout[output * width + at] * z[at];
        y[output] = sum;
    }
}

static double time_arithmetic(const char *location, long steps, bool plain) {
    size_t size = 0;
    Model model = {.header = read_resource(location, "model.bin", &size)};
    if (!model.header || !parse_model(&model, size))
        exit(2);
    Kernels kernels = best_kernels();
    double *z = allocate(3 * model.width * sizeof *z), *gain = z + model.width,
           *decay = gain + model.width;
    kernels.prepare(&model, 0.125, gain, decay);
    double start = now();
    for (long step = 0; step < steps; step++) {
        u[0] = (double)(step & 7);
        if (plain)
            plain_step(&model, z, gain);
        else
            kernels.hold(&model, z, u, gain, decay, 0);
        for (size_t output = 0; !plain && output < model.outputs; output++)
            y[output] = kernels.dot(model.readout + output * model.width, z, model.width);
        sink = y[0];
    }
    return (now() - start) / (double)steps;
}

int main(int count, char **arguments) {
    if (count != 8)
        return 2;
    const size_t inputs = strtoul(arguments[4], NULL, 10),
                 outputs = strtoul(arguments[5], NULL, 10);
    const long steps = atol(arguments[6]);
    const char *pattern = arguments[7];
    if (!strcmp(pattern, "plain") || !strcmp(pattern, "kernels"))
        return printf("%f\n", time_arithmetic(arguments[2], steps, *pattern == 'p')) < 0;

    void *library = dlopen(arguments[1], RTLD_NOW);
    if (!library)
        return 3;
#define FIND(name) name##TYPE *name = (name##TYPE *)dlsym(library, #name)
    FIND(fmi2Instantiate);
    FIND(fmi2EnterInitializationMode);
    FIND(fmi2ExitInitializationMode);
    FIND(fmi2SetReal);
    FIND(fmi2GetReal);
    FIND(fmi2DoStep);
    fmi2ValueReference references[2 * MOST];
    for (unsigned at = 0; at < 2 * MOST; at++)
        references[at] = at;
    fmi2CallbackFunctions callbacks = {0};
    fmi2Component fmu =
        fmi2Instantiate("timer", fmi2CoSimulation, arguments[3], arguments[2], &callbacks, 0, 0);
    if (!fmu || fmi2EnterInitializationMode(fmu) || fmi2ExitInitializationMode(fmu) ||
        fmi2GetReal(fmu, references, inputs, u0))
        return 4;
    memcpy(u, u0, sizeof u);

    const bool jitter = !strcmp(pattern, "jitter"), decay = !strcmp(pattern, "decay");
    for (int at = 0; at < SIZES; at++)
        sizes[at] = strcmp(pattern, "new") ? 0.125 : 0.05 + 0.15 * rand() / RAND_MAX;
    double t = 0, start = now();
    int failed = 0;
    for (long step = 0; step < steps; step++) {
        /* As fmpy does it: the step is the difference of two rounded multiples of 0.1. */
        double h = jitter ? 0.1 * (double)(step + 1) - t : sizes[step % SIZES];
        u[0] = u0[0] + (decay ? step == 0 : (double)(step & 7));
        failed |= (int)fmi2SetReal(fmu, references, inputs, u);
        failed |= (int)fmi2DoStep(fmu, t, h, 1);
        failed |= (int)fmi2GetReal(fmu, references + inputs, outputs, y);
        t += h;
    }
    printf("%f\n", (now() - start) / (double)steps);
    return failed;
}
