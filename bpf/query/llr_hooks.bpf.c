/*
 * Reads what is hooked into the packet path. Netlink does not show a device in another namespace,
 * nor who has registered with netfilter. These programs are attached to nothing: the daemon runs
 * them on a dummy packet, which names the interface.
 */
#include "common/kernel_types.bpf.h"
#include "llr/hooks.h"

char llr_license[] SEC("license") = "Dual MIT/GPL";

#define NETDEV_ALIGN 32

/* enum nf_inet_hooks */
#define PRE_ROUTING 0
#define FORWARD 2
#define POST_ROUTING 4

/* Of netdev_features_t: NETIF_F_IP_CSUM, HW_CSUM, IPV6_CSUM and HW_VLAN_CTAG_TX. */
#define PEER_OFFLOADS (1 << 1 | 1 << 3 | 1 << 4 | 1 << 7)

struct llr_link_hooks link_hooks;
struct llr_netfilter_hooks netfilter_hooks;

static __always_inline void symbol_name(char name[LLR_SYMBOL_SIZE], const void *function)
{
    static const char format[] = "%ps";
    __u64 argument = (__u64)function;

    name[0] = 0;
    if (function)
        bpf_snprintf(name, LLR_SYMBOL_SIZE, format, &argument, sizeof(argument));
}

/* It is the first member of a veth's private data. For any other device this is noise. */
static __always_inline const struct net_device *veth_peer(const struct net_device *device)
{
    __u32 offset = (bpf_core_type_size(*device) + NETDEV_ALIGN - 1) & -NETDEV_ALIGN;
    const struct net_device *peer = NULL;

    bpf_probe_read_kernel(&peer, sizeof(void *), (const char *)device + offset);
    return peer;
}

static __always_inline void xdp_program_name(const struct bpf_xdp_entity *entity)
{
    const struct bpf_link *link = BPF_CORE_READ(entity, link);
    const struct bpf_prog *program = link ? BPF_CORE_READ(link, prog) : BPF_CORE_READ(entity, prog);

    if (program)
        BPF_CORE_READ_STR_INTO(&link_hooks.xdp_program, program, aux, name);
}

SEC("tc")
int llr_read_link(const struct sk_buff *skb)
{
    const struct net_device *device = BPF_CORE_READ(skb, dev), *peer = veth_peer(device);

    symbol_name(link_hooks.rx_handler, BPF_CORE_READ(device, rx_handler));
    link_hooks.xdp_program[0] = 0;
    xdp_program_name(&device->xdp_state[0]); /* one for each mode */
    xdp_program_name(&device->xdp_state[1]);
    xdp_program_name(&device->xdp_state[2]);
    link_hooks.has_generic_xdp = BPF_CORE_READ(device, xdp_prog);
    link_hooks.is_dsa_conduit =
        bpf_core_field_exists(device->dsa_ptr) && BPF_CORE_READ(device, dsa_ptr);
    link_hooks.peer_offloads =
        veth_peer(peer) != device || BPF_CORE_READ(peer, features) & PEER_OFFLOADS;
    return 0;
}

/* A function of its own, so that the verifier walks it once. */
__noinline int hooks_list(__u64 address)
{
    const struct nf_hook_entries *entries = (const void *)address;
    const char *first = (const char *)entries + bpf_core_field_offset(entries->hooks);
    __u32 count = entries ? BPF_CORE_READ(entries, num_hook_entries) : 0;

    for (__u32 i = 0; i < LLR_MAX_HOOKS && i < count; i++) {
        const struct nf_hook_entry *entry =
            (const void *)(first + (__u64)i * bpf_core_type_size(*entry));

        symbol_name(netfilter_hooks.names[(netfilter_hooks.count + i) % LLR_MAX_HOOKS],
                    BPF_CORE_READ(entry, hook));
    }
    netfilter_hooks.count += count;
    return 0;
}

SEC("tc")
int llr_read_netfilter(const struct sk_buff *skb)
{
    const struct net *net = BPF_CORE_READ(skb, dev, nd_net.net);

    netfilter_hooks.count = 0;
    if (!bpf_core_field_exists(net->nf))
        return 0;
#define LIST(hook)                                              \
    hooks_list((__u64)BPF_CORE_READ(net, nf.hooks_ipv4[hook])); \
    hooks_list((__u64)BPF_CORE_READ(net, nf.hooks_ipv6[hook]))
    LIST(PRE_ROUTING);
    LIST(FORWARD);
    LIST(POST_ROUTING);
#undef LIST
    return 0;
}
