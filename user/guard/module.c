#include "guard/module.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

/* True unless the whole file was read and no line has `word` in the given column. */
static bool file_may_list(const char *path, unsigned column, const char *word)
{
    FILE *file = fopen(path, "re");
    char line[1024]; /* a symbol has at most 512 characters */
    struct stat status;
    bool found;

    if (!file)
        return true;
    /* Containers mask such files with /dev/null. */
    found = fstat(fileno(file), &status) < 0 || !S_ISREG(status.st_mode);
    while (!found && fgets(line, sizeof(line), file)) {
        char *rest = line, *field = NULL;

        for (unsigned i = 0; i <= column; i++)
            field = strsep(&rest, " \t\n");
        found = field && strcmp(field, word) == 0;
    }
    found |= ferror(file) != 0;
    fclose(file);
    return found;
}

bool module_may_be_present(struct module_probe *probe)
{
    if (!probe->present)
        probe->present = file_may_list("/proc/modules", 0, probe->name);
    if (!probe->present && !probe->symbols_read) {
        probe->present = file_may_list("/proc/kallsyms", 2, probe->symbol);
        probe->symbols_read = true; /* slow to read, and what is built in never changes */
    }
    return probe->present;
}
