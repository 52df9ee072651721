/*
 * Times the whole XDP program under BPF_PROG_TEST_RUN, in a flood of many flows and on an ordinary
 * day, and prints one JSON object. It is attached to nothing, and no frame is sent.
 *
 * A test run has much work of its own. So the program takes turns with one that only reads the
 * headers and drops, and its figures are the difference.
 */
#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_xdp.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/macros.h"
#include "base/text.h"
#include "classifier/classifier.h"
#include "classifier_load.h"
#include "llr/ip.h"
#include "micro_drop.skel.h"
#include "port/program.h"
#include "result.h"

#define ROUNDS 9
#define RUNS (8 * MICRO_FRAMES) /* in one timing: about 10 ms */
#define LOOPBACK 1              /* the ingress of a test run */
#define RING_SIZE 512

static const struct shape five_tuples = {"", 4,
                                         1 << FIELD_PROTO | 1 << FIELD_SRC | 1 << FIELD_DST |
                                             1 << FIELD_SPORT | 1 << FIELD_DPORT};

enum place {
    NICS_RING,
    WORKERS_RING,
    ORDINARY_DAY,
    PLACE_COUNT,
};

static const char *const place_names[PLACE_COUNT] = {
    "shed from the NIC's ring", "dropped at a worker's ring", "passed to Linux without a flood"};

struct bench {
    struct micro_drop *feeder;
    struct program program;
    struct classifier *classifier;
    int entry, socket;
};

/* Reflected UDP at one host, from random addresses and to random ports. */
static void flood_draw(struct micro_frame frames[MICRO_FRAMES])
{
    unsigned short seed[3] = {0};

    for (unsigned i = 0; i < MICRO_FRAMES; i++) {
        const uint32_t source = (11 + nrand48(seed) % 100) << 24 | nrand48(seed) >> 7;
        const uint16_t words[sizeof(*frames) / 2] = {[6] = ETH_P_IP,
                                                     0x4500,
                                                     sizeof(*frames) - ETH_HLEN,
                                                     [11] = 64 << 8 | IPPROTO_UDP,
                                                     [13] = source >> 16,
                                                     source,
                                                     0x0a00,
                                                     0x0202,
                                                     53,
                                                     nrand48(seed)};

        for (size_t word = 0; word < ARRAY_SIZE(words); word++)
            ((uint16_t *)&frames[i])[word] = htons(words[word]);
    }
}

static int bench_open(struct bench *bench, struct error *error)
{
    const struct llr_iface iface = {.id = 1, .ifindex = LOOPBACK, .queues = 1, .mtu = 1500};
    const int ring_size = RING_SIZE;
    struct micro_state *state = MAP_FAILED;

    bench->feeder = micro_drop__open_and_load();
    bench->socket = socket(AF_XDP, SOCK_RAW | SOCK_CLOEXEC, 0);
    if (bench->feeder)
        state = mmap(NULL, sizeof(*state), PROT_READ | PROT_WRITE, MAP_SHARED,
                     bpf_map__fd(bench->feeder->maps.llr_micro_state), 0);
    if (state == MAP_FAILED ||
        setsockopt(bench->socket, SOL_XDP, XDP_RX_RING, &ring_size, sizeof(ring_size)) < 0)
        return error_set(error, errno, "cannot load the BPF program: %m; run as root");
    flood_draw(state->frames);
    munmap(state, sizeof(*state));
    if (program_load(&bench->program, false, error) < 0 ||
        (bench->entry = program_entry_fd(&bench->program, true, error)) < 0)
        return -1;
    program_set_iface(&bench->program, (struct llr_iface_key){LOOPBACK, 0}, &iface);
    program_set_socket(&bench->program, 0, 0, bench->socket);
    return classifier_open(program_object(&bench->program), &bench->classifier, error);
}

/* A poll is under way, and never ends. Only in a flood does its ring stand. */
static void bench_arrange(struct bench *bench, enum place place)
{
    struct program *program = &bench->program;

    program->state->reason = place == WORKERS_RING ? LLR_REASON_NONE : LLR_REASON_FIREWALL;
    program->state->lease = UINT64_MAX;
    program->kernel->seed = llr_mix(clock_now()) | 1;
    program->kernel->refused_at = 0;
    program->kernel->depth = RING_SIZE;
    program->kernel->steps[0] = LLR_WHOLE_STEP / 4;
    program->kernel->steps[1] = LLR_WHOLE_STEP / 60;
    program->ingresses[0].queue = (struct llr_rx_queue){.size = RING_SIZE};
    program->cpus[sched_getcpu()].poll.ifindex = 0;
    *program_ring(program, 0, 0) = (struct llr_ring){0}; /* it has no room, and has not hung */
    if (place == NICS_RING)
        program->ingresses[0].queue = (struct llr_rx_queue){.size = RING_SIZE,
                                                            .load = LLR_FLOOD,
                                                            .to_drain = LLR_WHOLE_RUN,
                                                            .is_standing = true,
                                                            .poll_ended = INT64_MAX,
                                                            .window.began = INT64_MAX};
}

static int bench_time(const struct bench *bench, int subject, double *ns, struct error *error)
{
    struct micro_frame frame = {0};
    LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = &frame, .data_size_in = sizeof(frame),
                .repeat = RUNS);
    uint32_t zero = 0;

    bpf_map_update_elem(bpf_map__fd(bench->feeder->maps.llr_subject), &zero, &subject, BPF_ANY);
    if (bpf_prog_test_run_opts(bpf_program__fd(bench->feeder->progs.llr_feed), &run) ||
        run.retval == XDP_ABORTED)
        return error_set(error, errno, "cannot run the BPF program: %m");
    *ns = run.duration;
    return 0;
}

static uint64_t bench_count(const struct bench *bench, enum place place)
{
    const struct llr_counters counters = program_counters(&bench->program, 0);

    return place == NICS_RING      ? counters.shed
           : place == WORKERS_RING ? counters.ring_full
                                   : counters.to_kernel;
}

/* Fails unless nineteen frames in twenty have met the fate that is to be timed. */
static int case_run(struct bench *bench, enum place place, unsigned rules, struct result *result,
                    struct error *error)
{
    double ours[ROUNDS], least[ROUNDS], more[ROUNDS];
    uint64_t before = bench_count(bench, place);
    struct text name = {""};

    for (int round = 0; round < ROUNDS; round++) {
        bench_arrange(bench, place);
        if (bench_time(bench, bench->entry, &ours[round], error) ||
            bench_time(bench, bpf_program__fd(bench->feeder->progs.llr_read), &least[round], error))
            return -1;
        more[round] = ours[round] - least[round];
    }
    if (20 * (bench_count(bench, place) - before) < 19ULL * ROUNDS * RUNS)
        return error_set(error, EBADMSG, "too few frames were %s", place_names[place]);
    text_append(&name, "%s, %u rules, ns a packet more than that program", place_names[place],
                rules);
    result_add(result, "a program that only reads the headers and drops, ns a packet",
               median_of(least, ROUNDS));
    result_add(result, name.bytes, median_of(more, ROUNDS));
    return 0;
}

static int cases_run(struct bench *bench, struct error *error)
{
    static const unsigned rule_counts[] = {3, LLR_MAX_RULES};
    struct result result = result_create();
    int status = 0;

    for (size_t i = 0; i < ARRAY_SIZE(rule_counts) && !status; i++) {
        struct ruleset *ruleset = load_rules(&five_tuples, rule_counts[i]);

        status = ruleset ? classifier_install(bench->classifier, ruleset, error)
                         : error_set(error, ENOMEM, "out of memory");
        ruleset_free(ruleset);
        for (enum place place = 0; place < PLACE_COUNT && !status; place++)
            status = case_run(bench, place, rule_counts[i], &result, error);
    }
    result_finish(&result);
    return status;
}

int main(void)
{
    static struct bench bench;
    struct error error;
    bool failed = bench_open(&bench, &error) || cases_run(&bench, &error);

    if (failed)
        log_error("%s", error.text);
    classifier_close(bench.classifier);
    program_unload(&bench.program);
    micro_drop__destroy(bench.feeder);
    close(bench.socket);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
