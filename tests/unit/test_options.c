/* The command line. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/macros.h"
#include "config/options.h"
#include "support/rules/fixture.h"

static const struct syntax router = {
    .required = OPTIONS_IFACE,
    .optional = OPTIONS_RULES | OPTIONS_PRB | OPTIONS_DEVICE_BUDGET | OPTIONS_LATENCY_TARGET |
                OPTIONS_DAEMON,
};

/* A command line, and the words that its options point into. */
struct line {
    char text[512];
    char *words[64];
    struct options options;
    struct error error;
};

static int line_parse(struct line *line, const struct syntax *syntax, const char *text)
{
    char *rest = line->text;
    int count = 0;

    snprintf(line->text, sizeof(line->text), "xdp-llrouter %s", text);
    while ((line->words[count] = strtok_r(rest, " ", &rest)))
        count++;
    return options_parse(&line->options, syntax, count, line->words, &line->error);
}

static void defaults_are_the_papers(void **state)
{
    struct line line;
    const struct options *options = &line.options;

    assert_int_equal(line_parse(&line, &router, "--iface eth0"), 0);
    assert_int_equal(options->policy, POLICY_LL_WFQ);
    assert_int_equal(options->device_budget, 64);
    assert_int_equal(options->ring_size, 512);
    assert_int_equal(options->poll, POLL_MODE_ADAPTIVE);
    assert_int_equal(options->busy_poll_budget, 8);
    assert_int_equal(options->steer, STEER_AUTO);
    assert_int_equal(options->cpu_count + options->prb_count + options->latency_target_ns, 0);
    assert_false(options->bypass_firewall);
    assert_null(options->metrics);
    (void)state;
}

static void every_option_reaches_its_member(void **state)
{
    struct line line;
    const struct options *options = &line.options;

    assert_int_equal(
        line_parse(&line, &router,
                   "--iface a,b --iface=c --rules r.yaml --prb 1,4096 --policy LL-WFQ --poll irq "
                   "--device-budget 32 --ring-size 64 --busy-poll-budget 16 --cpus 5,0-1 "
                   "--realtime 99 --xdp-mode native --zero-copy off --steer manual "
                   "--class-queue rt=3 --latency-target 2.5us --egress-rate eth1=1.5gbit,eth2=100M "
                   "--bypass-firewall --metrics [::1]:9464"),
        0);
    assert_int_equal(options->iface_count, 3);
    assert_string_equal(options->ifaces[2], "c");
    assert_string_equal(options->rules_path, "r.yaml");
    assert_int_equal(options->prb_count, 2);
    assert_int_equal(options->prb[1], 4096);
    assert_string_equal(policy_name(options->policy), "ll-wfq");
    assert_string_equal(poll_mode_name(options->poll), "irq");
    assert_string_equal(steer_mode_name(options->steer), "manual");
    assert_int_equal(options->device_budget, 32);
    assert_int_equal(options->ring_size, 64);
    assert_int_equal(options->busy_poll_budget, 16);
    assert_int_equal(options->cpu_count, 3);
    assert_memory_equal(options->cpus, ((unsigned[]){5, 0, 1}), 3 * sizeof(unsigned));
    assert_int_equal(options->realtime_priority, 99);
    assert_int_equal(options->xdp_mode, XDP_MODE_NATIVE);
    assert_int_equal(options->zero_copy, ZERO_COPY_OFF);
    assert_string_equal(options->class_queues[0].name, "rt");
    assert_int_equal(options->class_queues[0].queue, 3);
    assert_int_equal(options->latency_target_ns, 2500);
    assert_string_equal(options->egress_rates[0].name, "eth1");
    assert_int_equal(options->egress_rates[0].bits_per_s, 1500000000);
    assert_int_equal(options->egress_rates[1].bits_per_s, 100000000);
    assert_true(options->bypass_firewall);
    assert_string_equal(options->metrics, "[::1]:9464");
    (void)state;
}

static void operands_and_options_mix(void **state)
{
    const struct syntax many = {.optional = OPTIONS_JSON, .operand = "ADDR", .many_operands = true};
    const struct syntax one = {.operand = "CAPTURE"};
    struct line line;

    assert_int_equal(line_parse(&line, &many, "10.0.0.1 --json -"), 0);
    assert_true(line.options.json);
    assert_int_equal(line.options.argument_count, 2);
    assert_string_equal(line.options.arguments[1], "-");
    assert_int_equal(line_parse(&line, &many, "--json"), -EINVAL);
    assert_string_equal(line.error.text, "ADDR is missing");
    assert_int_equal(line_parse(&line, &one, "a b"), -EINVAL);
    assert_string_equal(line.error.text, "unexpected argument \"b\"");
    assert_int_equal(line_parse(&line, &one, "-h"), 0);
    assert_true(line.options.help);
    (void)state;
}

static void mistakes_name_the_option_and_the_remedy(void **state)
{
    static const char *const mistakes[][2] = {
        {"", "--iface IF is required"},
        {"--iface", "--iface needs a value"},
        {"--iface --prb 4,60", "--iface needs a value before --prb"},
        {"--iface a,a", "--iface: a is named twice"},
        {"--iface a,", "is empty"},
        {"--iface sixteen-letters-", "no interface can be called"},
        {"--iface a b", "unexpected argument \"b\""},
        {"--nonsense", "unknown option --nonsense"},
        {"-iface a", "options begin with two dashes"},
        {"--json", "this command does not take --json"},
        {"--bypass-firewall=no", "takes no value"},
        {"--prb 0,60", "--prb: the budget \"0\" will not do; use a whole number from 1 to 4096"},
        {"--prb 4,4097", "from 1 to 4096"},
        {"--prb 4,-1", "from 1 to 4096"},
        {"--prb 4.60", "from 1 to 4096"},
        {"--prb 1,1,1,1,1,1,1,1,1", "at most 8 classes"},
        {"--prb 4 --prb 60", "--prb is given twice"},
        {"--policy wfq", "use --policy ll-wfq|ll-rr|rr|sq"},
        {"--ring-size 500", "a power of two from 64 to 16384"},
        {"--ring-size 32", "a power of two"},
        {"--device-budget 4294967297", "from 1 to 4096"},
        {"--realtime 100", "from 1 to 99"},
        {"--cpus 3-1", "is no CPU"},
        {"--cpus 0-2,1", "CPU 1 is named twice"},
        {"--cpus 0-64", "at most 64 CPUs"},
        {"--class-queue rt", "is not CLASS=QUEUE"},
        {"--class-queue rt=1,RT=2", "named twice"},
        {"--latency-target 20", "is no time"},
        {"--latency-target 0us", "is no time"},
        {"--egress-rate eth1=1kpps", "shaped in bits"},
        {"--egress-rate eth1=1,5mbit", "is no rate"},
        {"--metrics 9464:", "is not ADDR:PORT"},
        {"--metrics ::1:9464", "is not ADDR:PORT"},
        {"--metrics 127.0.0.1:65536", "is not ADDR:PORT"},
        {"--metrics router.example:9464", "is not ADDR:PORT"},
        {"--iface a --latency-target 20us --policy LL-RR", "remove --policy ll-rr"},
        {"--iface a --steer xdp --class-queue rt=1", "--steer xdp reserves no queue"},
        {"--iface a --xdp-mode skb --zero-copy on", "zero-copy needs native XDP"},
    };
    struct line line;

    for (size_t i = 0; i < ARRAY_SIZE(mistakes); i++) {
        assert_int_equal(line_parse(&line, &router, mistakes[i][0]), -EINVAL);
        if (!strstr(line.error.text, mistakes[i][1]))
            fail_msg("%s gave: %s", mistakes[i][0], line.error.text);
    }
    (void)state;
}

/* Expects the budgets, as for --prb, or part of the error. Without `rules`, uses the built-in. */
static void assert_settles(const char *rules, const char *arguments, const char *expected)
{
    int file = memfd_create("rules", MFD_CLOEXEC);
    struct ruleset *ruleset;
    struct error text;
    struct line line;

    error_format(&text, "--iface a %s", arguments);
    if (rules) {
        dprintf(file, "%s", rules);
        error_format(&text, "%s --rules /proc/self/fd/%d", text.text, file);
    }
    assert_int_equal(line_parse(&line, &router, text.text), 0);
    if (options_load_ruleset(&line.options, &ruleset, &text)) {
        assert_non_null(strstr(text.text, expected));
    } else {
        error_format(&text, "%u", ruleset->classes[0].budget);
        for (unsigned i = 1; i < ruleset->class_count; i++)
            error_format(&text, "%s,%u", text.text, ruleset->classes[i].budget);
        assert_string_equal(text.text, expected);
        ruleset_free(ruleset);
    }
    close(file);
}

static void budgets_come_from_prb_then_the_file_then_the_defaults(void **state)
{
    const char *budgeted = "classes: [{name: a, budget: 8}, {name: b, match: []}]";
    const char *three = "classes: [{name: a}, {name: b, match: []}, {name: c, match: []}]";

    assert_settles(NULL, "", "4,60");
    assert_settles(budgeted, "", "8,60");
    assert_settles(budgeted, "--prb 2,30", "2,30");
    assert_settles(three, "", "4,20,40");
    assert_settles("classes: [{name: a}]", "--device-budget 32", "32");
    assert_settles(three, "--prb 4,60", "has 3 classes; give one for each");
    assert_settles(NULL, "--class-queue RT=1", "4,60");
    assert_settles(NULL, "--class-queue voice=1", "has no class \"voice\"");
    assert_settles(NULL, "--class-queue be=1", "is the lowest class");
    (void)state;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults_are_the_papers),
        cmocka_unit_test(every_option_reaches_its_member),
        cmocka_unit_test(operands_and_options_mix),
        cmocka_unit_test(mistakes_name_the_option_and_the_remedy),
        cmocka_unit_test(budgets_come_from_prb_then_the_file_then_the_defaults),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
