/* The little that the DLL needs in place of MinGW's runtime, which takes minutes to build. */
#include <stdarg.h>
#include <stddef.h>

__declspec(dllimport) int __stdio_common_vsprintf(unsigned long long, char *, size_t, const char *,
                                                  void *, va_list);

enum { STANDARD_SNPRINTF_BEHAVIOR = 2 };

int _fltused;

int _DllMainCRTStartup(void *module, unsigned reason, void *reserved) {
    (void)module, (void)reason, (void)reserved;
    return 1;
}

int vsnprintf(char *buffer, size_t size, const char *format, va_list arguments) {
    return __stdio_common_vsprintf(STANDARD_SNPRINTF_BEHAVIOR, buffer, size, format, NULL,
                                   arguments);
}

int snprintf(char *buffer, size_t size, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(buffer, size, format, arguments);
    va_end(arguments);
    return length;
}
