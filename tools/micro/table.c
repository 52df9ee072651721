#include "table.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <zlib.h>

#include "../rig/random.h"
#include "base/address.h"
#include "base/log.h"

#define MAX_PREFIXES 4000000
#define MADE_UP_PREFIXES 500000
#define NEXT_HOPS 16

static void table_add(struct table *table, uint32_t address, unsigned length)
{
    uint64_t seed = address;

    table->prefixes[table->count++] = (struct table_prefix){
        .address = address & ~(uint32_t)(UINT64_C(0xffffffff) >> length),
        .length = length,
        .id = ROUTE_ID_FIRST + 3 * (random_next(&seed) % NEXT_HOPS),
    };
}

static bool table_add_line(struct table *table, char *line)
{
    char *slash = strchr(line, '/'), *end = NULL;
    unsigned long length = slash ? strtoul(slash + 1, &end, 10) : 0;
    struct llr_address address;

    if (!slash || end == slash + 1 || length > 32 || table->count == MAX_PREFIXES)
        return false;
    *slash = '\0';
    if (!address_parse(line, &address) || address.family != LLR_IPV4)
        return false;
    table_add(table, ntohl(address.words[0]), length);
    return true;
}

static bool table_read(struct table *table, const char *path)
{
    gzFile file = gzopen(path, "rb");
    char line[1024];
    bool good = true;

    if (!file) {
        log_error("cannot read %s: %m", path);
        return false;
    }
    for (size_t number = 1; good && gzgets(file, line, sizeof(line)); number++) {
        char *text = line + strspn(line, " \t\xef\xbb\xbf");

        good = strchr(";#\r\n", *text) || table_add_line(table, text);
        if (!good)
            log_error("%s:%zu: expected an IPv4 prefix, and at most %d of them", path, number,
                      MAX_PREFIXES);
    }
    if ((gzclose(file) != Z_OK || !table->count) && good) {
        log_error("%s is damaged or has no prefixes", path);
        return false;
    }
    return good;
}

/* Over half are /24, few are shorter than /16, and one in two hundred is longer than /24. */
static void table_make_up(struct table *table)
{
    uint64_t seed = 1;

    while (table->count < MADE_UP_PREFIXES) {
        uint32_t draw = random_next(&seed) % 200, spread = random_next(&seed) % 8;
        uint32_t address = random_next(&seed);

        if (address >> 24 > 0 && address >> 24 < 224)
            table_add(table, address, draw == 0 ? 25 + spread : draw < 110 ? 24 : 16 + spread);
    }
}

struct table table_from_arguments(int argc, char **argv)
{
    struct table table = {calloc(MAX_PREFIXES, sizeof(*table.prefixes)), 0};

    if (argc > 2)
        log_error("usage: %s [PREFIX-FILE]", argv[0]);
    if (!table.prefixes || argc > 2 || (argc == 2 && !table_read(&table, argv[1])))
        exit(2);
    if (argc < 2)
        table_make_up(&table);
    return table;
}

void table_install(const struct table *table, struct network *network)
{
    for (const struct table_prefix *prefix = table->prefixes;
         prefix < table->prefixes + table->count; prefix++) {
        uint32_t address = htonl(prefix->address);

        if (lpm_assign(&network->tables[LLR_IPV4]->lpm, &address, prefix->length, prefix->length,
                       prefix->id) < 0)
            abort();
    }
}
