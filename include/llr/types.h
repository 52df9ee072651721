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
