/* The rules file: what it means, the ways people write it, and what is refused. */
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "config/rule_reader.h"
#include "config/rules_file.h"
#include "support/rules/fixture.h"

static const char clean[] = "classes:\n"
                            "  - name: be\n"
                            "    budget: 4\n"
                            "    max-delay: 1500us\n"
                            "  - name: \"caf\u00e9 \\\"1\\\"\"\n"
                            "    match: []\n"
                            "  - name: rt\n"
                            "    limit: 20kpps\n"
                            "    limit-per-source: 1500kbit\n"
                            "    path: xdp\n"
                            "    match:\n"
                            "      - {dscp: [CS5, EF]}\n"
                            "      - {proto: udp, port: 5060, src: 10.0.1.0/24}\n";

static void assert_reads_as(const void *bytes, size_t size, const char *expected)
{
    char *outcome = ruleset_outcome(bytes, size);

    assert_string_equal(outcome, expected);
    free(outcome);
}

static void assert_outcome_has(const char *text, const char *expected)
{
    char *outcome = ruleset_outcome(text, strlen(text));

    if (!strstr(outcome, expected))
        fail_msg("%.200s\ngave: %s\nwithout: %s", text, outcome, expected);
    free(outcome);
}

static void class_keys_are_read_as_numbers(void **state)
{
    struct ruleset *ruleset = ruleset_from(clean);
    const struct traffic_class *classes = ruleset->classes;

    assert_int_equal(ruleset->class_count, 3);
    assert_int_equal(classes[0].budget, 4);
    assert_int_equal(classes[0].max_delay_ns, 1500000);
    assert_string_equal(classes[1].name, "caf\u00e9 \"1\"");
    assert_int_equal(classes[2].limit.packets_per_s, 20000);
    assert_int_equal(classes[2].limit.bits_per_s, 0);
    assert_int_equal(classes[2].source_limit.bits_per_s, 1500000);
    assert_int_equal(classes[2].path, PATH_XDP);
    assert_int_equal(ruleset->rule_count, 2);
    assert_int_equal(ruleset->rules[1].class_index, 2);
    assert_int_equal(ruleset->rules[1].line, 13);
    ruleset_free(ruleset);
    (void)state;
}

static void each_rule_has_one_normal_form(void **state)
{
    static const char *const forms[][2] = {
        {"dscp: [48, ef, 0x28, 0b101110, be]", "{dscp: [CS0, CS5, EF, CS6]}"},
        {"dscp: [voice-admit, \"010\", 20-23, af31]", "{dscp: [AF11, 20-23, AF31, VOICE-ADMIT]}"},
        {"PROTO: [UDP, 6, 253, igmp, icmp]", "{proto: [icmp, igmp, tcp, udp, 253]}"},
        {"proto: 1-2", "{proto: [icmp, igmp]}"},
        {"port: [81, 80, 70 - 90, '91', 65535, 0]", "{port: [0, 70-91, 65535]}"},
        {"{dport: 1, sport: [[2], [4, [3]]]}", "{sport: 2-4, dport: 1}"},
        {"src: [10.1.0.0/16, 10.0.0.0/8, 11.0.0.1/32]", "{src: [10.0.0.0/8, 11.0.0.1]}"},
        {"dst: [2001:0DB8::/32, \"::/0\", 0.0.0.0/0]", "{dst: [0.0.0.0/0, \"::/0\"]}"},
        {"dst: 2001:DB8:0:0::1", "{dst: \"2001:db8::1\"}"},
        {"smac: [02-00-5E-10-00-01, 0200.5e10.0001]", "{smac: \"02:00:5e:10:00:01\"}"},
        {"{pcp: [7, 5, 6], vlan: 4095, dmac: 12:34:56:12:34:56}",
         "{dmac: \"12:34:56:12:34:56\", vlan: 4095, pcp: 5-7}"},
        {"flex: {value: 2048, offset: 62}", "{flex: {offset: 62, value: 0x0800, mask: 0xffff}}"},
    };
    char text[256];

    for (size_t i = 0; i < ARRAY_SIZE(forms) * 2; i++) {
        snprintf(text, sizeof(text), TWO_CLASSES "  - %s\n", forms[i / 2][i % 2]);

        struct ruleset *ruleset = ruleset_from(text);

        assert_string_equal(rule_format(text, sizeof(text), &ruleset->rules[0]), forms[i / 2][1]);
        ruleset_free(ruleset);
    }
    (void)state;
}

static void a_rule_that_does_not_fit_is_marked(void **state)
{
    struct ruleset *ruleset = ruleset_from(TWO_CLASSES "  - port: 5060\n");
    char text[sizeof("{port: 5060}")];

    assert_string_equal(rule_format(text, sizeof(text), &ruleset->rules[0]), "{port: 5060}");
    assert_string_equal(rule_format(text, sizeof(text) - 1, &ruleset->rules[0]), "{port: 5...");
    ruleset_free(ruleset);
    (void)state;
}

static void anchors_merges_and_loose_spelling_read_like_a_clean_file(void **state)
{
    static const char loose[] = "---\n"
                                "x-sip: &sip {proto: TCP, port: \"5060\"}\n"
                                "x-udp: &udp {proto: udp, src: 10.9.9.9}\n"
                                "x-marks: &marks [ef]\n"
                                "x-fast: &fast {path: XDP, limit: 1pps}\n"
                                "Classes: # caf\xe9 in Latin-1\n"
                                "- {NAME: ' be ', Budget: '4', max_delay: 1.5 MS}\n"
                                "- {name: 'caf\u00e9\u00a0\"1\"', match: []}\n"
                                "- <<: *fast\n"
                                "\u00a0\u00a0name:\u00a0rt\n"
                                "  limit: 0.02Mpps\n"
                                "  limit-per-source: 1.5 Mbit/s\n"
                                "  match:\n"
                                "  - dscp: [*marks, 40]\n"
                                "  - {<<: [*udp, *sip], src: 10.0.1.0/24}\n"
                                "---\n";

    assert_reads_as(loose, strlen(loose), clean);
    (void)state;
}

static void encodings_and_line_ends_read_like_a_clean_file(void **state)
{
    static const char *const encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE"};
    static const char *const line_ends[] = {"\n", "\r\n", "\r"};

    for (size_t i = 0; i < ARRAY_SIZE(encodings) * ARRAY_SIZE(line_ends) * 2; i++) {
        char text[2 * sizeof(clean)];
        char bytes[2 * sizeof(text)];
        char *end = stpcpy(text, i % 2 ? "\ufeff" : "");

        for (const char *next = clean; *next; next++)
            end = stpcpy(end, *next == '\n' ? line_ends[i / 2 % 3] : (char[]){*next, 0});

        iconv_t converter = iconv_open(encodings[i / 6], "UTF-8");
        size_t left = end - text;
        size_t room = sizeof(bytes);

        assert_int_equal(iconv(converter, &(char *){text}, &left, &(char *){bytes}, &room), 0);
        iconv_close(converter);
        assert_reads_as(bytes, sizeof(bytes) - room, clean);
    }
    (void)state;
}

static void mistakes_are_placed_and_explained(void **state)
{
    static const char *const mistakes[][2] = {
        {TWO_CLASSES "  - dscp: [EF, AF44]",
         "rules.yaml:5:16: unknown DSCP \"AF44\"; use 0-63, EF, CS0-CS7 or AF11-AF43"},
        {TWO_CLASSES "  - dscp: 64", ":5:11: unknown DSCP"},
        {TWO_CLASSES "  - dscp: EF, CS5", "write several values as [a, b]"},
        {TWO_CLASSES "  - dscp:", "dscp has no value"},
        {TWO_CLASSES "  - dscp: []", ":5:11: dscp is an empty list"},
        {TWO_CLASSES "  - dscp:EF", ":5:5: expected a rule here"},
        {TWO_CLASSES "  - dscp: EF\n    DSCP: CS5", ":6:5: \"DSCP\" is repeated from line 5"},
        {TWO_CLASSES "  - prot: udp", ":5:5: unknown key \"prot\" in a rule; use dscp, proto,"},
        {TWO_CLASSES "  - {}", ":5:5: this rule has no field"},
        {TWO_CLASSES "  - port: 65536", "unknown port \"65536\""},
        {TWO_CLASSES "  - port: -1", "unknown port"},
        {TWO_CLASSES "  - port: 18446744073709551617", "unknown port"},
        {TWO_CLASSES "  - port: \"1\\0\"", "none of them zero"},
        {TWO_CLASSES "  - port: 9-1", "runs backwards; use 1-9"},
        {TWO_CLASSES "  - {proto: icmp, port: 1}", "only tcp, udp and sctp have ports"},
        {TWO_CLASSES "  - ethertype: 0806", "write it with 0x"},
        {TWO_CLASSES "  - ethertype: 88f7", "a number such as 0x88f7"},
        {TWO_CLASSES "  - {ethertype: ptp, dscp: EF}", "carries no IP header"},
        {TWO_CLASSES "  - src: 10.0.1.5/24", "use 10.0.1.0/24 for the network, or 10.0.1.5 for"},
        {TWO_CLASSES "  - src: 10.0.0.0/33", "use /0 to /32"},
        {TWO_CLASSES "  - src: 10.0.1", "unknown address"},
        {TWO_CLASSES "  - src: 2001:db8::\n", "ends with a colon"},
        {TWO_CLASSES "  - {src: 10.0.0.1, dst: \"::1\"}", "different IP versions"},
        {TWO_CLASSES "  - smac: 02:00:5e:10:00", "unknown MAC address"},
        {TWO_CLASSES "  - flex: {offset: 63, value: 1}", "from 0 to 62"},
        {TWO_CLASSES "  - flex: {offset: 1}", "flex has no \"value\""},
        {TWO_CLASSES "  - flex: {offset: 1, value: 0x1ff, mask: 0xff}", "use 0x00ff or a wider"},
        {TWO_CLASSES "  - dscp: *marks", ":5:11: found undefined alias"},
        {TWO_CLASSES "  - dscp: [EF\n", "from line 5 on"},
        {TWO_CLASSES "\t- dscp: EF", ":5:1: YAML does not allow a tab"},
        {TWO_CLASSES "  - dscp: \x93"
                     "EF\x94",
         ":5:11: invalid leading UTF-8 octet; save the file"},
        {TWO_CLASSES "  - dscp: EF\n  budget: 0", ":6:11: the budget \"0\" will not do"},
        {TWO_CLASSES "  - dscp: EF\n  budget: 4097", "from 1 to 4096"},
        {TWO_CLASSES "  - dscp: EF\n  limit: 20", "is no rate"},
        {TWO_CLASSES "  - dscp: EF\n  limit: 5mbps", "is ambiguous"},
        {TWO_CLASSES "  - dscp: EF\n  max-delay: 200", "is no time"},
        {TWO_CLASSES "  - dscp: EF\n  path: fast", "use socket, xdp or kernel"},
        {TWO_CLASSES "  - dscp: EF\n---\nclasses: []", ":7:1: a second document"},
        {"classes: [{name: be, limit: 1pps}]", "the lowest class serves"},
        {"classes: [{name: be, limit-per-source: 1pps}]", "can have no limit-per-source"},
        {"classes: [{name: rt, match: {dscp: EF}}]", "list the lowest priority first"},
        {"classes: [{name: be}, {name: rt}]", ":1:23: no packet can reach the class \"rt\""},
        {"classes: [{name: be}, {name: BE}]", "there is a class \"BE\" already"},
        {"classes: [{name: \"a\\e[2J\"}]", "\"a\\x1b[2J\" holds a control character"},
        {"classes: [{budget: 1}]", "this class has no name"},
        {"classes:\n- name: \"a #\xe9\"", ":2:13: incomplete UTF-8 octet sequence"},
        {"```yaml\nclasses: []\n```", ":1:1: this is Markdown"},
        {"classes: []", "there is no class"},
        {"clases: []", "unknown key \"clases\" in a rules file; use classes"},
        {"# nothing\n", ":1:1: the file is empty"},
        {"classes: &a [*a]", "aliases nest more than 16 levels"},
        {"&a {<<: *a}", "aliases nest more than 16 levels"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(mistakes); i++)
        assert_outcome_has(mistakes[i][0], mistakes[i][1]);
    (void)state;
}

/* Each "#" in `item` becomes its number. */
static void assert_repeated_has(const char *head, const char *item, unsigned count,
                                const char *tail, const char *expected)
{
    size_t size;
    char *text;
    FILE *stream = open_memstream(&text, &size);

    fputs(head, stream);
    for (unsigned i = 0; i < count; i++)
        for (const char *next = item; *next; next++)
            *next == '#' ? fprintf(stream, "%u", i) : fputc(*next, stream);
    fputs(tail, stream);
    fclose(stream);
    assert_outcome_has(text, expected);
    free(text);
}

static void each_limit_can_be_reached_and_not_passed(void **state)
{
    const char *first = "classes:\n- name: be\n";
    const char *ports = TWO_CLASSES "  - port: [";

    assert_repeated_has(first, "- {name: c#, match: []}\n", 7, "", "name: c6");
    assert_repeated_has(first, "- {name: c#, match: []}\n", 8, "", ":10:3: more than 8 classes");
    assert_repeated_has(TWO_CLASSES, "  - port: #\n", 256, "", "{port: 255}");
    assert_repeated_has(TWO_CLASSES, "  - port: #\n", 257, "", ":261:5: more than 256 rules");
    assert_repeated_has(ports, "#,", MAX_RULE_VALUES, "]", "{port: 0-16383}");
    assert_repeated_has(ports, "#,", MAX_RULE_VALUES + 1, "]", "more than 16384 values");
    assert_repeated_has(ports, "&a# 1,", DOCUMENT_MAX_ANCHORS, "]", "{port: 1}");
    assert_repeated_has(ports, "&a# 1,", DOCUMENT_MAX_ANCHORS + 1, "]", "more than 1024 anchors");
    assert_repeated_has("x-a: [", "1,", DOCUMENT_MAX_NODES, "]", "more than 65536 keys");
    assert_repeated_has("", "[", RULES_FILE_MAX_SIZE, "", ":1:17: nested more than 16");
    assert_repeated_has(first, " ", RULES_FILE_MAX_SIZE - strlen(first), "", "name: be");
    assert_repeated_has(first, " ", RULES_FILE_MAX_SIZE, "", "larger than 1 MiB");
    assert_repeated_has("classes:\n- name: ", "n", CLASS_NAME_SIZE - 1, "", "name: nnn");
    assert_repeated_has("classes:\n- name: ", "n", CLASS_NAME_SIZE, "", "at most 63 bytes");
    (void)state;
}

/* Each would expand to 9^12 nodes, none of them a value that another limit could count. */
static void alias_bombs_are_refused(void **state)
{
    for (int merges = 0; merges < 2; merges++) {
        struct error text;

        error_format(&text, "x-0: &0 %s\n", merges ? "{}" : "[]");
        for (int level = 1; level <= 12; level++) {
            error_format(&text, "%sx-%d: &%d %s[", text.text, level, level, merges ? "{<<: " : "");
            for (int i = 0; i < 9; i++)
                error_format(&text, "%s*%d,", text.text, level - 1);
            error_format(&text, "%s]%s\n", text.text, merges ? "}" : "");
        }
        error_format(&text, "%sclasses: *12\n", text.text);
        assert_outcome_has(text.text, "aliases expand to more than");
    }
    (void)state;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(class_keys_are_read_as_numbers),
        cmocka_unit_test(each_rule_has_one_normal_form),
        cmocka_unit_test(a_rule_that_does_not_fit_is_marked),
        cmocka_unit_test(anchors_merges_and_loose_spelling_read_like_a_clean_file),
        cmocka_unit_test(encodings_and_line_ends_read_like_a_clean_file),
        cmocka_unit_test(mistakes_are_placed_and_explained),
        cmocka_unit_test(each_limit_can_be_reached_and_not_passed),
        cmocka_unit_test(alias_bombs_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
