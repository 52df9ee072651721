#include "classifier/classifier.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "classifier/compile.h"
#include "classifier/listing.h"

struct classifier {
    int in_force; /* map descriptors; negative if not open */
    int classes;
    int listing;
    uint32_t bank; /* of the generation in force */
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
        .listing = -1,
    };

    int status = classifier->in_force < 0 ? classifier->in_force : classifier->classes;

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
        status = bpf_map_update_elem(classes, &key, &settings, BPF_ANY);
    }
    return status;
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
        status = tables_publish(classifier->in_force, tables);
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
    map_close(classifier->listing);
    free(classifier);
}
