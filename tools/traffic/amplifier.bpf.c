/* Multiplies blank frames. Each copy is stamped on its own, just before it enters the port. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "probe.h"

/* Holds the same port once per copy. The loader sets its size. */
struct {
    __uint(type, BPF_MAP_TYPE_DEVMAP);
    __type(key, __u32);
    __type(value, struct bpf_devmap_val);
} copies SEC(".maps");

struct probe_stamper stamper;
__u64 rt_threshold; /* the RT share, times 2^32 */

PROBE_INLINE bool frame_is_blank(__u8 *frame, void *end, bool is_ipv6)
{
    struct probe_datagram *datagram = (void *)(frame + probe_datagram_offset(is_ipv6));

    return (void *)(datagram + 1) <= end && datagram->probe.magic == PROBE_MAGIC;
}

PROBE_INLINE int copy_stamp(__u8 *frame, void *end, bool is_ipv6)
{
    if (!frame_is_blank(frame, end, is_ipv6))
        return XDP_DROP;
    if (rt_threshold && bpf_get_prandom_u32() < rt_threshold)
        probe_stamp(&stamper, frame, is_ipv6, PROBE_RT, bpf_ktime_get_ns());
    else
        probe_stamp(&stamper, frame, is_ipv6, PROBE_BE, bpf_ktime_get_ns());
    return XDP_PASS;
}

SEC("xdp")
int amplifier_copy(struct xdp_md *context __attribute__((unused)))
{
    return bpf_redirect_map(&copies, 0, BPF_F_BROADCAST);
}

SEC("xdp/devmap")
int amplifier_stamp(struct xdp_md *context)
{
    struct ethhdr *ethernet = (void *)(long)context->data;
    void *end = (void *)(long)context->data_end;

    if ((void *)(ethernet + 1) > end)
        return XDP_DROP;
    if (ethernet->h_proto == bpf_htons(ETH_P_IPV6))
        return copy_stamp((__u8 *)ethernet, end, true);
    return copy_stamp((__u8 *)ethernet, end, false);
}
