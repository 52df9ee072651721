/* The bytes that hold a frame's headers: its first buffer, or the copy of parse/buffers.bpf.h. */
#pragma once

#include "common/compiler.bpf.h"
#include "common/header_copy.bpf.h"

#define MOST_HEADER_BYTES 512 /* enough for two tags and an SRv6 header with 24 segments */

HEADER_COPY_MAP(llr_headers);

static __always_inline struct header_copy *headers_find(void)
{
    __u32 zero = 0;

    return bpf_map_lookup_elem(&llr_headers, &zero);
}

static __always_inline void *xdp_data(const struct xdp_md *ctx)
{
    return (void *)(long)read_once(ctx->data);
}

static __always_inline void *xdp_data_end(const struct xdp_md *ctx)
{
    return (void *)(long)read_once(ctx->data_end);
}

struct bytes {
    void *start, *end;
};

static __always_inline struct bytes header_bytes(const struct xdp_md *ctx, bool are_copied)
{
    if (unlikely(are_copied)) {
        struct header_copy *copy = headers_find();
        __u64 length = copy ? copy->length : 0;

        opaque(length);
        if (copy && length <= MOST_HEADER_BYTES)
            return (struct bytes){copy->bytes, copy->bytes + length};
    }
    return (struct bytes){xdp_data(ctx), xdp_data_end(ctx)};
}
