/* For skb mode: notes what comes with a frame, just before the XDP program runs on it. */
#include "common/poll.bpf.h"
#include "common/skb.bpf.h"

char llr_license[] SEC("license") = "Dual MIT/GPL";

SEC("tp_btf/netif_receive_skb")
int llr_skb_arrives(const __u64 *arguments)
{
    const struct sk_buff *skb = (const void *)arguments[0];
    struct llr_skb *note = skb_note_find();

    if (!note)
        return 0;
    note->ifindex = skb->dev->xdp_prog ? skb->dev->ifindex : 0;
    if (!note->ifindex)
        return 0;

    const struct skb_shared_info *shared = (const void *)(BPF_CORE_READ(skb, head) + skb->end);

    note->offload = BPF_CORE_READ(shared, gso_size) ? LLR_OFFLOAD_OTHER : skb_offload(skb);
    note->has_tag = bpf_core_field_exists(skb->vlan_all)
                        ? BPF_CORE_READ(skb, vlan_all) != 0
                        : BPF_CORE_READ_BITFIELD_PROBED(skb, vlan_present);
    note->tag_protocol = skb->vlan_proto;
    note->tci = skb->vlan_tci;
    return 0;
}
