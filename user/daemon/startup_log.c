#include "daemon/startup_log.h"

#include "base/log.h"
#include "base/text.h"
#include "mirror/sysctl.h"
#include "port/tap.h"

#define RULES_LOGGED 6 /* of a class; `check` prints them all */
#define RULE_TEXT_SIZE 128

void startup_log_classes(const struct ruleset *ruleset)
{
    for (unsigned class = ruleset->class_count; class -- > 1;) {
        struct text rules = {""};
        unsigned count = 0;

        for (unsigned i = 0; i < ruleset->rule_count; i++) {
            char text[RULE_TEXT_SIZE];

            if (ruleset->rules[i].class_index == class && count++ < RULES_LOGGED)
                text_append(&rules, "%s%s", count > 1 ? " or " : "",
                            rule_format(text, sizeof(text), &ruleset->rules[i]));
        }
        if (count > RULES_LOGGED)
            text_append(&rules, " or %u more rules", count - RULES_LOGGED);
        log_info("class %s: %s", ruleset->classes[class].name, count ? rules.bytes : "no packet");
    }
    log_info("class %s: everything else", ruleset->classes[0].name);
}

static bool link_forwards(const struct link *link)
{
    const char *name = link->facts.name;

    return link->facts.master || sysctl_read_conf("ipv4", name, "forwarding", 0) ||
           sysctl_read_conf("ipv6", name, "forwarding", 0);
}

void startup_log_ports(const struct links *links)
{
    struct text names = {""};

    links_for_each (links, link) {
        struct link *lowest = NULL;

        if (link->ingress || !(link->facts.flags & IFF_UP) || !link->facts.ethernet ||
            strncmp(link->facts.name, TAP_PREFIX, strlen(TAP_PREFIX)) == 0)
            continue;
        links_collect_ports(links, link, &lowest, 1);
        if (lowest == link && link_forwards(link))
            text_append(&names, "%s%s", names.bytes[0] ? ", " : "", link->facts.name);
    }
    if (names.bytes[0])
        log_warning("not named in --iface, so what arrives there is forwarded without priority: %s",
                    names.bytes);
}
