#include "classifier/classifier.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/macros.h"
#include "classifier/compile.h"
#include "classifier/listing.h"

struct classifier {
    int in_force; /* map descriptors; negative if not open */
    int classes;
    int hits;
    int arrival_rules;
    int listing;
    uint32_t bank; /* of the generation in force */
    struct arrival *arrivals;
    size_t arrival_count;
};

static void map_close(int map)
{
    if (map >= 0)
        close(map);
}

static int map_open(struct bpf_object *object, const char *name, struct error *error)
{
    int map = bpf_object__find_map_fd_by_name(object, name);

    if (map < 0)
        return error_set(error, ENOENT, "the BPF object has no loaded map %s", name);
    map = fcntl(map, F_DUPFD_CLOEXEC, 0);
    if (map < 0)
        return error_set(error, errno, "cannot keep the map %s open: %m", name);
    return map;
}

int classifier_open(struct bpf_object *loaded, struct classifier **out, struct error *error)
{
    struct classifier *classifier = malloc(sizeof(*classifier));

    if (!classifier)
        return error_set(error, ENOMEM, "out of memory for the classifier");
    *classifier = (struct classifier){
        .in_force = map_open(loaded, "llr_in_force", error),
        .classes = map_open(loaded, "llr_classes", error),
        .hits = map_open(loaded, "llr_rule_hits", error),
        .arrival_rules = map_open(loaded, "llr_arrivals", error),
        .listing = -1,
    };

    int status = MIN(MIN(classifier->in_force, classifier->classes),
                     MIN(classifier->hits, classifier->arrival_rules));

    if (status < 0) {
        classifier_close(classifier);
        return status;
    }
    *out = classifier;
    return 0;
}

static struct llr_class class_compile(const struct traffic_class *class)
{
    struct llr_class settings = {
        .limit_pps = class->limit.packets_per_s,
        .limit_bps = class->limit.bits_per_s,
        .source_limit_pps = class->source_limit.packets_per_s,
        .source_limit_bps = class->source_limit.bits_per_s,
    };

    if (settings.limit_pps || settings.limit_bps)
        settings.flags |= LLR_CLASS_LIMITED;
    if (settings.source_limit_pps || settings.source_limit_bps)
        settings.flags |= LLR_CLASS_SOURCE_LIMITED;
    if (class->path == PATH_KERNEL)
        settings.flags |= LLR_CLASS_PATH_KERNEL;
    if (class->path == PATH_XDP)
        settings.flags |= LLR_CLASS_PATH_XDP;
    if (class->path == PATH_AUTO && !class->max_delay_ns) /* which only a worker can keep */
        settings.flags |= LLR_CLASS_PATH_AUTO;
    if (class->max_delay_ns)
        settings.flags |= LLR_CLASS_MAX_DELAY;
    return settings;
}

static int settings_write(int classes, uint32_t bank, const struct ruleset *ruleset)
{
    int status = 0;

    for (uint32_t i = 0; i < LLR_MAX_CLASSES && !status; i++) {
        uint32_t key = bank * LLR_MAX_CLASSES + i;
        struct llr_class settings = {0};

        if (i < ruleset->class_count)
            settings = class_compile(&ruleset->classes[i]);
        if (i < ruleset->class_count && ruleset_prefers_xdp(ruleset, i))
            settings.flags |= LLR_CLASS_PREFERS_XDP;
        status = bpf_map_update_elem(classes, &key, &settings, BPF_ANY);
    }
    return status;
}

static bool arrival_is_known(const struct classifier *classifier, struct llr_arrival key)
{
    for (size_t i = 0; i < classifier->arrival_count; i++)
        if (classifier->arrivals[i].ifindex == key.ifindex &&
            classifier->arrivals[i].vlan == key.vlan)
            return true;
    return false;
}

static int arrivals_write(const struct classifier *classifier, uint32_t bank,
                          const struct ruleset *ruleset)
{
    int map = classifier->arrival_rules, status = 0;
    struct llr_arrival key, next;

    if (!ruleset_count_values(ruleset, FIELD_IFACE))
        return 0;
    for (size_t i = 0; i < classifier->arrival_count && !status; i++) {
        const struct arrival *arrival = &classifier->arrivals[i];
        struct llr_rule_set rules = rules_at_arrival(ruleset, arrival->names, arrival->name_count);

        key = (struct llr_arrival){arrival->ifindex, arrival->vlan, bank};
        status = bpf_map_update_elem(map, &key, &rules, BPF_ANY);
    }
    for (bool more = bpf_map_get_next_key(map, NULL, &next) == 0; more;) {
        key = next;
        more = bpf_map_get_next_key(map, &key, &next) == 0;
        if (!arrival_is_known(classifier, key))
            bpf_map_delete_elem(map, &key);
    }
    return status;
}

int classifier_set_arrivals(struct classifier *classifier, const struct ruleset *ruleset,
                            const struct arrival *arrivals, size_t count)
{
    size_t size = count * sizeof(*arrivals);

    if (classifier->arrivals && count == classifier->arrival_count &&
        memcmp(arrivals, classifier->arrivals, size) == 0)
        return 0;

    struct arrival *copy = malloc(size + 1);

    if (!copy)
        return -ENOMEM;
    free(classifier->arrivals);
    classifier->arrivals = memcpy(copy, arrivals, size);
    classifier->arrival_count = count;
    return arrivals_write(classifier, classifier->bank, ruleset) ?: 1;
}

bool classifier_knows_iface(const struct classifier *classifier, const char *pattern)
{
    for (size_t i = 0; i < classifier->arrival_count; i++)
        for (unsigned j = 0; j < classifier->arrivals[i].name_count; j++)
            if (iface_pattern_matches(pattern, classifier->arrivals[i].names[j]))
                return true;
    return false;
}

static int hits_clear(int hits, uint32_t bank)
{
    struct llr_rule_hits *each = calloc(MAX(libbpf_num_possible_cpus(), 1), sizeof(*each));
    int status = each ? bpf_map_update_elem(hits, &bank, each, BPF_ANY) : -ENOMEM;

    free(each);
    return status;
}

struct llr_rule_hits classifier_hits(const struct classifier *classifier)
{
    int cpus = MAX(libbpf_num_possible_cpus(), 1);
    struct llr_rule_hits *each = calloc(cpus, sizeof(*each)), sum = {0};

    if (each && bpf_map_lookup_elem(classifier->hits, &classifier->bank, each) == 0)
        for (int cpu = 0; cpu < cpus; cpu++)
            for (unsigned rule = 0; rule < LLR_MAX_RULES; rule++)
                sum.packets[rule] += each[cpu].packets[rule];
    free(each);
    return sum;
}

/*
 * The kernel returns from updating a map of maps only when every program that could have seen the
 * old entry has finished. That is what frees the old bank for the next install.
 */
static int tables_publish(int in_force, const struct llr_tables *tables)
{
    LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_MMAPABLE);
    uint32_t zero = 0;
    int map = bpf_map_create(BPF_MAP_TYPE_ARRAY, "llr_tables", sizeof(zero), sizeof(*tables), 1,
                             &options);

    if (map < 0)
        return map;

    int status = bpf_map_update_elem(map, &zero, tables, BPF_ANY);

    if (!status)
        status = bpf_map_update_elem(in_force, &zero, &map, BPF_ANY);
    close(map);
    return status;
}

int classifier_install(struct classifier *classifier, const struct ruleset *ruleset,
                       struct error *error)
{
    struct llr_tables *tables;
    int status = tables_compile(ruleset, &tables, error);

    if (status)
        return status;

    uint32_t idle_bank = !classifier->bank;
    int listing = listing_create(ruleset);

    tables->bank = idle_bank;
    status = listing < 0 ? listing : settings_write(classifier->classes, idle_bank, ruleset);
    if (!status)
        status = arrivals_write(classifier, idle_bank, ruleset) ?: hits_clear(classifier->hits, idle_bank) ?: tables_publish(classifier->in_force, tables);
    free(tables);
    if (status) {
        map_close(listing);
        return error_set(error, -status, "cannot write the rules to BPF maps: %s",
                         strerror(-status));
    }
    map_close(classifier->listing);
    classifier->listing = listing;
    classifier->bank = idle_bank;
    return 0;
}

int classifier_check(const struct ruleset *ruleset, struct error *error)
{
    struct llr_tables *tables;
    int status = tables_compile(ruleset, &tables, error);

    free(tables);
    return status;
}

void classifier_close(struct classifier *classifier)
{
    if (!classifier)
        return;
    map_close(classifier->in_force);
    map_close(classifier->classes);
    map_close(classifier->hits);
    map_close(classifier->arrival_rules);
    map_close(classifier->listing);
    free(classifier->arrivals);
    free(classifier);
}
