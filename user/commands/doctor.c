/* Says whether the host is ready for the router, and how to mend what is not. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "commands/commands.h"
#include "control/client.h"
#include "doctor/diagnosis.h"
#include "mirror/feed.h"
#include "nic/info.h"
#include "port/ports.h"

#define DUMP_TRIES 3 /* a dump that a route change cuts across leaves the mirror stale */

static void local_ignore(void *context, const struct llr_address *address, bool present)
{
    (void)context, (void)address, (void)present;
}

static struct mirror *mirror_load(struct error *error)
{
    struct mirror *mirror = mirror_create(MIRROR_LIMITS, (struct local_observer){local_ignore, 0});
    struct feed feed = {0};
    int result = mirror ? feed_open(&feed, error) : error_set(error, ENOMEM, "out of memory");

    for (int i = 0; result == 0 && i < DUMP_TRIES && mirror->phase != MIRROR_LIVE; i++)
        result = feed_dump(&feed, mirror, error);
    feed_close(&feed);
    if (result < 0) {
        mirror_destroy(mirror);
        return NULL;
    }
    mirror->links.changed = true;
    mirror_commit(mirror);
    return mirror;
}

static const struct json_object *status_find(const struct json_object *status, const char *name)
{
    struct json_object *interface;

    json_for_each (interface, status, "interfaces")
        if (strcmp(json_text(interface, "name"), name) == 0 &&
            strcmp(json_text(interface, "path"), "none") != 0)
            return interface;
    return NULL;
}

static void nic_examine(struct diagnosis *diagnosis, const struct link *link,
                        const struct ruleset *ruleset, const struct json_object *running)
{
    const struct nic nic = {.ifindex = link->facts.ifindex};
    struct nic_info info;
    struct error error;

    if (nic_query(&nic, &info, &error) < 0) {
        diagnosis_add(diagnosis, FINDING_PROBLEM, "driver", "%s", error.text);
        diagnosis_advise(diagnosis, "dmesg");
        return;
    }
    diagnosis_add(diagnosis, FINDING_OK, "driver", "%s%s%s",
                  info.driver[0] ? info.driver : "unnamed", info.bus[0] ? " at " : "", info.bus);
    diagnose_xdp(diagnosis, link, &info, running);
    diagnose_disruption(diagnosis, &info);
    if (running) /* its filters would look like the operator's */
        diagnosis_add(diagnosis, FINDING_OK, "queues", "%u RX, steering %s; `status` has each rule",
                      info.rx_queues, json_text(running, "steering"));
    else
        diagnose_steering(diagnosis, &nic, &info, ruleset);
    diagnose_interrupts(diagnosis, &nic);
    diagnose_rps(diagnosis, &nic, &info);
    diagnose_moderation(diagnosis, &nic);
    diagnose_offloads(diagnosis, &nic, &info);
}

static void port_examine(struct json_object *findings, struct link *link,
                         const struct ruleset *ruleset, const struct json_object *status)
{
    struct diagnosis diagnosis = diagnosis_begin(findings, link->facts.name);

    if (link->ingress || !diagnose_link(&diagnosis, link))
        return;
    link->ingress = true;
    nic_examine(&diagnosis, link, ruleset, status_find(status, link->facts.name));
    diagnose_tc(&diagnosis, link);
}

static void all_ports_examine(struct json_object *findings, const struct links *links,
                              const struct ruleset *ruleset, const struct json_object *status)
{
    struct diagnosis host = diagnosis_begin(findings, NULL);

    links_for_each (links, link)
        if (link_is_port(link) && link->facts.flags & IFF_UP)
            port_examine(findings, link, ruleset, status);
    if (!json_item(findings, 0))
        diagnosis_add(&host, FINDING_PROBLEM, "link", "no Ethernet port is up in this namespace");
}

static struct json_object *host_examine(const struct options *options,
                                        const struct ruleset *ruleset, struct mirror *mirror)
{
    struct json_object *findings = json_object_new_array(), *status = NULL;
    struct diagnosis diagnosis;
    struct error ignored;

    client_status(&status, &ignored);
    if (!options->iface_count || options_name_iface(options, ALL_IFACES))
        all_ports_examine(findings, &mirror->links, ruleset, status);
    for (unsigned i = 0; i < options->iface_count; i++) {
        if (strcmp(options->ifaces[i], ALL_IFACES) == 0)
            continue;

        struct link *link = links_find(&mirror->links, (int)if_nametoindex(options->ifaces[i]));
        struct link *ports[MAX_INGRESSES] = {link};

        if (!link) {
            diagnosis = diagnosis_begin(findings, options->ifaces[i]);
            diagnosis_add(&diagnosis, FINDING_PROBLEM, "link",
                          "no such interface in this namespace");
            diagnosis_advise(&diagnosis, "ip -brief link");
            continue;
        }
        links_collect_ports(&mirror->links, link, ports, MAX_INGRESSES);
        for (unsigned j = 0; j < MAX_INGRESSES && ports[j]; j++)
            port_examine(findings, ports[j], ruleset, status);
    }
    links_for_each (&mirror->links, link) {
        diagnosis = diagnosis_begin(findings, link->facts.name);
        if (!link->ingress && link->routed.used && links_port(&mirror->links, link))
            diagnose_tc(&diagnosis, link);
    }
    diagnosis = diagnosis_begin(findings, NULL);
    diagnose_routing(&diagnosis, mirror);
    diagnose_firewall(&diagnosis, mirror, options);
    diagnose_classes(&diagnosis, options, ruleset);
    diagnose_tracing(&diagnosis);
    for (unsigned i = 0; i < options->egress_rate_count; i++)
        if (!if_nametoindex(options->egress_rates[i].name))
            diagnosis_add(&diagnosis, FINDING_PROBLEM, "link",
                          "--egress-rate names %s, which is not here",
                          options->egress_rates[i].name);
    diagnose_coverage(&diagnosis, &mirror->links, ruleset);
    json_object_put(status);
    return findings;
}

static unsigned verdict_count(const struct json_object *report, enum finding_verdict verdict)
{
    struct json_object *finding;
    unsigned count = 0;

    json_for_each (finding, report, "findings")
        count += strcmp(json_text(finding, "verdict"), finding_verdict_name(verdict)) == 0;
    return count;
}

static void report_print(const struct json_object *report)
{
    const char *subject = NULL;
    struct json_object *finding;

    json_for_each (finding, report, "findings") {
        const char *interface = json_text(finding, "interface");

        if (!subject || strcmp(subject, interface) != 0)
            printf("%s%s\n", subject ? "\n" : "", interface[0] ? interface : "This host");
        subject = interface;
        printf("  %-8s %-11s %s\n", json_text(finding, "verdict"), json_text(finding, "topic"),
               json_text(finding, "text"));
        if (json_member(finding, "command"))
            printf("%23s$ %s\n", "", json_text(finding, "command"));
    }
    printf("\nProblems: %u. Warnings: %u. Unknown: %u. Nothing was changed.\n",
           verdict_count(report, FINDING_PROBLEM), verdict_count(report, FINDING_WARNING),
           verdict_count(report, FINDING_UNKNOWN));
}

int command_doctor(const struct options *options)
{
    struct ruleset *ruleset;
    struct error error;

    if (options_load_ruleset(options, &ruleset, &error) < 0) {
        log_error("%s", error.text);
        return EXIT_USAGE;
    }

    struct mirror *mirror = mirror_load(&error);

    if (!mirror) {
        ruleset_free(ruleset);
        log_error("%s", error.text);
        return EXIT_FAILURE;
    }

    struct json_object *report = json_object_new_object();

    json_object_object_add(report, "findings", host_examine(options, ruleset, mirror));
    if (options->json)
        puts(json_object_to_json_string_ext(report, JSON_C_TO_STRING_NOSLASHESCAPE));
    else
        report_print(report);

    int status = verdict_count(report, FINDING_PROBLEM) ? EXIT_FAILURE : EXIT_SUCCESS;

    json_object_put(report);
    mirror_destroy(mirror);
    ruleset_free(ruleset);
    return status;
}
