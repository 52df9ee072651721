/*
 * In a flood, shows the flood filter what Linux sends on the flooded port, so that the answers to
 * it go first. Here a packet has its addresses from after NAT, and the host's own are seen too.
 */
#include "common/header_copy.bpf.h"
#include "common/kernel_types.bpf.h"
#include "parse/traits.bpf.h"
#include "rank/tables.bpf.h"

char llr_license[] SEC("license") = "Dual MIT/GPL";

#define IFF_SLAVE 0x800
#define HEADER_BYTES 128 /* TCP's flags lie within these, also behind tags, labels and IPv6 */

HEADER_COPY_MAP(llr_sent_bytes);

static __always_inline struct header_copy *sent_find(void)
{
    __u32 zero = 0;

    return bpf_map_lookup_elem(&llr_sent_bytes, &zero);
}

/* Each of these is a function of its own, so that the verifier walks it once. */
__noinline int sent_parse(__u32 length, struct llr_packet *packet)
{
    struct header_copy *sent = sent_find();

    return sent && packet && length <= HEADER_BYTES &&
           packet_parse(sent->bytes, sent->bytes + length, packet);
}

__noinline int sent_invite(__u32 length, __u32 epoch)
{
    const struct llr_kernel *kernel = kernel_find();
    const struct header_copy *sent = sent_find();
    struct llr_packet packet = {};
    union llr_traits traits = {};
    struct ip_details details = {};

    if (!kernel || !sent || length > HEADER_BYTES || !sent_parse(length, &packet))
        return 0;
    traits_read(sent->bytes, sent->bytes + length, &packet, &traits, &details);
    if (!llr_may_ask(&traits))
        return 0;

    struct llr_flow_id flow = llr_flow_id(&traits, kernel->seed);

    return flow_invite_reverse(flow.forward, flow.reverse, epoch);
}

/* As of the last drop on any port. A bond's answers can come back on any of its ports. */
static __always_inline bool port_is_flooded(const struct net_device *device, __u32 epoch)
{
    const struct llr_iface *iface = iface_find(device->ifindex, 0);
    const struct llr_ingress *first = iface ? ingress_find(iface->first_slot) : NULL;

    return first && (llr_is_recent(first->refused_at, epoch) || device->flags & IFF_SLAVE);
}

SEC("tp_btf/net_dev_start_xmit")
int llr_skb_leaves(const __u64 *arguments)
{
    const struct sk_buff *skb = (const void *)arguments[0];
    const struct net_device *device = (const void *)arguments[1];
    const struct llr_kernel *kernel = kernel_find();

    if (!kernel || device->nd_net.net->net_cookie != kernel->netns_cookie ||
        !port_is_flooded(device, kernel->refused_at))
        return 0;

    __u32 epoch = llr_epoch(bpf_ktime_get_ns());

    if (!llr_is_recent(kernel->refused_at, epoch))
        return 0;

    struct header_copy *sent = sent_find();
    __u64 length = llr_min(skb->len - skb->data_len, HEADER_BYTES);

    opaque(length);
    if (length > HEADER_BYTES || !header_copy_take(sent))
        return 0;
    if (!bpf_probe_read_kernel(sent->bytes, length, skb->data))
        sent_invite(length, epoch);
    header_copy_release(sent);
    return 0;
}
