/*
 * Whether a part of the kernel is running. Asking the part itself would load its module, and a
 * module that is not loaded has no rules.
 */
#pragma once

#include <stdbool.h>

struct module_probe {
    const char *name;   /* as in /proc/modules */
    const char *symbol; /* as in /proc/kallsyms: it shows that the part is built in */
    bool present;
    bool symbols_read;
};

/* False only if it is surely absent: neither loaded nor built in. Once true, it stays true. */
bool module_may_be_present(struct module_probe *probe);
