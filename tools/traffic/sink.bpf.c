/* Consumes probes and tallies them, as a tc ingress filter or an XDP program. The rest passes. */
#include <linux/bpf.h>
#include <linux/in.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

#include "tally.h"

#define FLOW_SLOTS 65536 /* one per source port */

struct latest {
    __u64 sent_ns;
    __u32 sequence;
};

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, TALLY_STREAMS);
    __type(key, __u32);
    __type(value, struct tally);
} tallies SEC(".maps");

/* Shared by all CPUs without a lock: a flow arrives on one queue. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, TALLY_STREAMS *FLOW_SLOTS);
    __type(key, __u32);
    __type(value, struct latest);
} flows SEC(".maps");

/* Order is judged by the time of sending, which keeps rising from one run to the next. */
PROBE_INLINE void order_check(struct tally *tally, const struct probe_datagram *datagram)
{
    const struct probe *probe = &datagram->probe;
    __u32 key = probe->stream * FLOW_SLOTS + bpf_ntohs(datagram->udp.source);
    struct latest *latest = bpf_map_lookup_elem(&flows, &key);

    if (!latest)
        return;
    if (probe->sent_ns < latest->sent_ns) {
        tally->reordered++;
        return;
    }
    if (probe->sent_ns == latest->sent_ns && probe->sequence == latest->sequence)
        tally->duplicates++;
    latest->sent_ns = probe->sent_ns;
    latest->sequence = probe->sequence;
}

PROBE_INLINE bool datagram_consume(const struct probe_datagram *datagram, __u32 length, __u8 ttl)
{
    __u32 stream = datagram->probe.stream;
    struct tally *tally = bpf_map_lookup_elem(&tallies, &stream);
    __u64 latency;
    __u32 bucket;

    if (datagram->probe.magic != PROBE_MAGIC || !tally)
        return false;
    tally->last_at = bpf_ktime_get_ns();
    latency = tally->last_at - datagram->probe.sent_ns;
    bucket = tally_bucket(latency);
    if (bucket < TALLY_BUCKETS)
        tally->buckets[bucket]++;
    tally->sum_ns += latency;
    tally->received++;
    tally->bytes += length + ETH_FCS_LEN;
    if (ttl == PROBE_TTL)
        tally->unrouted++;
    order_check(tally, datagram);
    return true;
}

PROBE_INLINE bool frame_consume(void *frame, void *end, __u32 length)
{
    const struct ethhdr *ethernet = frame;
    const struct iphdr *ipv4 = frame + ETH_HLEN;
    const struct ipv6hdr *ipv6 = frame + ETH_HLEN;

    if (frame + probe_datagram_offset(false) + sizeof(struct probe_datagram) > end)
        return false;
    if (ethernet->h_proto == bpf_htons(ETH_P_IP))
        return ipv4->protocol == IPPROTO_UDP &&
               datagram_consume((void *)(ipv4 + 1), length, ipv4->ttl);
    if (frame + probe_datagram_offset(true) + sizeof(struct probe_datagram) > end)
        return false;
    return ethernet->h_proto == bpf_htons(ETH_P_IPV6) && ipv6->nexthdr == IPPROTO_UDP &&
           datagram_consume((void *)(ipv6 + 1), length, ipv6->hop_limit);
}

SEC("tc")
int sink_tc(struct __sk_buff *skb)
{
    __u32 wanted = probe_datagram_offset(true) + sizeof(struct probe_datagram);

    if (wanted > skb->len)
        wanted = skb->len;
    if (skb->data_end - skb->data < wanted)
        bpf_skb_pull_data(skb, wanted);
    if (frame_consume((void *)(long)skb->data, (void *)(long)skb->data_end, skb->len))
        return TC_ACT_STOLEN;
    return TC_ACT_UNSPEC;
}

SEC("xdp")
int sink_xdp(struct xdp_md *context)
{
    void *frame = (void *)(long)context->data;
    void *end = (void *)(long)context->data_end;

    return frame_consume(frame, end, end - frame) ? XDP_DROP : XDP_PASS;
}
