#include "nic/native_xdp.h"

#include <linux/ethtool.h>
#include <linux/if_ether.h>
#include <string.h>

#include "base/macros.h"
#include "nic/quirks.h"
#include "nic/xdp_features.h"

/* The largest MTU with native XDP, in the drivers that take no frame in several buffers. */
static const struct {
    const char *driver;
    uint32_t mtu;
} mtu_limits[] = {
    {"ena", ONE_PAGE_MTU}, {"gve", 2032},   {"igc", ETH_DATA_LEN}, {"st_gmac", ETH_DATA_LEN},
    {"igb", 3046},         {"ixgbe", 3046}, {"ixgbevf", 3046},
};

static uint32_t mtu_limit(const struct nic_info *info)
{
    for (size_t i = 0; i < ARRAY_SIZE(mtu_limits); i++)
        if (strcmp(mtu_limits[i].driver, info->driver) == 0)
            return mtu_limits[i].mtu;
    return UINT32_MAX;
}

__attribute__((format(printf, 3, 4))) static void
phrase_add(struct text *text, const char *separator, const char *format, ...)
{
    va_list arguments;

    text_append(text, "%s", text->bytes[0] ? separator : "");
    va_start(arguments, format);
    text_append_list(text, format, arguments);
    va_end(arguments);
}

static void queues_advise(struct native_advice *advice, int ifindex, const struct nic_info *info,
                          const char *word)
{
    struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};

    nic_ethtool(&(struct nic){.ifindex = ifindex}, &channels);

    unsigned half = (channels.max_combined ?: channels.max_tx) / 2;

    if (!half || info->tx_queues <= half)
        return;
    phrase_add(&advice->cause, ", and ", "%s keeps half of its queues for XDP", info->driver);
    if (channels.max_combined)
        phrase_add(&advice->command, "; ", "ethtool -L %s combined %u", word, half);
    else
        phrase_add(&advice->command, "; ", "ethtool -L %s rx %u tx %u", word, half, half);
}

static void mtu_advise(struct native_advice *advice, uint32_t most, const char *word)
{
    phrase_add(&advice->cause, ", and ", "native XDP needs an MTU of %u or less", most);
    phrase_add(&advice->command, "; ", "ip link set dev %s mtu %u", word, most);
}

struct native_advice native_xdp_foresee(int ifindex, const struct nic_info *info, uint32_t mtu,
                                        const char *word)
{
    struct native_advice advice = {{""}, {""}};

    if (info->quirks & QUIRK_HALF_THE_QUEUES)
        queues_advise(&advice, ifindex, info, word);
    if (mtu > mtu_limit(info))
        mtu_advise(&advice, mtu_limit(info), word);
    return advice;
}

struct native_advice native_xdp_explain(int ifindex, const struct nic_info *info, uint32_t mtu,
                                        const char *word)
{
    struct native_advice advice = native_xdp_foresee(ifindex, info, mtu, word);
    uint64_t features;

    if (advice.cause.bytes[0])
        return advice;
    if (strcmp(info->driver, "veth") == 0)
        text_append(&advice.cause, "a veth needs an RX queue for each TX queue of its peer");
    else if (xdp_features_ask(ifindex, &features) == 0 && !(features & XDP_FEATURE_NATIVE))
        text_append(&advice.cause, "its driver has no native XDP, so only another NIC would help");
    else if (mtu > ETH_DATA_LEN)
        mtu_advise(&advice, ETH_DATA_LEN, word);
    else
        text_append(&advice.cause, "its driver has no native XDP, or `dmesg` says what it needs");
    return advice;
}

bool native_xdp_lacks_redirect(int ifindex, const struct nic_info *info)
{
    uint64_t features;

    return info->quirks & QUIRK_NO_REDIRECT ||
           (xdp_features_ask(ifindex, &features) == 0 && features & XDP_FEATURE_NATIVE &&
            !(features & XDP_FEATURE_REDIRECT));
}
