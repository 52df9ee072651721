#include "nic/features.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <string.h>

#include "base/macros.h"

#define FEATURE_BLOCKS 2 /* of 32 bits: the kernel's netdev_features_t */
#define FEATURE_BITS (FEATURE_BLOCKS * 32)

static int names_count(const struct nic *nic)
{
    union {
        struct ethtool_sset_info sets;
        uint8_t room[sizeof(struct ethtool_sset_info) + sizeof(uint32_t)];
    } buffer = {.room = {0}};

    buffer.sets.cmd = ETHTOOL_GSSET_INFO;
    buffer.sets.sset_mask = 1ULL << ETH_SS_FEATURES;
    int result = nic_ethtool(nic, &buffer);
    return result < 0 ? result : (int)buffer.sets.data[0];
}

static int names_read(const struct nic *nic, struct features *features)
{
    union {
        struct ethtool_gstrings names;
        uint8_t room[sizeof(struct ethtool_gstrings) + FEATURE_BITS * ETH_GSTRING_LEN];
    } buffer = {.room = {0}};
    int count = names_count(nic);

    if (count < 0)
        return count;
    if (count > FEATURE_BITS) /* the kernel would write them all */
        return -EOVERFLOW;
    buffer.names.cmd = ETHTOOL_GSTRINGS;
    buffer.names.string_set = ETH_SS_FEATURES;
    buffer.names.len = count;
    int result = nic_ethtool(nic, &buffer);
    for (int bit = 0; result >= 0 && bit < count; bit++) {
        const char *name = (const char *)buffer.names.data + bit * ETH_GSTRING_LEN;

        if (strncmp(name, "rx-vlan-hw-parse", ETH_GSTRING_LEN) == 0 ||
            strncmp(name, "rx-vlan-stag-hw-parse", ETH_GSTRING_LEN) == 0)
            features->vlan_stripping |= 1ULL << bit;
        if (strncmp(name, "rx-lro", ETH_GSTRING_LEN) == 0 ||
            strncmp(name, "rx-gro-hw", ETH_GSTRING_LEN) == 0)
            features->merging |= 1ULL << bit;
        if (strncmp(name, "rx-ntuple-filter", ETH_GSTRING_LEN) == 0)
            features->ntuple = 1ULL << bit;
    }
    return MIN(result, 0);
}

int features_read(const struct nic *nic, struct features *features)
{
    union {
        struct ethtool_gfeatures reply;
        uint8_t room[sizeof(struct ethtool_gfeatures) +
                     FEATURE_BLOCKS * sizeof(struct ethtool_get_features_block)];
    } buffer = {.room = {0}};

    *features = (struct features){0};
    buffer.reply.cmd = ETHTOOL_GFEATURES;
    buffer.reply.size = FEATURE_BLOCKS;
    int result = nic_ethtool(nic, &buffer);
    if (result < 0)
        return result;
    for (unsigned i = 0; i < FEATURE_BLOCKS; i++) {
        const struct ethtool_get_features_block *block = &buffer.reply.features[i];

        features->changeable |= (uint64_t)block->available << (32 * i);
        features->requested |= (uint64_t)block->requested << (32 * i);
        features->active |= (uint64_t)block->active << (32 * i);
    }
    return names_read(nic, features);
}

int features_request(const struct nic *nic, uint64_t mask, uint64_t values)
{
    union {
        struct ethtool_sfeatures request;
        uint8_t room[sizeof(struct ethtool_sfeatures) +
                     FEATURE_BLOCKS * sizeof(struct ethtool_set_features_block)];
    } buffer = {.room = {0}};

    buffer.request.cmd = ETHTOOL_SFEATURES;
    buffer.request.size = FEATURE_BLOCKS;
    for (unsigned i = 0; i < FEATURE_BLOCKS; i++) {
        buffer.request.features[i].valid = (uint32_t)(mask >> (32 * i));
        buffer.request.features[i].requested = (uint32_t)((mask & values) >> (32 * i));
    }
    int result = nic_ethtool(nic, &buffer);
    return MIN(result, 0);
}
