/* The IPv4 prefix table that the FIB and worker benchmarks run on. */
#pragma once

#include "../rig/network.h"

struct table_prefix {
    uint32_t address; /* host byte order */
    uint8_t length;
    uint16_t id; /* of one of the network's routes, all through interface 2 */
};

struct table {
    struct table_prefix *prefixes;
    size_t count;
};

/*
 * Reads the file, gzipped or not, that is the program's only argument: a prefix at the start of
 * each line, and comments after ; or #. With no argument it makes up a table the size and shape of
 * the Internet's. Says what is wrong and exits on any failure.
 */
struct table table_from_arguments(int argc, char **argv);

void table_install(const struct table *table, struct network *network);
