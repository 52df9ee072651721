#include "datapath/drops.h"

static const struct {
    const char *name;
    const char *meaning;
} reasons[] = {
#define X(id, name, meaning) {name, meaning},
    DROP_REASONS(X)
#undef X
};

const char *drop_reason_name(enum drop_reason reason)
{
    return reasons[reason].name;
}

const char *drop_reason_meaning(enum drop_reason reason)
{
    return reasons[reason].meaning;
}
