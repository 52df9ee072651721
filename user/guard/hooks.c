#include "guard/hooks.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <fnmatch.h>
#include <linux/if_ether.h>
#include <stdio.h>

#include "base/macros.h"
#include "llr_hooks.skel.h"

/* The first match counts. A function that is not listed is a finding, by its own name. */
static const struct {
    const char *pattern;
    const char *finding; /* NULL: none */
} functions[] = {
    /* These run rules, which are counted elsewhere. */
    {"nft_do_chain*", NULL},
    {"ip*t_do_table*", NULL},
    {"ip*table_*hook*", NULL},
    /* These act only on what has been tracked, bridged or marked for a local socket. */
    {"nf_nat_ipv[46]_*", NULL},
    {"ip_sabotage_in*", NULL},
    {"apparmor_*", NULL},

    {"*conntrack_in*", "connection tracking"},
    {"*_confirm*", "connection tracking"},
    {"ip_vs_*", "IPVS"},
    {"nf_hook_run_bpf*", "a netfilter BPF program"},
};

static bool matches(const char *pattern, const char *function)
{
    return fnmatch(pattern, function, 0) == 0;
}

static bool selinux_enforces(void)
{
    FILE *file = fopen("/sys/fs/selinux/enforce", "re");
    bool enforces = file && fgetc(file) == '1';

    if (file)
        fclose(file);
    return enforces;
}

void hooks_judge(const char *function, struct name_list *found, bool *reassembles)
{
    if (matches("ipv[46]_*defrag*", function)) {
        *reassembles = true;
        return;
    }
    if (matches("selinux_*", function)) { /* which may check forwarded packets' labels */
        if (selinux_enforces())
            name_list_add(found, "SELinux");
        return;
    }
    for (size_t i = 0; i < ARRAY_SIZE(functions); i++) {
        if (!matches(functions[i].pattern, function))
            continue;
        if (functions[i].finding)
            name_list_add(found, "%s", functions[i].finding);
        return;
    }
    name_list_add(found, "the netfilter hook %s", function);
}

static int hooks_load(struct hooks *hooks)
{
    if (!hooks->reader && !hooks->failure) {
        libbpf_print_fn_t print = libbpf_set_print(NULL);

        hooks->reader = llr_hooks__open_and_load();
        hooks->failure = hooks->reader ? 0 : -(errno ?: EIO);
        libbpf_set_print(print);
    }
    return hooks->failure;
}

void hooks_close(struct hooks *hooks)
{
    llr_hooks__destroy(hooks->reader);
}

/* `ifindex` is 0 for the loopback device. */
static int reader_run(const struct bpf_program *program, int ifindex)
{
    const char frame[ETH_ZLEN] = "";
    const struct __sk_buff skb = {.ifindex = ifindex};
    LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame, .data_size_in = sizeof(frame),
                .ctx_in = &skb, .ctx_size_in = sizeof(skb));

    return bpf_prog_test_run_opts(bpf_program__fd(program), &run);
}

int hooks_scan_netfilter(struct hooks *hooks, struct name_list *found, bool *reassembles)
{
    int result = hooks_load(hooks) ?: reader_run(hooks->reader->progs.llr_read_netfilter, 0);

    if (result != 0)
        return result;

    const struct llr_netfilter_hooks *listed = &hooks->reader->bss->netfilter_hooks;

    for (unsigned i = 0; i < MIN(listed->count, LLR_MAX_HOOKS); i++)
        hooks_judge(listed->names[i], found, reassembles);
    if (listed->count > LLR_MAX_HOOKS)
        name_list_add(found, "more than %d netfilter hooks", LLR_MAX_HOOKS);
    return 0;
}

int hooks_scan_link(struct hooks *hooks, int ifindex, struct llr_link_hooks *found)
{
    int result = hooks_load(hooks) ?: reader_run(hooks->reader->progs.llr_read_link, ifindex);

    *found = result == 0 ? hooks->reader->bss->link_hooks : (struct llr_link_hooks){0};
    return result;
}
