#include "config/option_values.h"

#include <errno.h>
#include <netdb.h>
#include <sched.h>
#include <string.h>

#include "base/macros.h"
#include "config/quantity.h"

#define MIN_RING_SIZE 64    /* one poll of a driver */
#define MAX_RING_SIZE 16384 /* 32 MiB of frames for each class on each queue */
#define MAX_QUEUE 4095      /* `ip link add` creates at most 4096, and no NIC has more */

int option_add_each(struct options *options, const char *list,
                    int (*add)(struct options *, const char *, struct error *), struct error *error)
{
    for (const char *next = list;; next++) {
        char item[2 * CLASS_NAME_SIZE];

        next += strspn(next, " ");

        size_t length = strcspn(next, ",");
        const char *start = next;

        for (next += length; length && start[length - 1] == ' ';)
            length--;
        if (!length || length >= sizeof(item))
            return error_set(error, EINVAL, "an item of \"%.200s\" is %s", list,
                             length ? "too long" : "empty; check the commas");
        *(char *)mempcpy(item, start, length) = '\0';

        int status = add(options, item, error);

        if (status || !*next)
            return status;
    }
}

/* What the kernel's dev_valid_name() allows. */
static int interface_name_copy(char name[IF_NAMESIZE], const char *text, size_t length,
                               struct error *error)
{
    if (!length || length >= IF_NAMESIZE || strcspn(text, "/: \t\n") < length)
        return error_set(error, EINVAL,
                         "no interface can be called \"%.*s\"; use a name that `ip link` shows",
                         (int)length, text);
    *(char *)mempcpy(name, text, length) = '\0';
    return 0;
}

int option_add_iface(struct options *options, const char *text, struct error *error)
{
    for (unsigned i = 0; i < options->iface_count; i++)
        if (strcmp(options->ifaces[i], text) == 0)
            return error_set(error, EINVAL, "%s is named twice; remove one", text);
    if (options->iface_count == MAX_INGRESSES)
        return error_set(error, EINVAL, "at most %d interfaces can be named", MAX_INGRESSES);
    return interface_name_copy(options->ifaces[options->iface_count++], text, strlen(text), error);
}

int option_add_cpus(struct options *options, const char *text, struct error *error)
{
    struct value_range range;

    if (!range_parse(text, CPU_SETSIZE - 1, &range) || range.first > range.last)
        return error_set(error, EINVAL,
                         "\"%s\" is no CPU; use numbers up to %d and ranges, as in 2,4-7", text,
                         CPU_SETSIZE - 1);
    for (unsigned cpu = range.first; cpu <= range.last; cpu++) {
        for (unsigned i = 0; i < options->cpu_count; i++)
            if (options->cpus[i] == cpu)
                return error_set(error, EINVAL, "CPU %u is named twice; remove one", cpu);
        if (options->cpu_count == MAX_WORKERS)
            return error_set(error, EINVAL, "at most %d CPUs can be named", MAX_WORKERS);
        options->cpus[options->cpu_count++] = cpu;
    }
    return 0;
}

int option_add_class_queue(struct options *options, const char *text, struct error *error)
{
    const char *equals = strrchr(text, '=');
    struct class_queue entry = {0};

    if (!equals || equals == text || equals - text >= CLASS_NAME_SIZE)
        return error_set(error, EINVAL, "\"%s\" is not CLASS=QUEUE; write it as in rt=1", text);
    memcpy(entry.name, text, equals - text);
    if (count_parse(equals + 1, 0, MAX_QUEUE, &entry.queue, error))
        return error_set(error, EINVAL, "the queue %s", error->text);
    for (unsigned i = 0; i < options->class_queue_count; i++)
        if (strcasecmp(options->class_queues[i].name, entry.name) == 0)
            return error_set(error, EINVAL, "the class \"%s\" is named twice; remove one",
                             entry.name);
    if (options->class_queue_count == LLR_MAX_CLASSES)
        return error_set(error, EINVAL, "at most %d classes can be named", LLR_MAX_CLASSES);
    options->class_queues[options->class_queue_count++] = entry;
    return 0;
}

int option_add_egress_rate(struct options *options, const char *text, struct error *error)
{
    const char *equals = strrchr(text, '=');
    struct egress_rate entry = {0};
    struct rate rate;

    if (!equals)
        return error_set(error, EINVAL, "\"%s\" is not IF=RATE; write it as in eth1=100mbit", text);
    if (interface_name_copy(entry.name, text, equals - text, error) ||
        link_rate_parse(equals + 1, &rate, error))
        return -EINVAL;
    if (!rate.bits_per_s)
        return error_set(error, EINVAL, "an egress is shaped in bits; use bit, kbit, mbit or gbit");
    entry.bits_per_s = rate.bits_per_s;
    for (unsigned i = 0; i < options->egress_rate_count; i++)
        if (strcmp(options->egress_rates[i].name, entry.name) == 0)
            return error_set(error, EINVAL, "%s is named twice; remove one", entry.name);
    if (options->egress_rate_count == MAX_INGRESSES)
        return error_set(error, EINVAL, "at most %d interfaces can be shaped", MAX_INGRESSES);
    options->egress_rates[options->egress_rate_count++] = entry;
    return 0;
}

int option_set_rules(struct options *options, const char *text, struct error *error)
{
    options->rules_path = text;
    return *text ? 0 : error_set(error, EINVAL, "the file's name is empty");
}

int option_set_write(struct options *options, const char *text, struct error *error)
{
    options->write_path = text;
    return *text ? 0 : error_set(error, EINVAL, "the file's name is empty");
}

int option_set_class(struct options *options, const char *text, struct error *error)
{
    options->class_name = text;
    return *text ? 0 : error_set(error, EINVAL, "the class's name is empty");
}

static int budget_add(struct options *options, const char *text, struct error *error)
{
    if (options->prb_count == LLR_MAX_CLASSES)
        return error_set(error, EINVAL, "there are at most %d classes; give one budget for each",
                         LLR_MAX_CLASSES);
    if (count_parse(text, 1, MAX_BUDGET, &options->prb[options->prb_count++], error))
        return error_set(error, EINVAL, "the budget %s", error->text);
    return 0;
}

int option_set_prb(struct options *options, const char *text, struct error *error)
{
    return option_add_each(options, text, budget_add, error);
}

int option_set_ring_size(struct options *options, const char *text, struct error *error)
{
    uint64_t size;

    if (!number_parse(text, MIN_RING_SIZE, MAX_RING_SIZE, &size) || !powerof2(size))
        return error_set(error, EINVAL, "\"%s\" will not do; use a power of two from %d to %d",
                         text, MIN_RING_SIZE, MAX_RING_SIZE);
    options->ring_size = size;
    options->ring_size_given = true;
    return 0;
}

/* SO_BUSY_POLL_BUDGET takes 16 bits. */
int option_set_busy_poll_budget(struct options *options, const char *text, struct error *error)
{
    options->busy_poll_budget_given = true;
    return count_parse(text, 0, UINT16_MAX, &options->busy_poll_budget, error);
}

int option_set_latency_target(struct options *options, const char *text, struct error *error)
{
    return duration_parse(text, &options->latency_target_ns, error);
}

/*
 * Names are not looked up: one may stand for several addresses, or for others tomorrow.
 * No address at all stands for every one, of both families.
 */
static bool endpoint_parse(const char *text, const char *colon, uint16_t port,
                           struct sockaddr_storage *address)
{
    int bracket = text[0] == '[';
    bool is_any = colon == text;
    const struct addrinfo hints = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV,
                                   .ai_family = bracket || is_any ? AF_INET6 : AF_INET};
    char host[NI_MAXHOST], service[NI_MAXSERV];
    struct addrinfo *found;

    snprintf(host, sizeof(host), "%.*s", (int)(colon - text) - 2 * bracket, text + bracket);
    if (is_any || (!bracket && strcasecmp(host, "localhost") == 0))
        snprintf(host, sizeof(host), "%s", is_any ? "::" : "127.0.0.1");
    snprintf(service, sizeof(service), "%u", port);
    if (getaddrinfo(host, service, &hints, &found) != 0)
        return false;
    memcpy(address, found->ai_addr, found->ai_addrlen);
    freeaddrinfo(found);
    return true;
}

int option_set_metrics(struct options *options, const char *text, struct error *error)
{
    const char *colon = strrchr(text, ':');
    uint64_t port;

    if (!colon || (text[0] == '[' ? colon[-1] != ']' : strchr(text, ':') != colon) ||
        !number_parse(colon + 1, 1, UINT16_MAX, &port) ||
        !endpoint_parse(text, colon, port, &options->metrics_address))
        return error_set(error, EINVAL,
                         "\"%s\" is not ADDR:PORT; write it as in 127.0.0.1:9464, [::1]:9464, "
                         "localhost:9464 or :9464",
                         text);
    options->metrics = text;
    return 0;
}

int option_set_rt_load(struct options *options, const char *text, struct error *error)
{
    return share_parse(text, &options->rt_load_ppm, error);
}

int option_set_service_time(struct options *options, const char *text, struct error *error)
{
    return duration_parse(text, &options->service_time_ns, error);
}
