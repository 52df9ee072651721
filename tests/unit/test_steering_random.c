/* Seeded rule sets and packets on each model NIC: the report never hides where a packet goes. */
#include <arpa/inet.h>
#include <stdlib.h>

#include "base/macros.h"
#include "config/rules_file.h"
#include "support/nic_models/rig.h"
#include "support/rules/sample.h"

#define NICS_PER_DRIVER 100
#define RELOADS 3
#define PACKETS 400
#define PICK(array) ((array)[random() % ARRAY_SIZE(array)])

/* Few values, so that rules overlap and packets lie on both sides of every boundary. */
static const char *const conditions[][6] = {
    {"dscp: EF", "dscp: 0", "dscp: [EF, CS5]", "dscp: [0, 40, 46, 48]", "dscp: 40-48", "dscp: 48"},
    {"proto: udp", "proto: tcp", "proto: [udp, sctp]", "proto: gre", "proto: [1, 6]", "proto: udp"},
    {"dport: 5060", "dport: 5058-5063", "port: 5060", "dport: 16384-32767", "dport: 0-65535",
     "dport: [0, 53]"},
    {"sport: 53", "sport: 5060", "sport: 5059-5061", "sport: 16384-32767", "sport: 0", "sport: 53"},
    {"src: 10.0.0.1", "src: 10.0.0.0/30", "src: 10.0.0.0/8", "src: '2001:db8::1'", "src: 0.0.0.0/0",
     "src: [10.0.0.2, '2001:db8::/126']"},
    {"dst: 10.0.0.1", "dst: 10.0.0.2/31", "dst: '2001:db8::/32'", "dst: '2001:db8::2'",
     "dst: '::/0'", "dst: [10.0.0.1, '2001:db8::1']"},
    {"vlan: 7", "vlan: 0", "vlan: 7-8", "pcp: 5", "pcp: [0, 5]", "pcp: 5-6"},
    {"smac: '02:00:00:00:00:01'", "dmac: '02:00:00:00:00:01'", "smac: '02:00:00:00:00:02'",
     "dmac: '02:00:00:00:00:02'", "flex: {offset: 14, value: 0x45b8}", "pcp: 6"},
};

struct tally {
    unsigned steered, strays, misses;
};

static void rule_write(FILE *out)
{
    unsigned chosen = 0;

    for (unsigned i = 1 + random() % 3; i > 0; i--)
        chosen |= 1U << random() % ARRAY_SIZE(conditions);
    fputs("  - {", out);
    for (unsigned i = 0; i < ARRAY_SIZE(conditions); i++)
        if (chosen & 1U << i)
            fprintf(out, "%s, ", PICK(conditions[i]));
    fputs("}\n", out);
}

static char *rules_make(unsigned classes)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    fputs("classes:\n- name: c0\n", out);
    for (unsigned i = 1; i < classes; i++) {
        fprintf(out, "- name: c%u\n  match:\n", i);
        for (unsigned rules = 1 + random() % 3; rules > 0; rules--)
            rule_write(out);
    }
    fclose(out);
    return text;
}

/* The parser refuses rules that nothing can match. */
static char *valid_rules_make(unsigned classes)
{
    for (;;) {
        char *text = rules_make(classes);
        struct ruleset *ruleset;
        struct error error;

        if (ruleset_parse("random", text, strlen(text), &ruleset, &error) == 0) {
            ruleset_free(ruleset);
            return text;
        }
        free(text);
    }
}

static void address_make(uint8_t *address, unsigned version)
{
    static const char *const four[] = {"10.0.0.1", "10.0.0.2", "10.0.0.3",
                                       "10.0.0.4", "11.0.0.1", "32.1.13.184"};
    static const char *const six[] = {"2001:db8::1", "2001:db8::2", "2001:db8::4", "a00:1::"};

    inet_pton(version == 6 ? AF_INET6 : AF_INET, version == 6 ? PICK(six) : PICK(four), address);
}

static struct model_packet packet_make(void)
{
    static const uint16_t ports[] = {0,    53,   5057,  5058,  5060,  5060,
                                     5063, 5064, 16383, 16384, 32767, 32768};
    static const uint8_t protocols[] = {17, 17, 17, 6, 6, 132, 1, 47};
    static const uint8_t dscps[] = {0, 40, 46, 47, 48}, versions[] = {4, 4, 4, 4, 6, 6, 6, 0};
    static const uint16_t vlans[] = {0, 7, 8, 0x700}, priorities[] = {0, 5, 6};
    struct model_packet packet = {.smac = {2}, .dmac = {2}};

    packet.smac[5] = 1 + random() % 2;
    packet.dmac[5] = 1 + random() % 2;
    packet.tagged = random() % 2;
    packet.tci = PICK(priorities) << 13;
    packet.tci |= PICK(vlans);
    packet.version = PICK(versions);
    packet.tos = PICK(dscps) << 2;
    packet.tos |= random() % 4;
    packet.protocol = PICK(protocols);
    address_make(packet.src, packet.version);
    address_make(packet.dst, packet.version);
    packet.sport = PICK(ports);
    packet.dport = PICK(ports);
    packet.fragment = random() % 5 ? FRAGMENT_NONE : FRAGMENT_FIRST + random() % 2;
    return packet;
}

static bool rule_matches(const struct rule *rule, const struct model_packet *packet)
{
    struct sample sample = {
        .tags = packet->tagged,
        .vlan = packet->tci & 0xfff,
        .pcp = packet->tci >> 13,
        .other_type = packet->version ? 0 : ETH_P_ARP,
        .version = packet->version,
        .dscp = packet->tos >> 2,
        .ecn = packet->tos & 3,
        .protocol = packet->protocol,
        .fragment = (enum sample_fragment)packet->fragment,
        .sport = packet->sport,
        .dport = packet->dport,
    };

    memcpy(sample.smac, packet->smac, sizeof(sample.smac));
    memcpy(sample.dmac, packet->dmac, sizeof(sample.dmac));
    memcpy(sample.src, packet->src, sizeof(sample.src));
    memcpy(sample.dst, packet->dst, sizeof(sample.dst));
    return sample_matches(&sample, rule);
}

static struct json_object *report_field(struct json_object *report, unsigned rule, const char *name)
{
    return json_object_object_get(json_object_array_get_idx(report, rule), name);
}

/* An ordinary packet has no excuse. An odd one needs its own kind named by a rule of the class. */
static bool stray_is_reported(const struct ruleset *ruleset, struct json_object *report,
                              unsigned class_index, const struct model_packet *packet)
{
    for (unsigned i = 0; i < ruleset->rule_count; i++) {
        const char *reason = json_object_get_string(report_field(report, i, "reason")) ?: "";

        if (ruleset->rules[i].class_index == class_index &&
            ((packet->fragment && strstr(reason, "fragments, which match no port rule")) ||
             (packet->inner && strstr(reason, "tunnelled")) ||
             (!packet->version && strstr(reason, "not IP"))))
            return true;
    }
    return false;
}

/* Returns what is wrong, or NULL. */
static const char *packet_check(const struct rig *rig, const struct ruleset *ruleset,
                                struct json_object *report, const struct model_packet *packet,
                                struct tally *tally)
{
    uint64_t queues = model_steer(rig->nic, packet);
    unsigned own = 0;
    bool promised = false;

    for (unsigned i = 0; i < ruleset->rule_count; i++) {
        if (!rule_matches(&ruleset->rules[i], packet))
            continue;
        promised = (promised && own == ruleset->rules[i].class_index) ||
                   json_object_get_boolean(report_field(report, i, "complete"));
        own = ruleset->rules[i].class_index;
    }
    for (unsigned higher = own + 1; higher < ruleset->class_count; higher++) {
        int queue = steering_class_queue(rig->steering, higher);

        if (queue < 0 || !(queues >> queue & 1))
            continue;
        if (!stray_is_reported(ruleset, report, higher, packet))
            return "reaches a higher class's queue unreported";
        tally->strays++;
        return NULL;
    }
    int queue = steering_class_queue(rig->steering, own);
    bool steered = queue >= 0 && queues == UINT64_C(1) << queue;
    tally->steered += steered;
    tally->misses += own && !steered;
    return promised && !steered && packet->version && !packet->inner
               ? "misses its queue although its rule is complete"
               : NULL;
}

static void packets_check(const struct rig *rig, const char *rules, struct tally *tally)
{
    struct ruleset *ruleset = ruleset_from(rules);
    struct json_object *report = steering_report(rig->steering);

    for (unsigned i = 0; i < ruleset->rule_count; i++)
        assert_true(json_object_get_boolean(report_field(report, i, "complete")) ||
                    report_field(report, i, "reason"));
    for (unsigned i = 0; i < PACKETS; i++) {
        struct model_packet packet = packet_make(), inner = packet_make();

        if (packet.version && packet.protocol == IPPROTO_GRE && !packet.fragment && i % 2)
            packet.inner = &inner;
        const char *fault = packet_check(rig, ruleset, report, &packet, tally);
        if (fault)
            fail_msg("%s: IPv%u protocol %u ports %u>%u TOS %#x tag %d fragment %d %s\n%s%s",
                     rig->nic->name, packet.version, packet.protocol, packet.sport, packet.dport,
                     packet.tos, packet.tagged ? packet.tci : -1, packet.fragment, fault, rules,
                     json_object_to_json_string(report));
    }
    json_object_put(report);
    ruleset_free(ruleset);
}

static void life_check(struct rig *rig, const struct model_driver *driver, struct tally *tally)
{
    unsigned classes = 2 + random() % 3;

    rig_plug(rig, driver, STEER_AUTO);
    model_init(rig->nic, driver, 2 + random() % 7);
    rig->nic->capacity = random() % 4 ? 64 : 6;
    if (random() % 4 == 0 && driver != &model_igc) {
        rig->nic->requested = rig->nic->active |= MODEL_NTUPLE;
        assert_int_equal(model_insert(rig->nic, udp_filter(5060, 0, 5)), 0);
    }
    for (unsigned reload = 0; reload <= RELOADS; reload++) {
        char *rules = valid_rules_make(classes);

        assert_int_equal(reload ? rig_apply(rig, rules) : rig_start(rig, rules), 0);
        packets_check(rig, rules, tally);
        free(rules);
    }
    /* Nothing is tried in vain, but port 0 on i40e and IPv6 filters taken for duplicates. */
    assert_null(strstr(rig->log, "warning"));
    if (driver != &model_i40e)
        assert_null(strstr(rig->log, "did not keep"));
    if (driver != &model_i40e && driver != &model_ice)
        assert_null(strstr(rig->log, "refused"));
    rig_stop_clean(rig);
}

static void no_packet_reaches_a_higher_queue_unreported(void **state)
{
    for (unsigned i = 0; i < ARRAY_SIZE(rig_drivers); i++) {
        struct tally tally = {0};

        srandom(i + 1);
        for (unsigned life = 0; life < NICS_PER_DRIVER; life++)
            life_check(*state, rig_drivers[i], &tally);
        print_message("%s: %u packets steered, %u not, %u strays as reported\n",
                      rig_drivers[i]->name, tally.steered, tally.misses, tally.strays);
        assert_true(tally.steered > 1000 && tally.misses > 0);
        assert_int_equal(tally.strays > 0,
                         rig_drivers[i] != &model_igc); /* its filters are exact */
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {RIG_TEST(no_packet_reaches_a_higher_queue_unreported)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}
