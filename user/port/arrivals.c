#include "port/arrivals.h"

#include <errno.h>
#include <stdlib.h>

#include "base/log.h"

static void arrival_add_names(struct arrival *arrival, const struct links *links,
                              const struct link *link)
{
    for (; link && arrival->name_count < ARRIVAL_MAX_NAMES;
         link = links_find(links, link->facts.master))
        memcpy(arrival->names[arrival->name_count++], link->facts.name, IF_NAMESIZE);
}

static bool port_lies_in(const struct links *links, const struct link *port, int upper)
{
    for (unsigned depth = 0; port && depth < ARRIVAL_MAX_NAMES; depth++) {
        if (port->facts.ifindex == upper)
            return true;
        port = links_find(links, port->facts.master);
    }
    return false;
}

/* Appends the port and its VLANs to `count` arrivals. Without the array, only counts. */
static size_t arrivals_list(struct arrival *arrivals, size_t count, const struct links *links,
                            const struct link *port)
{
    links_for_each (links, link) {
        bool is_vlan = link->facts.vlan_id && port_lies_in(links, port, link->facts.parent);

        if ((link != port && !is_vlan) || count == LLR_MAX_ARRIVALS)
            continue;
        if (arrivals) {
            arrivals[count].ifindex = port->facts.ifindex;
            arrivals[count].vlan = is_vlan ? link->facts.vlan_id : 0;
            arrival_add_names(&arrivals[count], links, port);
            arrival_add_names(&arrivals[count], links, is_vlan ? link : NULL);
        }
        count++;
    }
    return count;
}

static size_t ports_list(struct arrival *arrivals, const struct ports *ports,
                         const struct links *links)
{
    size_t count = 0;

    ports_for_each (ports, port)
        if (port->ifindex && links_find(links, port->ifindex))
            count = arrivals_list(arrivals, count, links, links_find(links, port->ifindex));
    return count;
}

static void names_check(const struct classifier *classifier, const struct ruleset *ruleset)
{
    for (const struct rule *rule = ruleset->rules; rule < ruleset->rules + ruleset->rule_count;
         rule++) {
        const struct value_list *list = &rule->fields[FIELD_IFACE];

        for (unsigned i = 0; i < list->count; i++)
            if (!classifier_knows_iface(classifier, list->values[i].name))
                log_warning("the rule on line %u names the interface %s, which at present is no "
                            "port of --iface, nor a VLAN, bridge, bond or VRF on one",
                            rule->line, list->values[i].name);
    }
}

void arrivals_follow(struct classifier *classifier, const struct ports *ports,
                     const struct links *links, bool rules_are_new)
{
    const struct ruleset *ruleset = ports->context.ruleset;
    struct arrival *arrivals = calloc(ports_list(NULL, ports, links) + 1, sizeof(*arrivals));
    int result = arrivals ? classifier_set_arrivals(classifier, ruleset, arrivals,
                                                    ports_list(arrivals, ports, links))
                          : -ENOMEM;

    if (result < 0)
        log_warning("rules on iface may miss packets: %s", strerror(-result));
    else if (result || rules_are_new)
        names_check(classifier, ruleset);
    free(arrivals);
}
