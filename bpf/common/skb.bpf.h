/* What a socket buffer holds beside a frame's bytes. XDP is not told, so we look. */
#pragma once

#include "common/kernel_types.bpf.h"
#include "llr/xdp.h"

#define CHECKSUM_PARTIAL 3

/* The verifier has to know the pointer's type. */
static __always_inline enum llr_offload skb_offload(const struct sk_buff *skb)
{
    /* NOLINTBEGIN(clang-analyzer-core.uninitialized.Assign): libbpf's switch has every size */
    if (BPF_CORE_READ_BITFIELD(skb, ip_summed) != CHECKSUM_PARTIAL)
        return LLR_OFFLOAD_NONE;
    return BPF_CORE_READ_BITFIELD(skb, encapsulation) ? LLR_OFFLOAD_OTHER : LLR_OFFLOAD_CHECKSUM;
    /* NOLINTEND(clang-analyzer-core.uninitialized.Assign) */
}
