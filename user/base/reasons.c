#include "base/reasons.h"

static const struct {
    const char *name;
    const char *meaning;
} reasons[] = {
#define X(id, name, meaning) [LLR_REASON_##id] = {name, meaning},
    LLR_TO_KERNEL_REASONS(X) LLR_UNSCHEDULED_REASONS(X)
#undef X
};

const char *reason_name(enum llr_reason reason)
{
    return reasons[reason].name;
}

const char *reason_meaning(enum llr_reason reason)
{
    return reasons[reason].meaning;
}
