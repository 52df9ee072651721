#include "base/attributes.h"

#include <arpa/inet.h>
#include <string.h>

const void *message_header(const struct nlmsghdr *message, size_t size)
{
    return message->nlmsg_len >= MNL_NLMSG_HDRLEN + size ? mnl_nlmsg_get_payload(message) : NULL;
}

struct attributes attributes_index(const void *start, size_t size)
{
    struct attributes attributes = {.start = start, .size = size};
    const struct nlattr *attr; /* libmnl's macro fixes the name */

    mnl_attr_for_each_payload(start, size)
    {
        unsigned type = attr->nla_type & NLA_TYPE_MASK;

        if (type < INDEXED_TYPES && !attributes.first[type])
            attributes.first[type] = attr;
    }
    return attributes;
}

const void *attributes_of_message(struct attributes *attributes, const struct nlmsghdr *message,
                                  size_t header_size)
{
    size_t offset = MNL_ALIGN(header_size);
    const char *header = message_header(message, offset);

    *attributes =
        header ? attributes_index(header + offset, mnl_nlmsg_get_payload_len(message) - offset)
               : attributes_index(message, 0);
    return header;
}

static const struct nlattr *attribute_search(const void *start, size_t size, uint16_t type)
{
    const struct nlattr *attr;

    mnl_attr_for_each_payload(start, size)
    {
        if (mnl_attr_get_type(attr) == type)
            return attr;
    }
    return NULL;
}

const struct nlattr *attribute_find(const struct attributes *attributes, uint16_t type)
{
    return type < INDEXED_TYPES ? attributes->first[type]
                                : attribute_search(attributes->start, attributes->size, type);
}

const struct nlattr *attribute_nested(const struct nlattr *nest, uint16_t type)
{
    if (!nest)
        return NULL;
    return attribute_search(mnl_attr_get_payload(nest), mnl_attr_get_payload_len(nest), type);
}

const struct nlattr *attribute_of_message(const struct nlmsghdr *message, size_t header_size,
                                          uint16_t type)
{
    struct attributes attributes;

    attributes_of_message(&attributes, message, header_size);
    return attribute_find(&attributes, type);
}

const void *attribute_payload(const struct nlattr *attribute, size_t size)
{
    if (!attribute || mnl_attr_get_payload_len(attribute) != size)
        return NULL;
    return mnl_attr_get_payload(attribute);
}

const char *attribute_string(const struct nlattr *attribute)
{
    if (!attribute ||
        !memchr(mnl_attr_get_payload(attribute), '\0', mnl_attr_get_payload_len(attribute)))
        return NULL;
    return mnl_attr_get_str(attribute);
}

uint32_t attribute_u32(const struct nlattr *attribute, uint32_t otherwise)
{
    const uint32_t *value = attribute_payload(attribute, sizeof(*value));

    return value ? *value : otherwise;
}

uint32_t attribute_be32(const struct nlattr *attribute, uint32_t otherwise)
{
    return ntohl(attribute_u32(attribute, htonl(otherwise)));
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
