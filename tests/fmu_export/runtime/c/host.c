/* An importer with no Python, for Linux and Windows. It runs job.bin and writes result.bin.

   job.bin: the library's path, the resource URI and the GUID, in 1024 bytes each; then as
   doubles the numbers of inputs, outputs and steps, and for each step t, h, u and du/dt. */
#include <stdio.h>

#include "fmi2FunctionTypes.h"

#ifdef _WIN32
__declspec(dllimport) int MultiByteToWideChar(unsigned, unsigned long, const char *, int, wchar_t *,
                                              int);
__declspec(dllimport) void *LoadLibraryW(const wchar_t *);
__declspec(dllimport) void *GetProcAddress(void *, const char *);
__declspec(dllimport) int FreeLibrary(void *);
__declspec(dllimport) void ExitProcess(unsigned);
int _fltused;
static void *load(const char *path) {
    static wchar_t wide[1024];
    MultiByteToWideChar(65001, 0, path, -1, wide, 1024);
    return LoadLibraryW(wide);
}
#define FIND GetProcAddress
#define UNLOAD FreeLibrary
#else
#include <dlfcn.h>
static void *load(const char *path) {
    return dlopen(path, RTLD_NOW);
}
#define FIND dlsym
#define UNLOAD dlclose
#endif
#define CALL(name) ((name##TYPE *)FIND(library, #name))

enum { MOST = 256 };
static char texts[3][1024];
static double row[2 + 2 * MOST], y[MOST];
static fmi2ValueReference references[2 * MOST];
static fmi2Integer orders[MOST];

static void logger(void *file, fmi2String name, fmi2Status status, fmi2String category,
                   fmi2String text, ...) {
    (void)name, (void)status, (void)category;
    for (; *text; text++)
        fwrite(text, 1, 1, file);
    fflush(file);
}

int main(void) {
    FILE *job = fopen("job.bin", "rb"), *result = fopen("result.bin", "wb");
    if (fread(texts, sizeof texts, 1, job) != 1 || fread(row, sizeof *row, 3, job) != 3)
        return 2;
    size_t inputs = (size_t)row[0], outputs = (size_t)row[1], steps = (size_t)row[2];
    for (unsigned at = 0; at < 2 * MOST; at++)
        references[at] = at, orders[at % MOST] = 1;

    void *library = load(texts[0]);
    if (!library)
        return 3;
    fmi2CallbackFunctions callbacks = {logger, NULL, NULL, NULL, fopen("log.txt", "wb")};
    fmi2Component fmu =
        CALL(fmi2Instantiate)("host", fmi2CoSimulation, texts[2], texts[1], &callbacks, 0, 0);
    if (!fmu)
        return 4;
    int failed = CALL(fmi2SetupExperiment)(fmu, 0, 0, 0, 0, 0) ||
                 CALL(fmi2EnterInitializationMode)(fmu) || CALL(fmi2ExitInitializationMode)(fmu);
    for (size_t step = 0; step < steps && !failed; step++) {
        failed =
            fread(row, sizeof *row, 2 + 2 * inputs, job) != 2 + 2 * inputs ||
            CALL(fmi2SetReal)(fmu, references, inputs, row + 2) ||
            CALL(fmi2SetRealInputDerivatives)(fmu, references, inputs, orders, row + 2 + inputs) ||
            CALL(fmi2DoStep)(fmu, row[0], row[1], 1) ||
            CALL(fmi2GetReal)(fmu, references + inputs, outputs, y);
        fwrite(y, sizeof *y, outputs, result);
    }
    fflush(result);
    failed = failed || CALL(fmi2Terminate)(fmu);
    CALL(fmi2FreeInstance)(fmu);
    UNLOAD(library);
    return failed ? 5 : 0;
}

#ifdef _WIN32
void start(void) {
    ExitProcess((unsigned)main());
}
void __main(void) {
}
#endif
