/* The XDP parser and classifier, through BPF_PROG_TEST_RUN. */
#include <bpf/bpf.h>
#include <errno.h>
#include <json-c/json.h>
#include <netinet/in.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "classifier/listing.h"
#include "support/rules/fixture.h"
#include "support/rules/sample.h"

#define EF 46
#define RELOADS 30

static const struct sample sip = {.version = 4, .protocol = IPPROTO_UDP, .sport = 9, .dport = 5060};

/* The class of a SIP packet with some members changed. */
#define class_of(probe, change)                   \
    ({                                            \
        struct sample packet = sip;               \
        change;                                   \
        sample_probe(&packet, probe).class_index; \
    })

static void the_highest_matching_class_wins(void **state)
{
    probe_install(*state, TWO_CLASSES "  - dscp: EF\n- {name: top, match: {port: 5060, dscp: EF}}");
    assert_int_equal(class_of(*state, packet.dscp = 0), 0);
    assert_int_equal(class_of(*state, (packet.dscp = EF, packet.dport = 1, packet.ecn = 3)), 1);
    assert_int_equal(class_of(*state, packet.dscp = EF), 2);
}

static void no_fragment_matches_a_port(void **state)
{
    probe_install(*state, TWO_CLASSES "  - proto: udp\n- {name: top, match: {port: 0-65535}}");
    for (int version = 4; version <= 6; version += 2)
        for (int kind = SAMPLE_WHOLE; kind <= SAMPLE_LATER_FRAGMENT; kind++)
            assert_int_equal(class_of(*state, (packet.version = version, packet.fragment = kind)),
                             kind == SAMPLE_WHOLE ? 2 : 1);
}

static void ports_are_found_past_options_and_six_extension_headers(void **state)
{
    probe_install(*state, TWO_CLASSES "  - dport: 5060");
    assert_int_equal(class_of(*state, (packet.extras = 10, packet.tags = 2)), 1);
    assert_int_equal(class_of(*state, (packet.version = 6, packet.extras = 6)), 1);
    assert_int_equal(class_of(*state, (packet.version = 6, packet.extras = 7)), 0);
}

static void the_parser_reports_offsets_and_the_outermost_tag(void **state)
{
    struct sample sample = sip;

    sample.version = 6;
    sample.extras = 2;
    sample.tags = 2;
    sample.vlan = 100;
    sample.pcp = 5;
    probe_install(*state, TWO_CLASSES "  - vlan: 100");
    for (int stripped = 0; stripped < 2; stripped++) {
        sample.stripped = stripped;

        struct llr_packet packet = sample_probe(&sample, *state).packet;

        assert_int_equal(packet.tags, 2 + stripped);
        assert_int_equal(packet.vlan, 100);
        assert_int_equal(packet.pcp, 5);
        assert_int_equal(packet.l3_offset, 22);
        assert_int_equal(packet.l4_offset, 22 + 40 + 8 + 16);
        assert_int_equal(packet.protocol, IPPROTO_UDP);
    }
}

static void a_frame_cut_anywhere_gives_only_what_it_holds(void **state)
{
    probe_install(*state, TWO_CLASSES "  - dport: 5060");
    for (int i = 0; i < 4; i++) {
        struct sample sample = sip;
        uint8_t frame[SAMPLE_MAX_FRAME];

        sample.version = i % 2 ? 4 : 6;
        sample.tags = sample.extras = i & 2;

        size_t whole = sample_build(&sample, frame);
        size_t ip_end = 14 + 4 * sample.tags + (sample.version == 4 ? 20 : 40);

        for (size_t size = 0; size <= whole; size++) {
            struct llr_verdict verdict = {0};

            assert_int_equal(probe_run(*state, frame, size, &verdict), 0);
            assert_int_equal(verdict.is_ip, size >= ip_end);
            assert_int_equal(verdict.class_index, size >= whole - 4);
        }
    }
}

static void what_only_looks_like_ip_is_not(void **state)
{
    static const uint8_t damages[][2] = {{13, 0x06}, {14, 0x65}, {14, 0x44}};
    struct sample three_tags = sip;

    probe_install(*state, TWO_CLASSES "  - dscp: 0-63");
    for (size_t i = 0; i < sizeof(damages) / sizeof(damages[0]); i++) {
        uint8_t frame[SAMPLE_MAX_FRAME];
        size_t size = sample_build(&sip, frame);
        struct llr_verdict verdict = {0};

        frame[damages[i][0]] = damages[i][1];
        assert_int_equal(probe_run(*state, frame, size, &verdict), 0);
        assert_false(verdict.is_ip);
    }
    three_tags.tags = 3;
    assert_false(sample_probe(&three_tags, *state).is_ip);
}

static void class_settings_reach_the_program(void **state)
{
    probe_install(*state, TWO_CLASSES "  - port: 5060\n  limit: 5mbit\n  limit-per-source: 1kpps\n"
                                      "  path: xdp\n  max-delay: 1ms");

    struct llr_class settings = sample_probe(&sip, *state).settings;

    assert_int_equal(settings.limit_bps, 5000000);
    assert_int_equal(settings.source_limit_pps, 1000);
    assert_int_equal(settings.limit_pps + settings.source_limit_bps, 0);
    assert_int_equal(settings.flags, LLR_CLASS_LIMITED | LLR_CLASS_SOURCE_LIMITED |
                                         LLR_CLASS_PATH_XDP | LLR_CLASS_MAX_DELAY);
}

static void bpftool_shows_the_rules_by_field(void **state)
{
    struct ruleset *ruleset =
        ruleset_from(TWO_CLASSES "  - dscp: [ef, 40]\n- {name: caf\u00e9, match: {port: 5060}}");
    struct json_object *expected = json_tokener_parse(
        "[{'key': 0, 'value': {'line': 5, 'class': 'rt', 'dscp': '[CS5, EF]', 'port': 'any'}},"
        " {'key': 1, 'value': {'line': 6, 'class': 'caf%C3%A9', 'dscp': 'any', 'port': '5060'}},"
        " {'key': 2, 'value': {'line': 0, 'class': 'be', 'dscp': 'any', 'port': 'any'}}]");
    struct bpf_map_info info = {0};
    int map = listing_create(ruleset);
    char command[64];

    assert_int_equal(bpf_obj_get_info_by_fd(map, &info, &(uint32_t){sizeof(info)}), 0);
    assert_string_equal(info.name, "llr_rules");
    snprintf(command, sizeof(command), "PATH=$PATH:/usr/sbin bpftool map dump id %u", info.id);

    FILE *output = popen(command, "r");
    struct json_object *dumped = json_object_from_fd(fileno(output));

    assert_int_equal(pclose(output), 0);
    assert_string_equal(json_object_to_json_string(dumped), json_object_to_json_string(expected));
    json_object_put(dumped);
    json_object_put(expected);
    close(map);
    ruleset_free(ruleset);
    (void)state;
}

/* Rules that each name two IPv6 hosts with nothing in common. */
static struct ruleset *ruleset_of_hosts(unsigned hosts_per_field)
{
    size_t size;
    char *text;
    FILE *stream = open_memstream(&text, &size);

    srand48(1);
    fputs(TWO_CLASSES, stream);
    for (unsigned i = 0; i < 2 * LLR_MAX_RULES; i++) {
        fputs(i % 2 ? "], dst: [" : "  - {src: [", stream);
        for (unsigned word = 0; word < 8 * hosts_per_field; word++)
            fprintf(stream, "%lx%c", lrand48() & 0xffff, word % 8 == 7 ? ',' : ':');
        fputs(i % 2 ? "]}\n" : "", stream);
    }
    fclose(stream);

    struct ruleset *ruleset = ruleset_from(text);

    free(text);
    return ruleset;
}

static void rules_that_do_not_fit_change_nothing(void **state)
{
    struct ruleset *fits = ruleset_of_hosts(1);
    struct ruleset *too_big = ruleset_of_hosts(2);
    struct error error;

    probe_install(*state, TWO_CLASSES "  - port: 5060\n  limit: 7pps");
    assert_int_equal(classifier_check(fits, &error), 0);
    assert_int_equal(classifier_install(probe_classifier(*state), too_big, &error), -E2BIG);
    assert_non_null(strstr(error.text, "filled up at \"dst\""));
    assert_int_equal(sample_probe(&sip, *state).settings.limit_pps, 7);
    ruleset_free(fits);
    ruleset_free(too_big);
}

struct reloader {
    struct probe *probe;
    struct ruleset *generations[3];
    atomic_int installs;
    int failures;
};

static void *reload_repeatedly(void *context)
{
    struct reloader *reloader = context;
    struct error error;

    for (; reloader->installs < RELOADS; reloader->installs++)
        reloader->failures +=
            classifier_install(probe_classifier(reloader->probe),
                               reloader->generations[reloader->installs % 3], &error) != 0;
    return NULL;
}

/* In generation n the packet is in class n, whose limit is n. Three of them share two banks. */
static void no_packet_sees_a_mixture_of_generations(void **state)
{
    struct reloader reloader = {.probe = *state};
    unsigned seen = 0;
    pthread_t thread;

    for (int n = 1; n <= 3; n++) {
        struct error text = {"classes:\n- name: be\n"};

        for (int class = 1; class <= 3; class += 1)
            error_format(&text, "%s- {name: c%d, limit: %dpps, match: {sport: %d, dport: %d}}\n",
                         text.text, class, n, class == n ? 9 : 1, class == n ? 5060 : 1);
        reloader.generations[n - 1] = ruleset_from(text.text);
        probe_install(*state, text.text);
    }
    assert_int_equal(pthread_create(&thread, NULL, reload_repeatedly, &reloader), 0);
    while (reloader.installs < RELOADS) {
        struct llr_verdict verdict = sample_probe(&sip, *state);

        seen |= 1U << (verdict.settings.limit_pps == verdict.class_index ? verdict.class_index : 0);
    }
    pthread_join(thread, NULL);
    assert_int_equal(reloader.failures, 0);
    assert_int_equal(seen, 1 << 1 | 1 << 2 | 1 << 3);
    for (int i = 0; i < 3; i++)
        ruleset_free(reloader.generations[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_highest_matching_class_wins),
        cmocka_unit_test(no_fragment_matches_a_port),
        cmocka_unit_test(ports_are_found_past_options_and_six_extension_headers),
        cmocka_unit_test(the_parser_reports_offsets_and_the_outermost_tag),
        cmocka_unit_test(a_frame_cut_anywhere_gives_only_what_it_holds),
        cmocka_unit_test(what_only_looks_like_ip_is_not),
        cmocka_unit_test(class_settings_reach_the_program),
        cmocka_unit_test(bpftool_shows_the_rules_by_field),
        cmocka_unit_test(rules_that_do_not_fit_change_nothing),
        cmocka_unit_test(no_packet_sees_a_mixture_of_generations),
    };

    return cmocka_run_group_tests(tests, probe_setup, probe_teardown);
}
