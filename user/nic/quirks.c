#include "nic/quirks.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/macros.h"
#include "llr/xdp.h"

/* What a receive buffer holds besides the MTU: Ethernet's header, two VLAN tags, the checksum. */
#define FRAME_OVERHEAD (14 + 2 * 4 + 4 + LLR_TIMESTAMP_LENGTH)

/* What is left of a frame if a driver rounds it down to a power of two. */
#define LEAST_BUFFER_SIZE (LLR_ZERO_COPY_FRAME_SIZE / 2)

#define LEAST_TX_RING_SIZE 64 /* of any Intel driver; assumed if the NIC does not say */

#define ALL_KERNELS UINT32_MAX
#define BEFORE(major, minor) KERNEL_VERSION(major, minor, 0)

/*
 * Read in Linux 6.1, 6.12 and 7.3. A fault that a later one of those no longer has is assumed for
 * every kernel before it.
 */
/* clang-format off */
static const struct {
    const char *driver;
    enum quirk quirk;
    unsigned kernels;
    const char *source; /* the kernel's function that shows it */
} rows[] = {
    {"igb", QUIRK_KB_BUFFERS, ALL_KERNELS, "igb_setup_srrctl"},
    {"igb", QUIRK_SPLITS_FRAMES, ALL_KERNELS, "igb_clean_rx_irq_zc"},
    {"igb", QUIRK_TAKES_REDIRECTS, ALL_KERNELS, "igb_xdp_xmit"},
    {"igb", QUIRK_RESETS_LINK, ALL_KERNELS, "igb_xdp_setup"},

    {"igc", QUIRK_KB_BUFFERS, ALL_KERNELS, "igc_configure_rx_ring"},
    {"igc", QUIRK_SPLITS_FRAMES, ALL_KERNELS, "igc_clean_rx_irq_zc"},
    {"igc", QUIRK_WAKES_RX_ONLY, BEFORE(7, 3), "igc_xsk_wakeup"},
    {"igc", QUIRK_LOSES_WHEN_FULL, BEFORE(7, 3), "igc_xdp_xmit_zc"},
    {"igc", QUIRK_TAKES_REDIRECTS, ALL_KERNELS, "igc_xdp_xmit"},
    {"igc", QUIRK_RESETS_LINK, ALL_KERNELS, "igc_xdp_set_prog"},

    {"ixgbe", QUIRK_KB_BUFFERS, ALL_KERNELS, "ixgbe_configure_srrctl"},
    {"ixgbe", QUIRK_TAKES_REDIRECTS, ALL_KERNELS, "ixgbe_xdp_xmit"},
    {"ixgbe", QUIRK_RESETS_LINK, ALL_KERNELS, "ixgbe_xdp_setup"},

    {"i40e", QUIRK_KB_BUFFERS, ALL_KERNELS, "i40e_configure_rx_ring"},
    {"i40e", QUIRK_TAKES_REDIRECTS, ALL_KERNELS, "i40e_xdp_xmit"},
    {"i40e", QUIRK_REDIRECT_QUEUE_IS_CPU, ALL_KERNELS, "i40e_xdp_xmit"},
    {"i40e", QUIRK_MISCOUNTS_REDIRECTS, ALL_KERNELS, "i40e_clean_xdp_tx_irq"},
    {"i40e", QUIRK_RESETS_LINK, ALL_KERNELS, "i40e_xdp_setup"},

    {"ice", QUIRK_KB_BUFFERS, ALL_KERNELS, "ice_setup_rx_ctx"},
    {"ice", QUIRK_TAKES_REDIRECTS, ALL_KERNELS, "ice_xdp_xmit"},
    {"ice", QUIRK_MISCOUNTS_REDIRECTS, ALL_KERNELS, "ice_clean_xdp_irq_zc"},
    {"ice", QUIRK_RESETS_LINK, ALL_KERNELS, "ice_xdp_setup_prog"},

    {"mlx5_core", QUIRK_KB_BUFFERS, ALL_KERNELS, "mlx5e_validate_xsk_param"},
    {"mlx5_core", QUIRK_TAKES_REDIRECTS, ALL_KERNELS, "mlx5e_xdp_xmit"},
    {"mlx5_core", QUIRK_REDIRECT_QUEUE_IS_CPU, ALL_KERNELS, "mlx5e_xdp_xmit"},
    {"mlx5_core", QUIRK_EMPTY_FIRST_BUFFER, ALL_KERNELS, "mlx5e_skb_from_cqe_mpwrq_nonlinear"},

    {"bnxt_en", QUIRK_TAKES_REDIRECTS, ALL_KERNELS, "bnxt_xdp_xmit"},
    {"bnxt_en", QUIRK_RESETS_LINK, ALL_KERNELS, "bnxt_xdp_set"},

    {"ena", QUIRK_HALF_THE_QUEUES, ALL_KERNELS, "ena_xdp_allowed"},
    {"ena", QUIRK_RESETS_LINK, ALL_KERNELS, "ena_xdp_set"},
    {"gve", QUIRK_HALF_THE_QUEUES, ALL_KERNELS, "gve_verify_xdp_configuration"},
    {"gve", QUIRK_RESETS_LINK, ALL_KERNELS, "gve_set_xdp"},

    {"ixgbevf", QUIRK_NO_REDIRECT, ALL_KERNELS, "ixgbevf_run_xdp"},
    {"ixgbevf", QUIRK_RESETS_LINK, ALL_KERNELS, "ixgbevf_xdp_setup"},
    {"nicvf", QUIRK_NO_REDIRECT, ALL_KERNELS, "nicvf_xdp_rx"},
    {"nfp", QUIRK_NO_REDIRECT, ALL_KERNELS, "nfp_nfd3_rx"}, /* but in zero-copy, and so it claims to */
    {"nfp_netvf", QUIRK_NO_REDIRECT, ALL_KERNELS, "nfp_nfd3_rx"},

    {"virtio_net", QUIRK_NEEDS_PLATFORM_DMA, ALL_KERNELS, "virtnet_xsk_pool_enable"},
    {"virtio_net", QUIRK_KB_BUFFERS, ALL_KERNELS, "virtnet_add_recvbuf_xsk"},
    {"virtio_net", QUIRK_TAKES_REDIRECTS, ALL_KERNELS, "virtnet_xdp_xmit"},
    {"virtio_net", QUIRK_NEEDS_HEADROOM, ALL_KERNELS, "__virtnet_xdp_xmit_one"},
    {"virtio_net", QUIRK_NO_ZERO_COPY, BEFORE(6, 13), "virtnet_poll_tx"}, /* 6.11 only receives */
    {"virtio_net", QUIRK_KEEPS_PROGRAM, BEFORE(6, 3), "virtnet_xdp_set"},

    {"veth", QUIRK_NO_ZERO_COPY, ALL_KERNELS, "veth_xdp"},
    {"tun", QUIRK_NO_ZERO_COPY, ALL_KERNELS, "tun_xdp"},
    {"vif", QUIRK_HIDES_OFFLOADS, ALL_KERNELS, "xennet_poll"},
    {"hv_netvsc", QUIRK_HIDES_OFFLOADS, ALL_KERNELS, "netvsc_recv_callback"},
};
/* clang-format on */

unsigned kernel_version(void)
{
    struct utsname system = {0};
    char *rest;

    uname(&system);
    unsigned major = strtoul(system.release, &rest, 10);

    return KERNEL_VERSION(major, *rest ? strtoul(rest + 1, NULL, 10) : 0, 0);
}

bool kernel_lacks_btf(void)
{
    return access("/sys/kernel", F_OK) == 0 && access("/sys/kernel/btf/vmlinux", F_OK) != 0;
}

bool kernel_is_realtime(void)
{
    struct utsname system = {0};

    uname(&system);
    return strstr(system.version, "PREEMPT_RT");
}

unsigned quirks_find(const char *driver, unsigned kernel)
{
    unsigned quirks = 0;

    for (size_t i = 0; i < ARRAY_SIZE(rows); i++)
        if (kernel < rows[i].kernels && strcmp(rows[i].driver, driver) == 0)
            quirks |= rows[i].quirk;
    return quirks;
}

int quirks_allow_zero_copy(const struct nic_info *nic, uint32_t mtu, struct error *why)
{
    uint32_t buffer = nic->quirks & QUIRK_KB_BUFFERS ? LLR_ROUNDED_BUFFER_SIZE : LEAST_BUFFER_SIZE;

    if (nic->quirks & (QUIRK_NO_ZERO_COPY | QUIRK_NO_REDIRECT)) {
        quirks_explain_refusal(nic, -EOPNOTSUPP, why);
        return -EOPNOTSUPP;
    }
    if (mtu > buffer - FRAME_OVERHEAD)
        return error_set(why, EOPNOTSUPP, "zero-copy buffers hold an MTU of %u, not %u",
                         buffer - FRAME_OVERHEAD, mtu);
    if (nic->quirks & QUIRK_WAKES_RX_ONLY && nic->rx_queues <= 2)
        return error_set(why, EOPNOTSUPP,
                         "this kernel's driver sends in zero-copy only with three queues or more");
    return 0;
}

void quirks_explain_refusal(const struct nic_info *nic, int result, struct error *why)
{
    if (result == -EOPNOTSUPP)
        error_format(why, "the driver has no zero-copy");
    else if (result == -EINVAL && nic->quirks & QUIRK_NEEDS_PLATFORM_DMA)
        error_format(why, "the driver refuses zero-copy, as it does unless the hypervisor gives "
                          "the device iommu_platform=on");
    else
        error_format(why, "the driver refuses zero-copy: %s", strerror(-result));
}

/* The host's own packets share that ring, so half of it is left to them. */
uint32_t quirks_most_in_flight(const struct nic_info *nic)
{
    if (nic->quirks & QUIRK_LOSES_WHEN_FULL)
        return MAX(nic->tx_ring_size, LEAST_TX_RING_SIZE) / 2;
    return UINT32_MAX;
}

const char *quirks_why_no_redirect(const struct nic_info *nic, struct redirect_setting setting)
{
    if (nic->quirks & QUIRK_NEEDS_HEADROOM && setting.from_zero_copy)
        return "the driver drops frames that come from a zero-copy queue";
    if (nic->quirks & QUIRK_MISCOUNTS_REDIRECTS && setting.to_zero_copy)
        return "the driver takes redirected frames for those of its zero-copy sockets";
    if (nic->quirks & QUIRK_REDIRECT_QUEUE_IS_CPU && nic->tx_queues < setting.cpus)
        return "the driver needs a queue for each CPU";
    return NULL;
}
