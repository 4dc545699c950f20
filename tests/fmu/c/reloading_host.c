/* An importer that loads, steps, frees and unloads each FMU in turn, and prints its output.

   Usage: reloading_host [LIBRARY RESOURCES GUID]... Each FMU has one input and one output. */
#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>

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

int main(int count, char **arguments) {
    for (int at = 1; at + 2 < count; at += 3) {
        void *library = dlopen(arguments[at], RTLD_NOW);
        if (!library)
            return 2;
        const fmi2CallbackFunctions callbacks = {logger, NULL, NULL, NULL, NULL};
        fmi2Component fmu = CALL(fmi2Instantiate)("host", fmi2CoSimulation, arguments[at + 2],
                                                  arguments[at + 1], &callbacks, 0, 1);
        const fmi2ValueReference input = 0, output = 1;
        double u = 1, y = 0;
        if (!fmu || CALL(fmi2Reset)(fmu) || CALL(fmi2EnterInitializationMode)(fmu) ||
            CALL(fmi2ExitInitializationMode)(fmu) || CALL(fmi2SetReal)(fmu, &input, 1, &u) ||
            CALL(fmi2DoStep)(fmu, 0, 1, 1) || CALL(fmi2GetReal)(fmu, &output, 1, &y))
            return 3;
        printf("%.17g\n", y);
        CALL(fmi2FreeInstance)(fmu);
        dlclose(library);
    }
    return 0;
}
