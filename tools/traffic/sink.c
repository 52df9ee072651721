/*
 * traffic-sink IFACE [--xdp]
 *
 * Prints "ready". Then, for each line on standard input and once more when that ends or a signal
 * stops it, prints one line of JSON with the totals since its start.
 */
#include <bpf/libbpf.h>
#include <errno.h>
#include <net/if.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "sink.skel.h"
#include "tally.h"

struct filter {
    struct bpf_tc_hook hook;
    struct bpf_tc_opts options;
    bool owns_qdisc;
};

static void filter_detach(struct filter *filter)
{
    filter->options.prog_fd = 0;
    filter->options.prog_id = 0;
    bpf_tc_detach(&filter->hook, &filter->options);
    filter->hook.attach_point = BPF_TC_INGRESS | BPF_TC_EGRESS;
    if (filter->owns_qdisc)
        bpf_tc_hook_destroy(&filter->hook);
}

static int filter_attach(struct filter *filter, int ifindex, const struct bpf_program *program)
{
    int result;

    memset(filter, 0, sizeof(*filter)); /* libbpf insists on zeros in the padding too */
    filter->hook.sz = sizeof(filter->hook);
    filter->hook.ifindex = ifindex;
    filter->hook.attach_point = BPF_TC_INGRESS;
    filter->options.sz = sizeof(filter->options);
    filter->options.prog_fd = bpf_program__fd(program);
    filter->owns_qdisc = bpf_tc_hook_create(&filter->hook) == 0;
    result = bpf_tc_attach(&filter->hook, &filter->options);
    if (result)
        filter_detach(filter);
    return result;
}

static void tally_add(struct tally *sum, const struct tally *part)
{
    sum->received += part->received;
    sum->bytes += part->bytes;
    sum->unrouted += part->unrouted;
    sum->reordered += part->reordered;
    sum->duplicates += part->duplicates;
    sum->last_at = sum->last_at > part->last_at ? sum->last_at : part->last_at;
    sum->sum_ns += part->sum_ns;
    for (unsigned bucket = 0; bucket < TALLY_BUCKETS; bucket++)
        sum->buckets[bucket] += part->buckets[bucket];
}

static void tally_print(const struct tally *tally)
{
    const char *separator = "";

    printf("{\"received\": %llu, \"bytes\": %llu, \"unrouted\": %llu, \"reordered\": %llu, "
           "\"duplicates\": %llu, \"last_at\": %llu, \"sum_ns\": %llu, \"buckets\": [",
           tally->received, tally->bytes, tally->unrouted, tally->reordered, tally->duplicates,
           tally->last_at, tally->sum_ns);
    for (unsigned bucket = 0; bucket < TALLY_BUCKETS; bucket++) {
        if (!tally->buckets[bucket])
            continue;
        printf("%s[%llu, %llu, %llu]", separator, tally_bucket_floor(bucket),
               tally_bucket_floor(bucket + 1), tally->buckets[bucket]);
        separator = ", ";
    }
    printf("]}");
}

static int totals_print(const struct bpf_map *tallies)
{
    int cpus = libbpf_num_possible_cpus();
    struct tally *parts = cpus > 0 ? calloc(cpus, sizeof(*parts)) : NULL;
    int result = parts ? 0 : -ENOMEM;

    printf("{\"streams\": [");
    for (__u32 stream = 0; stream < TALLY_STREAMS && !result; stream++) {
        result =
            bpf_map__lookup_elem(tallies, &stream, sizeof(stream), parts, cpus * sizeof(*parts), 0);
        for (int cpu = 1; cpu < cpus; cpu++)
            tally_add(&parts[0], &parts[cpu]);
        printf("%s", stream ? ", " : "");
        tally_print(&parts[0]);
    }
    puts("]}");
    fflush(stdout);
    free(parts);
    return result;
}

static void input_close(int signal_number)
{
    (void)signal_number;
    close(STDIN_FILENO);
}

static int requests_serve(const struct bpf_map *tallies)
{
    int character;
    int result = 0;

    puts("ready");
    fflush(stdout);
    do {
        character = getchar();
        if (character == '\n' || character == EOF)
            result = totals_print(tallies);
    } while (character != EOF && !result);
    return result;
}

static int sink_run(struct sink *sink, int ifindex, bool uses_xdp)
{
    struct filter filter;
    int result;

    if (uses_xdp) {
        sink->links.sink_xdp = bpf_program__attach_xdp(sink->progs.sink_xdp, ifindex);
        return sink->links.sink_xdp ? requests_serve(sink->maps.tallies) : -errno;
    }
    result = filter_attach(&filter, ifindex, sink->progs.sink_tc);
    if (result)
        return result;
    result = requests_serve(sink->maps.tallies);
    filter_detach(&filter);
    return result;
}

int main(int argc, char **argv)
{
    bool uses_xdp = argc == 3 && !strcmp(argv[2], "--xdp");
    struct sink *sink;
    int ifindex, result;

    if ((argc != 2 && !uses_xdp) || argv[1][0] == '-') {
        fputs("usage: traffic-sink IFACE [--xdp]\n", stderr);
        return 2;
    }
    ifindex = (int)if_nametoindex(argv[1]);
    if (!ifindex) {
        log_error("no interface \"%s\"; `ip link` lists them", argv[1]);
        return 1;
    }
    /* A tc filter outlives its process, so every way out must pass filter_detach(). */
    signal(SIGINT, input_close);
    signal(SIGTERM, input_close);
    signal(SIGHUP, input_close);
    signal(SIGPIPE, input_close);
    sink = sink__open_and_load();
    result = sink ? sink_run(sink, ifindex, uses_xdp) : -errno;
    sink__destroy(sink);
    if (result)
        log_error("cannot count on %s: %s; it takes root, and --xdp takes a port without another "
                  "XDP program",
                  argv[1], strerror(-result));
    return result != 0;
}
