/* What a socket buffer holds beside a frame's bytes. XDP is not told, so we look. */
#pragma once

#include "kernel_types.bpf.h"
#include "llr/xdp.h"

#define CHECKSUM_PARTIAL 3

static __always_inline enum llr_offload skb_offload(const struct sk_buff *skb)
{
    if (BPF_CORE_READ_BITFIELD_PROBED(skb, ip_summed) != CHECKSUM_PARTIAL)
        return LLR_OFFLOAD_NONE;
    return BPF_CORE_READ_BITFIELD_PROBED(skb, encapsulation) ? LLR_OFFLOAD_OTHER
                                                             : LLR_OFFLOAD_CHECKSUM;
}
