/* Read a resource file, however the importer spells the location of the resources. */
#ifndef LINEPACK_RESOURCE_H
#define LINEPACK_RESOURCE_H

#include "base.h"

#ifdef _WIN32
/* fopen takes the system's code page, so a UTF-8 path needs the wide function. */
static FILE *open_utf8(const char *path) {
    wchar_t *wide = allocate((strlen(path) + 1) * sizeof *wide), *out = wide;
    const unsigned char *in = (const unsigned char *)path;
    if (!wide)
        return NULL;
    bool valid = true;
    while (*in && valid) {
        int more = *in >= 0xF0 ? 3 : *in >= 0xE0 ? 2 : *in >= 0xC0 ? 1 : 0;
        valid = more || *in < 0x80;
        uint32_t code = *in++ & (more ? 0x3Fu >> more : 0x7Fu);
        for (; more && (*in & 0xC0) == 0x80; more--)
            code = code << 6 | (*in++ & 0x3Fu);
        valid = valid && !more;
        if (code > 0xFFFF) {
            *out++ = (wchar_t)(0xD800 + ((code - 0x10000) >> 10));
            code = 0xDC00 + (code & 0x3FF);
        }
        *out++ = (wchar_t)code;
    }
    FILE *file = valid ? _wfopen(wide, L"rb") : NULL;
    release(wide);
    return file ? file : fopen(path, "rb");
}
#else
static FILE *open_utf8(const char *path) {
    return fopen(path, "rb");
}
#endif

static int hex_digit(char digit) {
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    return (digit | 32) >= 'a' && (digit | 32) <= 'f' ? (digit | 32) - 'a' + 10 : -1;
}

static char *path_in_folder(const char *folder, bool unescape, const char *name) {
    char *path = allocate(strlen(folder) + strlen(name) + 2), *out = path;
    if (!path)
        return NULL;
#ifdef _WIN32
    const char *drive = folder;
    while (*drive == '/')
        drive++;
    if (*drive && (drive[1] == ':' || (drive[1] == '%' && drive[2] == '3')))
        folder = drive;
#endif
    for (; *folder; folder++) {
        bool escaped = unescape && *folder == '%' && hex_digit(folder[1]) >= 0 &&
                       hex_digit(folder[2]) >= 0 &&
                       (folder[1] != '0' || folder[2] != '0'); /* no path holds a zero byte */
        *out++ = escaped ? (char)(16 * hex_digit(folder[1]) + hex_digit(folder[2])) : *folder;
        if (escaped)
            folder += 2;
    }
    if (out > path && out[-1] != '/')
        *out++ = '/';
    memcpy(out, name, strlen(name));
    return path;
}

/* Takes a file URI, with or without a host and escapes, or a plain path. Returns the path by
   which the file opens, to be released, or NULL. */
static char *find_resource(const char *location, const char *name) {
    size_t matched = 0;
    while (matched < 5 && (location[matched] | 32) == "file:"[matched])
        matched++;
    bool is_uri = matched == 5;
    const char *rest = is_uri ? location + 5 : location;

    /* The host is first taken to be this machine, and then as part of a network path. */
    const char *folders[2] = {NULL, rest};
    if (is_uri && rest[0] == '/' && rest[1] == '/' && !(rest[2] && rest[3] == ':'))
        folders[0] = strchr(rest + 2, '/');
    for (int attempt = 0; attempt < 4; attempt++) {
        const char *folder = folders[attempt / 2];
        char *path = folder ? path_in_folder(folder, is_uri == (attempt % 2 == 0), name) : NULL;
        FILE *file = path ? open_utf8(path) : NULL;
        if (file) {
            fclose(file);
            return path;
        }
        release(path);
    }
    return NULL;
}

/* Returns the whole file and a zero byte, to be released, or NULL. */
static void *read_resource(const char *location, const char *name, size_t *size) {
    char *path = find_resource(location, name);
    FILE *file = path ? open_utf8(path) : NULL;
    release(path);
    if (!file)
        return NULL;
    long length = fseek(file, 0, SEEK_END) == 0 ? ftell(file) : -1;
    bool measured = length >= 0 && length < 0x7FFFFFFF && fseek(file, 0, SEEK_SET) == 0;
    void *content = measured ? allocate((size_t)length + 1) : NULL;
    *size = content ? fread(content, 1, (size_t)length, file) : 0;
    fclose(file);
    return content;
}

#endif
