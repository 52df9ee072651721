#include "steering/queue_check.h"

#include <inttypes.h>
#include <stdbool.h>
#include <string.h>

#include "base/json.h"
#include "base/text.h"

/* Room for the odd fragment or tunnelled packet, and for counters not read at one instant. */
#define TOLERANCE_PERCENT 1
#define NAME_SIZE 256

/* Packets, by whether they are of the queue's class and whether they arrived on that queue. */
struct arrivals {
    int64_t own_here, own_elsewhere, others_here, others_elsewhere;
};

static struct json_object *interface_find(struct json_object *status, const char *name)
{
    struct json_object *interface;

    json_for_each (interface, status, "interfaces")
        if (strcmp(json_text(interface, "name"), name) == 0)
            break;
    return interface;
}

static void arrivals_add(struct arrivals *arrivals, struct json_object *interface,
                         struct json_object *reserved, int sign)
{
    struct json_object *queue, *counter;

    json_for_each (queue, interface, "queue_counters") {
        bool here = json_count(queue, "queue") == json_count(reserved, "queue");

        json_for_each (counter, queue, "classes") {
            int64_t packets = sign * (int64_t)json_count(counter, "received");

            if (strcmp(json_text(counter, "name"), json_text(reserved, "reserved_for")) == 0)
                *(here ? &arrivals->own_here : &arrivals->own_elsewhere) += packets;
            else
                *(here ? &arrivals->others_here : &arrivals->others_elsewhere) += packets;
        }
    }
}

/* Whether status has already said that some of the class is not steered. */
static bool gaps_are_known(struct json_object *interface, const char *class_name)
{
    struct json_object *rule;

    if (strcmp(json_text(interface, "steering"), "manual") == 0)
        return false;
    json_for_each (rule, interface, "steering_rules")
        if (strcmp(json_text(rule, "class"), class_name) == 0 && !json_flag(rule, "complete"))
            return true;
    return false;
}

static bool share_is_notable(int64_t part, int64_t rest)
{
    return part * 100 > (part + rest) * TOLERANCE_PERCENT;
}

static const char *arrivals_judge(const struct arrivals *arrivals, bool known_gaps,
                                  struct queue_verdicts *verdicts)
{
    bool shared = share_is_notable(arrivals->others_here, arrivals->own_here);
    bool missed = share_is_notable(arrivals->own_elsewhere, arrivals->own_here);

    if (shared || (missed && (!known_gaps || arrivals->own_here == 0))) {
        verdicts->bad++;
        return shared ? "FAILED, other classes reach this queue"
                      : "FAILED, the class misses its queue";
    }
    if (arrivals->own_here == 0)
        return "not checked, the class sent nothing";
    if (arrivals->others_elsewhere == 0)
        return "not checked, the other classes sent nothing";
    verdicts->good++;
    return missed ? "ok, apart from what status says is not steered" : "ok";
}

static void queue_judge(struct json_object *before, struct json_object *after,
                        struct json_object *queue, struct queue_verdicts *verdicts, FILE *out)
{
    const char *class_name = json_text(queue, "reserved_for");
    char interface[NAME_SIZE], name[NAME_SIZE];
    struct arrivals arrivals = {0};

    arrivals_add(&arrivals, after, queue, 1);
    arrivals_add(&arrivals, before, queue, -1);
    int64_t own = arrivals.own_here + arrivals.own_elsewhere;
    fprintf(out,
            "%s queue %" PRIu64 ": %" PRId64 " of %" PRId64 " %s packets (%.1f %%), %" PRId64
            " of %" PRId64 " others: %s\n",
            text_escape(interface, sizeof(interface), json_text(after, "name")),
            json_count(queue, "queue"), arrivals.own_here, own,
            text_escape(name, sizeof(name), class_name),
            own ? 100.0 * (double)arrivals.own_here / (double)own : 0.0, arrivals.others_here,
            arrivals.others_here + arrivals.others_elsewhere,
            arrivals_judge(&arrivals, gaps_are_known(after, class_name), verdicts));
    verdicts->reserved++;
}

struct queue_verdicts queue_check(struct json_object *before, struct json_object *after, FILE *out)
{
    struct queue_verdicts verdicts = {0};
    struct json_object *interface, *queue;

    json_for_each (interface, after, "interfaces") {
        struct json_object *earlier = interface_find(before, json_text(interface, "name"));

        json_for_each (queue, interface, "queue_counters")
            if (json_text(queue, "reserved_for")[0])
                queue_judge(earlier, interface, queue, &verdicts, out);
    }
    return verdicts;
}
