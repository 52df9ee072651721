#include "steering/plan_report.h"

#include <errno.h>
#include <string.h>

#include "base/json.h"
#include "base/log.h"
#include "base/macros.h"
#include "config/rule_fields.h"
#include "nic/note.h"

static const struct {
    enum note note;
    const char *text;
} phrases[] = {
    {GAP_FIELD, "the NIC cannot match"},
    {GAP_COMBINATION, "the NIC cannot match these fields together"},
    {GAP_NEGATION, "the NIC cannot negate a field"},
    {GAP_NO_QUEUE, "no RX queue is left for the class"},
    {GAP_WILDCARD, "the NIC needs an address or a port in each filter"},
    {GAP_ROOM, "its values need more filters than there is room for"},
    {GAP_MASK, "the NIC's filters share one mask, and other filters need another"},
    {GAP_HIGHER_CLASS, "it overlaps a filter of a higher class"},
    {GAP_OPERATOR, "it overlaps a filter of the operator's"},
    {GAP_REFUSED, "the driver refused a filter:"},
    {GAP_ALTERED, "the driver did not keep a filter as given, so it was removed"},
    {GAP_IPV6, "IPv6 is not steered"},
    {GAP_PROTOCOL, "the NIC has no filter for some of its protocols"},
    {GAP_ZERO_TAG, "the NIC cannot tell VLAN 0 or priority 0 from no tag"},
    {GAP_TAGGED, "VLAN-tagged frames are not steered"},
    {GAP_FRAGMENTS, "its fragments may miss the queue"},
    {GAP_ECN, "there is no room to steer its packets that use ECN"},
    {STRAY_FRAGMENTS, "fragments, which match no port rule, may reach the queue too"},
    {STRAY_TUNNELS, "tunnelled packets whose inner headers match may reach the queue too"},
    {STRAY_ATR, "the private flag flow-director-atr may send TCP flows to the queue too"},
    {STRAY_OPERATOR, "a filter of the operator's sends other packets to the queue too"},
};

static void reason_add(char *reason, const char *separator, const char *text)
{
    size_t length = strlen(reason);

    snprintf(reason + length, REASON_SIZE - length, "%s%s", length ? separator : "", text);
}

static void fields_add(char *reason, unsigned fields)
{
    const char *separator = " ";

    for (unsigned field = 0; field < FIELD_COUNT; field++) {
        if (fields & FIELD_BIT(field)) {
            reason_add(reason, separator, rule_fields[field].name);
            separator = ", ";
        }
    }
}

static unsigned notes_of(const struct rule_outcome *outcome)
{
    unsigned notes = outcome->notes | outcome->install_notes;

    return outcome->installed ? notes : notes & GAPS & ~(GAP_TAGGED | GAP_FRAGMENTS | GAP_ECN);
}

const char *plan_reason(const struct filter_plan *plan, unsigned rule, char reason[REASON_SIZE])
{
    const struct rule_outcome *outcome = &plan->rules[rule];

    snprintf(reason, REASON_SIZE, "%s", plan->excuse.text);
    for (unsigned i = 0; i < ARRAY_SIZE(phrases) && !plan->excuse.text[0]; i++) {
        if (!(notes_of(outcome) & phrases[i].note))
            continue;
        reason_add(reason, "; ", phrases[i].text);
        if (phrases[i].note == GAP_FIELD)
            fields_add(reason, outcome->unmatched_fields);
        if (phrases[i].note == GAP_REFUSED)
            reason_add(reason, " ", strerror(outcome->refusal));
    }
    return reason;
}

static struct json_object *rule_report(const struct filter_plan *plan, unsigned rule)
{
    const struct rule_outcome *outcome = &plan->rules[rule];
    struct json_object *report = json_object_new_object();
    char reason[REASON_SIZE];

    if (!report)
        return NULL;
    json_add_text(report, "class", plan->class_names[outcome->class_index]);
    json_add_text(report, "rule", outcome->text);
    json_add_flag(report, "in_hardware", outcome->installed > 0);
    json_add_flag(report, "complete", outcome->installed && !(notes_of(outcome) & GAPS));
    json_add_count(report, "filters", outcome->installed);
    json_add_text(report, "reason", plan_reason(plan, rule, reason)[0] ? reason : NULL);
    return report;
}

struct json_object *plan_report(const struct filter_plan *plan)
{
    struct json_object *report = json_object_new_array();

    for (unsigned rule = 0; report && rule < plan->rule_count; rule++)
        json_object_array_add(report, rule_report(plan, rule));
    return report;
}

int plan_refuse(const struct filter_plan *plan, const struct nic *nic, struct error *error)
{
    char name[IF_NAMESIZE], reason[REASON_SIZE];

    nic_name(nic, name);
    if (plan->rule_count == 0)
        return error_set(error, EOPNOTSUPP, "%s: there are no rules to steer by", name);
    unsigned last = plan->rule_count - 1;
    return error_set(error, EOPNOTSUPP, "%s can steer by none of the rules (%s: %s)", name,
                     plan->rules[last].text, plan_reason(plan, last, reason));
}

void plan_log(const struct filter_plan *plan, const struct nic *nic)
{
    char name[IF_NAMESIZE], reason[REASON_SIZE];
    struct error why;

    nic_name(nic, name);
    if (!filter_plan_steers_any(plan)) {
        plan_refuse(plan, nic, &why);
        log_info("%s; classes share its queues", why.text);
        return;
    }
    for (unsigned i = 0; i < LLR_MAX_CLASSES; i++)
        if (filter_plan_steers(plan, i))
            log_info("%s: queue %d is reserved for %s", name, plan->queues.of_class[i],
                     plan->class_names[i]);
    for (unsigned i = 0; i < plan->rule_count; i++)
        if (plan_reason(plan, i, reason)[0])
            log_info("%s: %s is %s hardware: %s", name, plan->rules[i].text,
                     plan->rules[i].installed ? "in" : "not in", reason);
}
