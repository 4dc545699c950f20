/* An importer that loads, steps, frees and unloads each FMU in turn, and prints its output.

   Usage: reloading_host [LIBRARY RESOURCES GUID]... Each FMU has one input and one output.
   With THREADS in the environment, they all run at once. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "fmi2FunctionTypes.h"

#define CALL(name) ((name##TYPE *)dlsym(library, #name))

static void logger(void *environment, fmi2String name, fmi2Status status, fmi2String category,
                   fmi2String format, ...) {
    (void)environment, (void)name, (void)status;
    va_list arguments;
    va_start(arguments, format);
    fputs(category, stderr);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
}

static void *run(void *job) {
    char **texts = job;
    void *library = dlopen(texts[0], RTLD_NOW);
    if (!library)
        exit(2);
    const fmi2CallbackFunctions callbacks = {logger, NULL, NULL, NULL, NULL};
    fmi2Component fmu =
        CALL(fmi2Instantiate)("host", fmi2CoSimulation, texts[2], texts[1], &callbacks, 0, 1);
    const fmi2ValueReference input = 0, output = 1;
    double u = 1, y = 0;
    if (!fmu || CALL(fmi2Reset)(fmu) || CALL(fmi2EnterInitializationMode)(fmu) ||
        CALL(fmi2ExitInitializationMode)(fmu) || CALL(fmi2SetReal)(fmu, &input, 1, &u) ||
        CALL(fmi2DoStep)(fmu, 0, 1, 1) || CALL(fmi2GetReal)(fmu, &output, 1, &y))
        exit(3);
    printf("%.17g\n", y);
    CALL(fmi2FreeInstance)(fmu);
    dlclose(library);
    return NULL;
}

int main(int count, char **arguments) {
    pthread_t threads[count];
    int started = 0;
    for (int at = 1; at + 2 < count; at += 3) {
        if (getenv("THREADS"))
            pthread_create(&threads[started++], NULL, run, arguments + at);
        else
            run(arguments + at);
    }
    while (started)
        pthread_join(threads[--started], NULL);
    return 0;
}
