/* Broadcom NetXtreme: bnxt_ethtool.c, on firmware without ip4 and ip6 filters. No ether filters. */
#include <errno.h>
#include <netinet/in.h>

#include "support/nic_models/spec.h"

/* bnxt_srxclsrlins(), bnxt_add_ntuple_cls_rule(). bnxt_grxclsrule() reports what they keep. */
static int bnxt_accept(const struct model *model, struct ethtool_rx_flow_spec *spec)
{
    if (!(model->active & MODEL_NTUPLE))
        return -EPERM;
    if (spec->location != RX_CLS_LOC_ANY || (spec->flow_type & FLOW_MAC_EXT))
        return -EINVAL;
    if ((spec->flow_type & FLOW_EXT) || !spec_transport(spec) ||
        spec_transport(spec) == IPPROTO_SCTP || spec_is_empty(spec))
        return -EOPNOTSUPP;
    spec_drop_tos(spec); /* never looked at */
    for (unsigned i = 0; i < model->filter_count; i++)
        if (spec_same_match(&model->filters[i], spec))
            return -EEXIST;
    return model->filter_count < model->capacity ? 0 : -ENOMEM; /* bnxt_insert_ntp_filter() */
}

/* Assumed: of a datagram, only the first fragment has a protocol. */
static bool bnxt_matches(const struct ethtool_rx_flow_spec *spec, const struct model_packet *packet)
{
    return packet->fragment != FRAGMENT_LATER && spec_matches_tuple(spec, packet);
}

const struct model_driver model_bnxt = {
    .name = "bnxt_en",
    .capacity = 4096, /* the firmware's choice */
    .picks_location = true,
    .missing_error = EINVAL,
    .feature_flushes = true,
    .accept = bnxt_accept,
    .matches = bnxt_matches,
};
