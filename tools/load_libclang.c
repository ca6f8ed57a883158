/* Succeeds if the library $LIBCLANG loads, and with $CLANG_FLAGS parses a file that includes one of clang's own headers. */

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_FLAGS = 64 };

struct UnsavedFile {
    const char *name, *text;
    unsigned long length;
};

typedef void *CreateIndex(int, int);
typedef void *Parse(void *, const char *, const char **, int, struct UnsavedFile *, unsigned, unsigned);
typedef unsigned CountDiagnostics(void *);

int main(void) {
    void *library = dlopen(getenv("LIBCLANG"), RTLD_LAZY);
    if (!library) return 1;
    CreateIndex *create_index = (CreateIndex *)dlsym(library, "clang_createIndex");
    Parse *parse = (Parse *)dlsym(library, "clang_parseTranslationUnit");
    CountDiagnostics *count_diagnostics = (CountDiagnostics *)dlsym(library, "clang_getNumDiagnostics");
    if (!create_index || !parse || !count_diagnostics) return 1;

    /* Without warnings, each diagnostic is an error. */
    const char *flags[MOST_FLAGS] = {"-w"};
    int count = 1;
    for (char *flag = strtok(getenv("CLANG_FLAGS"), " "); flag && count < MOST_FLAGS; flag = strtok(NULL, " "))
        flags[count++] = flag;

    const char *text = "#include <stddef.h>\n";
    struct UnsavedFile file = {"probe.c", text, strlen(text)};
    void *unit = parse(create_index(0, 0), file.name, flags, count, &file, 1, 0);
    return !unit || count_diagnostics(unit) > 0;
}
