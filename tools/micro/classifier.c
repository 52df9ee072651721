/*
 * Times the XDP parser and classifier with 3 rules and with 256 on the same fields, and prints one
 * JSON object. The two take turns, and the time of the harness alone is taken off both.
 */
#include <bpf/bpf.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/log.h"
#include "base/macros.h"
#include "classifier/classifier.h"
#include "classifier_load.h"
#include "micro_classifier.skel.h"
#include "result.h"

#define FEW_RULES 3
#define ROUNDS 11
#define PASSES 8 /* over all frames, in one timing: a few milliseconds */

#define ADDRESSES_AND_PORTS \
    (1 << FIELD_PROTO | 1 << FIELD_SRC | 1 << FIELD_DST | 1 << FIELD_SPORT | 1 << FIELD_DPORT)

static const struct shape shapes[] = {
    {"dscp", 4, 1 << FIELD_DSCP},
    {"ipv4-five-tuple", 4, ADDRESSES_AND_PORTS},
    {"ipv6-five-tuple", 6, ADDRESSES_AND_PORTS},
    {"every-field", 4, ((1 << FIELD_COUNT) - 1) & ~(1 << FIELD_TCP_FLAGS | 1 << FIELD_ICMP_TYPE)},
};
static const char *const traffic_names[TRAFFIC_COUNT] = {"matching", "near-miss", "unrelated",
                                                         "one-flow"};

struct contender {
    unsigned rule_count;
    struct bpf_object *object;
    struct classifier *classifier;
    struct micro_state *state;
    double ns[ROUNDS];
};

static int contender_open(struct contender *contender, struct error *error)
{
    size_t size;
    const void *image = micro_classifier__elf_bytes(&size);

    contender->object = bpf_object__open_mem(image, size, NULL);
    if (!contender->object || bpf_object__load(contender->object))
        return error_set(error, EPERM, "cannot load the BPF program: %m; run as root");
    contender->state =
        mmap(NULL, sizeof(*contender->state), PROT_READ | PROT_WRITE, MAP_SHARED,
             bpf_object__find_map_fd_by_name(contender->object, "llr_micro_state"), 0);
    if (contender->state == MAP_FAILED)
        return error_set(error, errno, "cannot map the frames: %m");
    return classifier_open(contender->object, &contender->classifier, error);
}

static int contender_prepare(struct contender *contender, const struct shape *shape,
                             enum traffic traffic, struct error *error)
{
    struct ruleset *ruleset = load_rules(shape, contender->rule_count);
    int status = ruleset ? classifier_install(contender->classifier, ruleset, error)
                         : error_set(error, ENOMEM, "out of memory");

    ruleset_free(ruleset);
    load_frames(shape, contender->rule_count, traffic, contender->state->frames);
    return status;
}

/* Nanoseconds a frame. Fails unless exactly `matches` of the frames were in the second class. */
static int contender_time(struct contender *contender, bool classify, unsigned matches, double *ns,
                          struct error *error)
{
    struct micro_frame frame = {0};
    LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = &frame, .data_size_in = sizeof(frame),
                .repeat = PASSES * MICRO_FRAMES / MICRO_FRAMES_PER_RUN);

    contender->state->classify = classify;
    contender->state->class_sum = 0;
    if (bpf_prog_test_run_opts(bpf_program__fd(bpf_object__next_program(contender->object, NULL)),
                               &run))
        return error_set(error, errno, "cannot run the BPF program: %m");
    if (contender->state->class_sum != (__u64)matches * PASSES)
        return error_set(error, EBADMSG, "%llu frames matched a rule, and %u should have",
                         contender->state->class_sum / PASSES, matches);
    *ns = (double)run.duration / MICRO_FRAMES_PER_RUN;
    return 0;
}

static int case_run(struct contender pair[2], const struct shape *shape, enum traffic traffic,
                    struct result *result, struct error *error)
{
    unsigned matches = traffic == TRAFFIC_MATCHING ? MICRO_FRAMES : 0;
    double harness[ROUNDS] = {0};
    char name[160];

    if (contender_prepare(&pair[0], shape, traffic, error) ||
        contender_prepare(&pair[1], shape, traffic, error))
        return -1;
    for (int round = 0; round < ROUNDS; round++) {
        if (contender_time(&pair[0], false, 0, &harness[round], error))
            return -1;
        for (int turn = 0; turn < 2; turn++) {
            struct contender *contender = &pair[(round + turn) % 2];

            if (contender_time(contender, true, matches, &contender->ns[round], error))
                return -1;
            contender->ns[round] -= harness[round];
        }
    }
    snprintf(name, sizeof(name), "%s, %s, %u rules, ns a packet", shape->name,
             traffic_names[traffic], pair[0].rule_count);
    result_add(result, name, median_of(pair[0].ns, ROUNDS));
    snprintf(name, sizeof(name), "classifier time, %u rules against %u: %s, %s", pair[1].rule_count,
             pair[0].rule_count, shape->name, traffic_names[traffic]);
    result_add(result, name, median_ratio(pair[1].ns, pair[0].ns, ROUNDS));
    return 0;
}

static int cases_run(struct contender pair[2], struct error *error)
{
    struct result result = result_create();
    int status = 0;

    for (unsigned i = 0; i < ARRAY_SIZE(shapes) * TRAFFIC_COUNT && status == 0; i++)
        status = case_run(pair, &shapes[i / TRAFFIC_COUNT], i % TRAFFIC_COUNT, &result, error);
    result_finish(&result);
    return status;
}

int main(void)
{
    struct contender pair[2] = {{.rule_count = FEW_RULES}, {.rule_count = LLR_MAX_RULES}};
    struct error error;
    bool failed = contender_open(&pair[0], &error) || contender_open(&pair[1], &error) ||
                  cases_run(pair, &error);

    if (failed)
        log_error("%s", error.text);
    for (int i = 0; i < 2; i++) {
        classifier_close(pair[i].classifier);
        bpf_object__close(pair[i].object);
    }
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
