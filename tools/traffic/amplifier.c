#include "amplifier.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <net/if.h>
#include <string.h>

#include "amplifier.skel.h"

static int amplifier_load(struct amplifier *amplifier, const struct amplifier_settings *settings)
{
    struct bpf_devmap_val port = {.ifindex = if_nametoindex(settings->port)};
    int input = (int)if_nametoindex(settings->input);
    int result;

    if (!port.ifindex || !input)
        return -ENODEV;
    amplifier->bss->stamper = settings->stamper;
    amplifier->bss->rt_threshold = (__u64)(settings->rt_share * 0x1p32);
    bpf_map__set_max_entries(amplifier->maps.copies, settings->copies);
    result = amplifier__load(amplifier);
    port.bpf_prog.fd = bpf_program__fd(amplifier->progs.amplifier_stamp);
    for (__u32 copy = 0; copy < settings->copies && !result; copy++)
        result = bpf_map__update_elem(amplifier->maps.copies, &copy, sizeof(copy), &port,
                                      sizeof(port), BPF_ANY);
    if (result)
        return result;
    amplifier->links.amplifier_copy =
        bpf_program__attach_xdp(amplifier->progs.amplifier_copy, input);
    return amplifier->links.amplifier_copy ? 0 : -errno;
}

int amplifier_start(struct amplifier **amplifier, const struct amplifier_settings *settings,
                    struct error *error)
{
    int result;

    *amplifier = amplifier__open();
    result = *amplifier ? amplifier_load(*amplifier, settings) : -errno;
    if (!result)
        return 0;
    amplifier__destroy(*amplifier);
    *amplifier = NULL;
    return error_set(error, -result,
                     "cannot amplify from %s to %s: %s; it takes root and a spare veth pair",
                     settings->input, settings->port, strerror(-result));
}

__u64 amplifier_sent(const struct amplifier *amplifier, enum probe_class class)
{
    return amplifier->bss->stamper.sent[class];
}

void amplifier_stop(struct amplifier *amplifier)
{
    amplifier__destroy(amplifier);
}
