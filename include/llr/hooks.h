/* What bpf/query/llr_hooks.bpf.c finds in the kernel. A function is given by its name, or is empty.
 */
#pragma once

#include "llr/types.h"

#define LLR_SYMBOL_SIZE 48
#define LLR_MAX_HOOKS 128

struct llr_link_hooks {
    char rx_handler[LLR_SYMBOL_SIZE]; /* by which a device above it takes frames */
    char xdp_program[16];             /* its name, which otherwise takes CAP_SYS_ADMIN to read */
    bool has_generic_xdp;
    bool is_dsa_conduit;
    bool
        peer_offloads; /* as a veth: its peer leaves tags or checksums undone, or is out of sight */
};

/* Those at prerouting, forward and postrouting, of both families. */
struct llr_netfilter_hooks {
    __u32 count; /* may be more than are named */
    char names[LLR_MAX_HOOKS][LLR_SYMBOL_SIZE];
};
