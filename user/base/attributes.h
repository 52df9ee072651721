/* A message's attributes, indexed in one pass, and their values checked for size. */
#pragma once

#include "base/address.h"
#include "base/inquiry.h"

/* No attribute that we read has a higher number. */
#define ATTRIBUTE_TYPES 64

struct attributes {
    const struct nlattr *of[ATTRIBUTE_TYPES];
};

void attributes_index(struct attributes *attributes, const void *start, size_t size);

/* Returns the message's fixed header, or NULL if there is none of that size. */
const void *attributes_of_message(struct attributes *attributes, const struct nlmsghdr *message,
                                  size_t header_size);

/* These take NULL. The payload is NULL unless it has exactly that size. */
const void *attribute_payload(const struct nlattr *attribute, size_t size);
uint32_t attribute_u32(const struct nlattr *attribute, uint32_t otherwise);
bool attribute_address(const struct nlattr *attribute, unsigned family,
                       struct llr_address *address);

bool family_from_af(int af, unsigned *family);
