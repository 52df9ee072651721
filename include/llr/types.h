/* The kernel's fixed-width types and the limits that BPF and user space both depend on. */
#pragma once

#ifdef __bpf__
#include "vmlinux.h"
#else
#include <linux/types.h>
#include <stdbool.h>
#endif

#define LLR_MAX_CLASSES 8
#define LLR_MAX_RULES 256
#define LLR_CACHE_LINE 64
