/* Ends the samples of llr/waits.h, when Linux's stack takes their packets. */
#include "common/kernel_types.bpf.h"
#include "common/maps.bpf.h"

char llr_license[] SEC("license") = "Dual MIT/GPL";

struct print {
    __u64 words[LLR_PRINT_WORDS];
};

/* A function of its own, so that the verifier walks it once. */
__noinline int wait_end(__u64 class, __u32 ifindex, const struct print *print)
{
    struct llr_waits *waits = waits_find();

    if (!waits || !print || class >= LLR_MAX_CLASSES)
        return 0;

    struct llr_class_waits *own = &waits->classes[class];
    __u32 bit = 1U << class;
    __u64 difference = own->ifindex ^ ifindex;

    for (__u32 i = 0; i < LLR_PRINT_WORDS && i < own->words; i++)
        difference |= own->print[i] ^ print->words[i];
    if (!difference && __sync_fetch_and_and(&waits->pending, ~bit) & bit)
        llr_waits_add(own, bpf_ktime_get_ns());
    return 0;
}

SEC("tp_btf/netif_receive_skb")
int llr_stack_takes(const __u64 *arguments)
{
    const struct sk_buff *skb = (const void *)arguments[0];
    const struct llr_waits *waits = waits_find();
    __u32 pending = waits ? waits->pending : 0;
    struct print print;

    if (!pending || bpf_probe_read_kernel(&print, sizeof(print), skb->data))
        return 0;
    for (__u32 class = 0; class < LLR_MAX_CLASSES; class += 1)
        if (pending >> class & 1)
            wait_end(class, skb->dev->ifindex, &print);
    return 0;
}
