/* Room for a copy of a frame's first bytes, which the parser can read in place of the frame. */
#pragma once

#include "llr/types.h"

#include <bpf/bpf_helpers.h>

/* The verifier cannot tell where the copy ends, so it needs room for the longest headers. */
struct header_copy {
    __u64 is_in_use;
    __u32 length;
    __u32 pad;
    __u8 bytes[16384];
};

/* Under PREEMPT_RT, a task that finds its CPU's copy in use has interrupted the task that has it.
 */
static __always_inline bool header_copy_take(struct header_copy *copy)
{
    return copy && __sync_val_compare_and_swap(&copy->is_in_use, 0, 1) == 0;
}

static __always_inline void header_copy_release(struct header_copy *copy)
{
    asm volatile("" ::: "memory");
    if (copy)
        copy->is_in_use = 0;
}

#define HEADER_COPY_MAP(name)                    \
    struct {                                     \
        __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY); \
        __uint(max_entries, 1);                  \
        __type(key, __u32);                      \
        __type(value, struct header_copy);       \
    } name SEC(".maps")
