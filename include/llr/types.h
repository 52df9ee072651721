/* The kernel's fixed-width types and the limits that BPF and user space both depend on. */
#pragma once

#ifdef __bpf__
#include "vmlinux.h"
#else
#include <linux/types.h>
#include <stdbool.h>
#endif

#define LLR_MAX_CLASSES 8 /* as many as 802.1Q has priorities */
#define LLR_MAX_RULES 256 /* a set of them is half a cache line */
#define LLR_CACHE_LINE 64
#define LLR_NAPI_BUDGET 64  /* the packets in a driver's poll, unless it is busy polled */
#define LLR_BULK_LENGTH 536 /* a full TCP segment is no shorter on any path: RFC 9293's default */

/* For plain functions that compile for BPF and for the host. */
#define LLR_INLINE static inline __attribute__((always_inline))
#ifdef __bpf__
#define LLR_UNROLL _Pragma("unroll")
#define LLR_NO_UNROLL _Pragma("nounroll") /* which would take much of the stack */
#else
#define LLR_UNROLL
#define LLR_NO_UNROLL
#endif

LLR_INLINE __u64 llr_min(__u64 one, __u64 other)
{
    return one < other ? one : other;
}

LLR_INLINE __u64 llr_max(__u64 one, __u64 other)
{
    return one > other ? one : other;
}

/* Clocks that were read on two CPUs, or at two grains, can be out of order. */
LLR_INLINE __u64 llr_since(__u64 then, __u64 now)
{
    return now > then ? now - then : 0;
}
