#include "nic/queue_check.h"

#include <inttypes.h>
#include <json-c/json.h>
#include <stdbool.h>
#include <string.h>

#include "base/text.h"

/* Room for the odd fragment or tunnelled packet, and for counters not read at one instant. */
#define TOLERANCE_PERCENT 1
#define NAME_SIZE 256

/* Packets, by whether they are of the queue's class and whether they arrived on that queue. */
struct arrivals {
    int64_t own_here, own_elsewhere, others_here, others_elsewhere;
};

static struct json_object *item_get(struct json_object *object, const char *list, size_t index)
{
    struct json_object *items = json_object_object_get(object, list);

    return json_object_is_type(items, json_type_array) ? json_object_array_get_idx(items, index)
                                                       : NULL;
}

static const char *text_get(struct json_object *object, const char *key)
{
    return json_object_get_string(json_object_object_get(object, key)) ?: "";
}

static int64_t number_get(struct json_object *object, const char *key)
{
    return json_object_get_int64(json_object_object_get(object, key));
}

static struct json_object *interface_find(struct json_object *status, const char *name)
{
    struct json_object *interface;

    for (size_t i = 0; (interface = item_get(status, "interfaces", i)); i++)
        if (strcmp(text_get(interface, "name"), name) == 0)
            break;
    return interface;
}

static void arrivals_add(struct arrivals *arrivals, struct json_object *interface,
                         struct json_object *reserved, int sign)
{
    struct json_object *queue, *counter;

    for (size_t i = 0; (queue = item_get(interface, "queue_counters", i)); i++) {
        bool here = number_get(queue, "queue") == number_get(reserved, "queue");

        for (size_t j = 0; (counter = item_get(queue, "classes", j)); j++) {
            int64_t packets = sign * number_get(counter, "received");

            if (strcmp(text_get(counter, "name"), text_get(reserved, "reserved_for")) == 0)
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

    if (strcmp(text_get(interface, "steering"), "manual") == 0)
        return false;
    for (size_t i = 0; (rule = item_get(interface, "steering_rules", i)); i++)
        if (strcmp(text_get(rule, "class"), class_name) == 0 &&
            !json_object_get_boolean(json_object_object_get(rule, "complete")))
            return true;
    return false;
}

static bool is_notable(int64_t part, int64_t rest)
{
    return part * 100 > (part + rest) * TOLERANCE_PERCENT;
}

static const char *arrivals_judge(const struct arrivals *arrivals, bool known_gaps,
                                  struct queue_verdicts *verdicts)
{
    bool shared = is_notable(arrivals->others_here, arrivals->own_here);
    bool missed = is_notable(arrivals->own_elsewhere, arrivals->own_here);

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
    const char *class_name = text_get(queue, "reserved_for");
    char interface[NAME_SIZE], name[NAME_SIZE];
    struct arrivals arrivals = {0};

    arrivals_add(&arrivals, after, queue, 1);
    arrivals_add(&arrivals, before, queue, -1);
    int64_t own = arrivals.own_here + arrivals.own_elsewhere;
    fprintf(out,
            "%s queue %" PRId64 ": %" PRId64 " of %" PRId64 " %s packets (%.1f %%), %" PRId64
            " of %" PRId64 " others: %s\n",
            text_escape(interface, sizeof(interface), text_get(after, "name")),
            number_get(queue, "queue"), arrivals.own_here, own,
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

    for (size_t i = 0; (interface = item_get(after, "interfaces", i)); i++) {
        struct json_object *earlier = interface_find(before, text_get(interface, "name"));

        for (size_t j = 0; (queue = item_get(interface, "queue_counters", j)); j++)
            if (text_get(queue, "reserved_for")[0])
                queue_judge(earlier, interface, queue, &verdicts, out);
    }
    return verdicts;
}
