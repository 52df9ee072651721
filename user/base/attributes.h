/* Reading netlink messages, which may hold any bytes. */
#pragma once

#include <libmnl/libmnl.h>

#include "base/address.h"

#define INDEXED_TYPES 32 /* all of a route's: a full table asks for ten million */

/* A run of attributes. */
struct attributes {
    const void *start;
    size_t size;
    const struct nlattr *first[INDEXED_TYPES];
};

struct attributes attributes_index(const void *start, size_t size);

/* The message's fixed header, or NULL if the message is too short for one of `size`. */
const void *message_header(const struct nlmsghdr *message, size_t size);

/* The same, and the attributes that follow it; none if it returns NULL. */
const void *attributes_of_message(struct attributes *attributes, const struct nlmsghdr *message,
                                  size_t header_size);

/* The first attribute of a type, or NULL. `nest` may be NULL. */
const struct nlattr *attribute_find(const struct attributes *attributes, uint16_t type);
const struct nlattr *attribute_nested(const struct nlattr *nest, uint16_t type);
const struct nlattr *attribute_of_message(const struct nlmsghdr *message, size_t header_size,
                                          uint16_t type);

/* An attribute's value; NULL, `otherwise` or false if it is NULL or has another size. */
const void *attribute_payload(const struct nlattr *attribute, size_t size);
const char *attribute_string(const struct nlattr *attribute);
uint32_t attribute_u32(const struct nlattr *attribute, uint32_t otherwise);
uint32_t attribute_be32(const struct nlattr *attribute, uint32_t otherwise);
bool attribute_address(const struct nlattr *attribute, unsigned family,
                       struct llr_address *address);

bool family_from_af(int af, unsigned *family);
