/*
 * Counts what became of the frames of `path: xdp`. Only the kernel's tracepoints tell.
 *
 * They fire for every program in every namespace. But a CPU has pending frames of ours only until
 * the end of the poll that received them, and meanwhile it runs no other XDP program.
 */
#include "common/maps.bpf.h"

char llr_license[] SEC("license") = "Dual MIT/GPL";

#define MOST_FAILURE_SCORE (1U << 20)

struct net_device {
    int ifindex;
} __attribute__((preserve_access_index));

static __always_inline void redirect_count(struct llr_redirects *redirects, __u32 age, bool sent)
{
    __u32 class = redirects->classes >> (age * LLR_CLASS_BITS & 63) & (LLR_MAX_CLASSES - 1);
    struct llr_counters *counters = bpf_map_lookup_elem(&llr_counters, &class);

    if (!counters)
        return;
    if (sent) {
        counters->xdp_forwarded++;
        redirects->failure_score -= redirects->failure_score > 0;
    } else {
        counters->redirect_failed++;
        redirects->failure_score +=
            redirects->failure_score < MOST_FAILURE_SCORE ? LLR_FAILURE_WEIGHT : 0;
    }
}

/* A function of its own: inside the loop, the verifier would take 0.3 s over it. */
__noinline int redirect_count_oldest(struct llr_redirects *redirects, __u32 sent)
{
    if (redirects && redirects->pending)
        redirect_count(redirects, --redirects->pending, sent);
    return 0;
}

/* The driver was offered the oldest pending frames, and has taken the first `sent` of them. */
SEC("tp_btf/xdp_devmap_xmit")
int llr_xmit(const __u64 *arguments)
{
    __u32 ifindex = ((const struct net_device *)arguments[1])->ifindex;
    __u32 sent = arguments[2], offered = sent + arguments[3];
    struct llr_redirects *redirects = bpf_map_lookup_elem(&llr_redirects, &ifindex);

    for (__u32 i = 0; i < LLR_MOST_PENDING && redirects && i < offered; i++)
        redirect_count_oldest(redirects, i < sent);
    return 0;
}

/* The newest frame did not get as far as the driver. */
SEC("tp_btf/xdp_redirect_err")
int llr_refused(const __u64 *arguments)
{
    __u32 map_type = arguments[4], ifindex = arguments[6];
    struct llr_redirects *redirects = bpf_map_lookup_elem(&llr_redirects, &ifindex);

    if (map_type != BPF_MAP_TYPE_DEVMAP_HASH || !redirects || !redirects->pending)
        return 0;
    redirect_count(redirects, 0, false);
    redirects->classes >>= LLR_CLASS_BITS;
    redirects->pending--;
    return 0;
}
