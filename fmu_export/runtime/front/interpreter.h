/* The importing process's Python. It is looked up by name, so one library serves every version. */
#ifndef LINEPACK_INTERPRETER_H
#define LINEPACK_INTERPRETER_H

#include "base.h"

#ifdef _WIN32
__declspec(dllimport) void *LoadLibraryA(const char *name);
__declspec(dllimport) void *GetProcAddress(void *library, const char *name);
#define PYTHON_LIBRARY LoadLibraryA("python3.dll")
#define NO_PYTHON_REMEDY "Put the folder of python3.dll on PATH"
#define find_function GetProcAddress
#define flockfile _lock_file
#define funlockfile _unlock_file
#else
#include <dlfcn.h>
#define PYTHON_LIBRARY dlopen(NULL, RTLD_NOW)
#define NO_PYTHON_REMEDY "Preload libpython"
#define find_function dlsym
#endif

typedef struct PyObject PyObject;
enum { PY_FILE_INPUT = 257 };

/* All are in Python's stable ABI. */
#define PYTHON_FUNCTIONS(X)                                                                        \
    X(int, Py_IsInitialized, (void))                                                               \
    X(void, Py_InitializeEx, (int))                                                                \
    X(void *, PyEval_SaveThread, (void))                                                           \
    X(int, PyGILState_Ensure, (void))                                                              \
    X(void, PyGILState_Release, (int))                                                             \
    X(PyObject *, Py_CompileString, (const char *, const char *, int))                             \
    X(PyObject *, PyImport_ExecCodeModule, (const char *, PyObject *))                             \
    X(PyObject *, PyObject_CallMethod, (PyObject *, const char *, const char *, ...))              \
    X(PyObject *, PyObject_CallObject, (PyObject *, PyObject *))                                   \
    X(int, PyArg_ParseTuple, (PyObject *, const char *, ...))                                      \
    X(void, PyErr_Clear, (void))                                                                   \
    X(void, Py_DecRef, (PyObject *))

typedef struct {
#define DECLARE(Result, name, arguments) Result(*name) arguments;
    PYTHON_FUNCTIONS(DECLARE)
#undef DECLARE
} Python;

static bool find_python(Python *python) {
    void *library = PYTHON_LIBRARY;
#define FIND(Result, name, arguments)                                                              \
    if (!library || !(python->name = (Result(*) arguments)find_function(library, #name)))          \
        return false;
    PYTHON_FUNCTIONS(FIND)
#undef FIND
    return true;
}

/* It is never finalized: other FMUs may be using it, and NumPy cannot be loaded a second time. */
static void start_python(const Python *python) {
    /* Two FMUs on two threads must not both start it, and this is a lock that they share. */
    flockfile(stderr);
    if (!python->Py_IsInitialized()) {
        python->Py_InitializeEx(0); /* the importer keeps its signal handlers */
        python->PyEval_SaveThread();
    }
    funlockfile(stderr);
}

#endif
