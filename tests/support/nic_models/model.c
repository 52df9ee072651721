/* The part of the models that is the kernel's: net/ethtool/ioctl.c, and a list of filters. */
#include "support/nic_models/model.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "support/nic_models/spec.h"

#define FEATURE_COUNT 64
#define RSS_KEY_SIZE 40

static int filter_index(const struct model *model, uint32_t location)
{
    for (unsigned i = 0; i < model->filter_count; i++)
        if (model->filters[i].location == location)
            return (int)i;
    return -1;
}

static int filter_put(struct model *model, struct ethtool_rx_flow_spec *asked)
{
    struct ethtool_rx_flow_spec spec = *asked;
    int result = model->driver->accept(model, &spec);

    if (result < 0)
        return result;
    if (spec.ring_cookie != RX_CLS_FLOW_DISC && spec.ring_cookie >= model->queues)
        return -EINVAL;
    if (model->driver->picks_location)
        for (spec.location = 0; filter_index(model, spec.location) >= 0;)
            spec.location++;
    int index = filter_index(model, spec.location);
    if (index < 0 && model->filter_count == MODEL_FILTERS)
        return -ENOSPC;
    model->filters[index < 0 ? model->filter_count++ : (unsigned)index] = spec;
    asked->location = spec.location;
    return 0;
}

static int filter_remove(struct model *model, uint32_t location)
{
    int index = filter_index(model, location);

    if (index < 0)
        return -model->driver->missing_error;
    model->filters[index] = model->filters[--model->filter_count];
    return 0;
}

static int filter_get(const struct model *model, struct ethtool_rx_flow_spec *spec)
{
    int index = filter_index(model, spec->location);

    if (index < 0)
        return -model->driver->missing_error;
    *spec = model->filters[index];
    if (model->driver->report)
        model->driver->report(spec);
    return 0;
}

static int filters_list(const struct model *model, struct ethtool_rxnfc *request)
{
    if (request->rule_cnt < model->filter_count)
        return -EMSGSIZE;
    if (request->rule_cnt > model->filter_count && model->driver->exact_list)
        return -EINVAL;
    request->data = model->driver->picks_location ? model->filter_count : model->capacity;
    request->rule_cnt = model->filter_count;
    for (unsigned i = 0; i < model->filter_count; i++)
        request->rule_locs[i] = model->filters[i].location;
    return 0;
}

static int rxnfc_call(struct model *model, struct ethtool_rxnfc *request)
{
    switch (request->cmd) {
    case ETHTOOL_GRXRINGS:
        request->data = model->queues;
        return 0;
    case ETHTOOL_GRXCLSRLCNT:
        request->rule_cnt = model->filter_count;
        if (model->driver->picks_location)
            request->data = model->capacity | RX_CLS_LOC_SPECIAL;
        return 0;
    case ETHTOOL_GRXCLSRULE:
        return filter_get(model, &request->fs);
    case ETHTOOL_GRXCLSRLALL:
        return filters_list(model, request);
    case ETHTOOL_SRXCLSRLINS:
        return filter_put(model, &request->fs);
    case ETHTOOL_SRXCLSRLDEL:
        return filter_remove(model, request->fs.location);
    default:
        return -EOPNOTSUPP;
    }
}

static void rss_default(struct model *model)
{
    for (unsigned i = 0; i < MODEL_RSS_SIZE; i++)
        model->rss[i] = i % model->queues;
}

/* ethtool_get_rxfh() */
static int rss_get(const struct model *model, struct ethtool_rxfh *request)
{
    if ((request->indir_size && request->indir_size != MODEL_RSS_SIZE) ||
        (request->key_size && request->key_size != RSS_KEY_SIZE))
        return -EINVAL;
    memcpy(request->rss_config, model->rss, request->indir_size * sizeof(uint32_t));
    memset(request->rss_config + request->indir_size, 'k', request->key_size);
    request->indir_size = MODEL_RSS_SIZE;
    request->key_size = RSS_KEY_SIZE;
    return 0;
}

/* ethtool_set_rxfh_indir() */
static int rss_set(struct model *model, const struct ethtool_rxfh_indir *request)
{
    if (request->size && request->size != MODEL_RSS_SIZE)
        return -EINVAL;
    for (unsigned i = 0; i < request->size; i++)
        if (request->ring_index[i] >= model->queues)
            return -EINVAL;
    rss_default(model);
    memcpy(model->rss, request->ring_index, request->size * sizeof(uint32_t));
    model->rss_configured = request->size;
    return 0;
}

static void feature_names_get(struct ethtool_gstrings *names)
{
    for (unsigned bit = 0; bit < FEATURE_COUNT; bit++) {
        uint64_t feature = UINT64_C(1) << bit;

        snprintf((char *)names->data + bit * ETH_GSTRING_LEN, ETH_GSTRING_LEN, "%s",
                 feature == MODEL_NTUPLE       ? "rx-ntuple-filter"
                 : feature == MODEL_STRIP_CTAG ? "rx-vlan-hw-parse"
                 : feature == MODEL_STRIP_STAG ? "rx-vlan-stag-hw-parse"
                                               : "other");
    }
}

static void features_get(const struct model *model, struct ethtool_gfeatures *reply)
{
    for (unsigned i = 0; i < reply->size; i++)
        reply->features[i] = (struct ethtool_get_features_block){
            .available = model->changeable >> (32 * i),
            .requested = model->requested >> (32 * i),
            .active = model->active >> (32 * i),
        };
}

/* ethtool_set_features() */
static void features_set(struct model *model, const struct ethtool_sfeatures *request)
{
    uint64_t before = model->active;

    for (unsigned i = 0; i < request->size; i++) {
        uint64_t valid = (uint64_t)request->features[i].valid << (32 * i) & model->changeable;
        uint64_t wanted = (uint64_t)request->features[i].requested << (32 * i) & valid;

        model->requested = (model->requested & ~valid) | wanted;
        model->active = (model->active & ~valid) | wanted;
    }
    if ((before & ~model->active & MODEL_NTUPLE) && model->driver->feature_flushes)
        model->filter_count = 0;
    if ((before ^ model->active) & MODEL_NTUPLE)
        model_reset(model);
}

static int command_run(struct model *model, void *command)
{
    struct ethtool_drvinfo *info = command;

    switch (*(uint32_t *)command) {
    case ETHTOOL_GDRVINFO:
        snprintf(info->driver, sizeof(info->driver), "%s", model->name);
        snprintf(info->bus_info, sizeof(info->bus_info), "%s", model->bus);
        return 0;
    case ETHTOOL_GCHANNELS:
        ((struct ethtool_channels *)command)->combined_count = model->queues;
        return 0;
    case ETHTOOL_GSSET_INFO:
        ((struct ethtool_sset_info *)command)->data[0] = FEATURE_COUNT;
        return 0;
    case ETHTOOL_GSTRINGS:
        feature_names_get(command);
        return 0;
    case ETHTOOL_GFEATURES:
        features_get(model, command);
        return 0;
    case ETHTOOL_SFEATURES:
        features_set(model, command);
        return 0;
    case ETHTOOL_GRSSH:
        return rss_get(model, command);
    case ETHTOOL_SRXFHINDIR:
        return rss_set(model, command);
    case ETHTOOL_GRINGPARAM:
    case ETHTOOL_GPERMADDR:
        return -EOPNOTSUPP;
    default:
        return rxnfc_call(model, command);
    }
}

static void kill_point_pass(struct model *model)
{
    if (++model->kill_points == model->kill_at)
        raise(SIGKILL);
}

static int model_call(struct nic_backend *backend, void *command)
{
    struct model *model = (struct model *)backend;
    uint32_t code = *(uint32_t *)command;

    model->calls++;
    if (model->calls >= model->fail_from && model->calls <= model->fail_until)
        return -model->failure;
    if (code != ETHTOOL_SFEATURES && code != ETHTOOL_SRXFHINDIR && code != ETHTOOL_SRXCLSRLINS &&
        code != ETHTOOL_SRXCLSRLDEL)
        return command_run(model, command);
    kill_point_pass(model);
    int result = command_run(model, command);
    model->writes += result == 0;
    kill_point_pass(model);
    return result;
}

void model_init(struct model *model, const struct model_driver *driver, unsigned queues)
{
    memset(model, 0, sizeof(*model));
    model->backend.call = model_call;
    model->driver = driver;
    model->name = driver->name;
    model->bus = "model";
    model->queues = queues;
    model->capacity = driver->capacity;
    model->changeable = MODEL_NTUPLE | MODEL_STRIP_CTAG | MODEL_STRIP_STAG;
    model->requested = model->active = MODEL_STRIP_CTAG | MODEL_STRIP_STAG;
    model->failure = EIO;
    rss_default(model);
}

int model_insert(struct model *model, struct ethtool_rx_flow_spec spec)
{
    if (model->driver->picks_location)
        spec.location = RX_CLS_LOC_ANY;
    return filter_put(model, &spec);
}

void model_reset(struct model *model)
{
    if (model->driver->reset_forgets_rss)
        rss_default(model);
}

uint64_t model_steer(const struct model *model, const struct model_packet *packet)
{
    uint64_t queues = 0;
    bool matched = false;

    for (unsigned i = 0; i < model->filter_count; i++) {
        if (!model->driver->matches(&model->filters[i], packet))
            continue;
        matched = true;
        if (model->filters[i].ring_cookie != RX_CLS_FLOW_DISC)
            queues |= UINT64_C(1) << model->filters[i].ring_cookie;
    }
    for (unsigned i = 0; i < MODEL_RSS_SIZE && !matched; i++)
        queues |= UINT64_C(1) << (packet->version ? model->rss[i] : 0);
    return queues;
}

static bool filter_held(const struct model *model, const struct ethtool_rx_flow_spec *spec,
                        bool location)
{
    for (unsigned i = 0; i < model->filter_count; i++) {
        const struct ethtool_rx_flow_spec *held = &model->filters[i];

        if (spec_same_match(held, spec) && held->ring_cookie == spec->ring_cookie &&
            (!location || held->location == spec->location))
            return true;
    }
    return false;
}

bool model_same(const struct model *a, const struct model *b, bool locations)
{
    for (unsigned i = 0; i < a->filter_count; i++)
        if (!filter_held(b, &a->filters[i], locations))
            return false;
    return a->filter_count == b->filter_count && a->requested == b->requested &&
           a->active == b->active && a->rss_configured == b->rss_configured &&
           memcmp(a->rss, b->rss, sizeof(a->rss)) == 0;
}
