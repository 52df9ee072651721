/* Netlink questions whose answers can be cut short, and safe reading of those answers. */
#pragma once

#include <libmnl/libmnl.h>

#define INQUIRY_REQUEST_SIZE 1024 /* headers and two nftables names of 256 bytes */
#define INQUIRY_ENOUGH 1

struct inquiry {
    int protocol;
    struct mnl_socket *socket; /* opened on demand */
};

/* Returns 0 for the next message, INQUIRY_ENOUGH, or a negative errno. */
typedef int inquiry_reader(const struct nlmsghdr *message, void *context);

/* For a request whose answer is only its success. */
inquiry_reader inquiry_ignore;

/*
 * Sends a request, which may be a dump, and gives the reader each message of the answer.
 * Returns 0 or a negative errno. The reader must not use the same inquiry.
 */
int inquiry_run(struct inquiry *inquiry, struct nlmsghdr *request, inquiry_reader *reader,
                void *context);
void inquiry_close(struct inquiry *inquiry);

/* The message's fixed header, or NULL if the message is too short for one of `size`. */
const void *inquiry_header(const struct nlmsghdr *message, size_t size);

/* The first attribute of a type, or NULL. `nest` may be NULL. */
const struct nlattr *inquiry_attribute(const struct nlmsghdr *message, size_t header_size,
                                       uint16_t type);
const struct nlattr *inquiry_nested(const struct nlattr *nest, uint16_t type);

/* An attribute's value; NULL or `otherwise` if it is missing or malformed. */
const char *inquiry_string(const struct nlattr *attribute);
uint32_t inquiry_be32(const struct nlattr *attribute, uint32_t otherwise);
