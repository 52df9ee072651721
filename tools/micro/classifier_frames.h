/* The frames that classifier.c gives classifier.bpf.c. */
#pragma once

#include "llr/types.h"

/* Too many for a branch predictor to learn. */
#define MICRO_FRAMES 16384
/* The kernel reports whole nanoseconds per run, so a run takes many frames. */
#define MICRO_FRAMES_PER_RUN 256

struct micro_frame {
    __u64 words[8]; /* Ethernet, a VLAN tag, IPv6 and the ports fit */
};

struct micro_state {
    __u64 classify; /* 0: only copy the frames in, to time the harness */
    __u64 next;
    __u64 class_sum;
    __u64 padding[5];
    struct micro_frame frames[MICRO_FRAMES];
};
