#include "capture/counts.h"

#include <linux/if_ether.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <string.h>

#include "classifier/compile.h"
#include "classifier/trie.h"

#define LONGEST_LINK_HEADER (ETH_HLEN + 2 * 4) /* two VLAN tags */
#define PORT_FIELDS (1 << FIELD_SPORT | 1 << FIELD_DPORT | 1 << FIELD_PORT)
#define TCP_FLAGS_END 14
#define ICMP_HEADER_END 4
#define ADDRESS_FIELDS (1 << FIELD_SRC | 1 << FIELD_DST)

static size_t ip_header_end(const struct llr_packet *packet)
{
    return packet->l3_offset + (packet->version == 4 ? sizeof(struct ip) : sizeof(struct ip6_hdr));
}

/* A snap length may end inside the IP header. Zeros complete it, so that the DSCP still counts. */
static int frame_judge(struct probe *probe, struct captured_frame *frame,
                       struct llr_verdict *verdict)
{
    size_t padded = LONGEST_LINK_HEADER + sizeof(struct ip6_hdr);
    int status = probe_run(probe, frame->bytes, frame->size, verdict);

    if (status || verdict->is_ip || !frame->snapped || frame->size >= padded)
        return status;
    memset(frame->bytes + frame->size, 0, padded - frame->size);
    status = probe_run(probe, frame->bytes, padded, verdict);
    if (status || !verdict->is_ip)
        return status;
    padded = ip_header_end(&verdict->packet);
    verdict->packet = (struct llr_packet){0};
    return probe_run(probe, frame->bytes, padded, verdict);
}

/* A bit for each field that the end of the frame kept from the classifier. */
static unsigned fields_out_of_sight(const struct captured_frame *frame,
                                    const struct llr_verdict *verdict)
{
    const struct llr_packet *packet = &verdict->packet;
    unsigned fields = frame->size < LLR_FLEX_WINDOW ? 1 << FIELD_FLEX : 0;

    if (!verdict->is_ip)
        return frame->size <= LONGEST_LINK_HEADER ? ~0U : 0;
    if (frame->size < ip_header_end(packet))
        fields |= ADDRESS_FIELDS | 1 << FIELD_LENGTH | 1 << FIELD_TTL;
    if (packet->version == 6 && llr_is_extension(packet->protocol))
        fields |= 1 << FIELD_PROTO | PORT_FIELDS;
    if (packet->version == 4 && frame->size <= packet->l3_offset + offsetof(struct ip, ip_p))
        fields |= 1 << FIELD_PROTO | PORT_FIELDS;
    if (packet->l4_offset && llr_has_ports(packet->protocol) && !packet->has_ports)
        fields |= PORT_FIELDS;
    if (packet->l4_offset && packet->protocol == IPPROTO_TCP &&
        frame->size < packet->l4_offset + (size_t)TCP_FLAGS_END)
        fields |= 1 << FIELD_TCP_FLAGS;
    if (packet->l4_offset && frame->size < packet->l4_offset + (size_t)ICMP_HEADER_END)
        fields |= 1 << FIELD_ICMP_TYPE;
    return fields;
}

static bool rules_use(const struct ruleset *ruleset, unsigned fields)
{
    for (unsigned field = 0; field < FIELD_COUNT; field++)
        if (fields >> field & 1 && ruleset_count_values(ruleset, field))
            return true;
    return false;
}

static void volume_add(struct volume *volume, const struct captured_frame *frame)
{
    volume->packets++;
    volume->bytes += frame->original_size;
}

int capture_counts_add(struct capture_counts *counts, struct probe *probe,
                       struct captured_frame *frame)
{
    const struct ruleset *ruleset = counts->ruleset;
    struct llr_verdict verdict = {.ifindex = CAPTURE_IFINDEX};
    int credited = -1;
    int status = frame_judge(probe, frame, &verdict);

    if (status)
        return status;
    counts->packets++;
    counts->uncertain += frame->snapped && rules_use(ruleset, fields_out_of_sight(frame, &verdict));
    counts->not_ip += !verdict.is_ip;
    if (!verdict.is_ip && !verdict.class_index)
        return 0;
    volume_add(&counts->classes[verdict.class_index], frame);
    for (unsigned i = 0; i < ruleset->rule_count; i++) {
        if (!rule_set_has(&verdict.rules, rule_bit(ruleset, i)))
            continue;
        counts->matches[i]++;
        if (credited < 0 && ruleset->rules[i].class_index == verdict.class_index) {
            volume_add(&counts->rules[i], frame);
            credited = (int)i;
        }
    }
    replies_note(&counts->replies, &verdict, credited);
    return 0;
}
