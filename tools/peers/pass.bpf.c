/* Passes everything, to show what attaching any XDP program costs. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

SEC("xdp")
int pass(struct xdp_md *context __attribute__((unused)))
{
    return XDP_PASS;
}
