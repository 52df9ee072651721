#include "base/attributes.h"

#include <string.h>

void attributes_index(struct attributes *attributes, const void *start, size_t size)
{
    const struct nlattr *attr; /* libmnl's macro fixes the name */

    *attributes = (struct attributes){0};
    mnl_attr_for_each_payload(start, size)
    {
        if (mnl_attr_get_type(attr) < ATTRIBUTE_TYPES)
            attributes->of[mnl_attr_get_type(attr)] = attr;
    }
}

const void *attributes_of_message(struct attributes *attributes, const struct nlmsghdr *message,
                                  size_t header_size)
{
    size_t offset = MNL_ALIGN(header_size);
    const char *header = inquiry_header(message, offset);

    if (header)
        attributes_index(attributes, header + offset, mnl_nlmsg_get_payload_len(message) - offset);
    return header;
}

const void *attribute_payload(const struct nlattr *attribute, size_t size)
{
    if (!attribute || mnl_attr_get_payload_len(attribute) != size)
        return NULL;
    return mnl_attr_get_payload(attribute);
}

uint32_t attribute_u32(const struct nlattr *attribute, uint32_t otherwise)
{
    const uint32_t *value = attribute_payload(attribute, sizeof(*value));

    return value ? *value : otherwise;
}

bool attribute_address(const struct nlattr *attribute, unsigned family, struct llr_address *address)
{
    const void *bytes = attribute_payload(attribute, family_address_size(family));

    *address = (struct llr_address){.family = family};
    if (bytes)
        memcpy(address->words, bytes, family_address_size(family));
    return bytes;
}

bool family_from_af(int af, unsigned *family)
{
    *family = af == AF_INET6 ? LLR_IPV6 : LLR_IPV4;
    return af == AF_INET || af == AF_INET6;
}
