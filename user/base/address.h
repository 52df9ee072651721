/* IP addresses of either family, as text and as bytes. */
#pragma once

#include <netinet/in.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "llr/xdp.h"

#define ADDRESS_TEXT_SIZE INET6_ADDRSTRLEN

static inline size_t family_address_size(unsigned family)
{
    return family == LLR_IPV4 ? sizeof(struct in_addr) : sizeof(struct in6_addr);
}

static inline unsigned family_address_bits(unsigned family)
{
    return 8 * family_address_size(family);
}

static inline int family_to_af(unsigned family)
{
    return family == LLR_IPV4 ? AF_INET : AF_INET6;
}

static inline const char *family_name(unsigned family)
{
    return family == LLR_IPV4 ? "IPv4" : "IPv6";
}

bool address_parse(const char *text, struct llr_address *address);
const char *address_format(const struct llr_address *address, char text[ADDRESS_TEXT_SIZE]);

/* `address` with all but its first `length` bits cleared. */
struct llr_address address_mask(const struct llr_address *address, unsigned length);
