#include "tables/fib.h"

#include <stdlib.h>

#include "tables/rcu.h"

const struct route *route_of_kind(enum route_kind kind)
{
    static const struct route kernel = {.kind = ROUTE_KERNEL};
    static const struct route local = {.kind = ROUTE_LOCAL};
    static const struct route reject = {.kind = ROUTE_REJECT};
    static const struct route blackhole = {.kind = ROUTE_BLACKHOLE};

    switch (kind) {
    case ROUTE_LOCAL:
        return &local;
    case ROUTE_REJECT:
        return &reject;
    case ROUTE_BLACKHOLE:
        return &blackhole;
    default:
        return &kernel;
    }
}

struct fib *fib_create(void)
{
    return calloc(1, sizeof(struct fib));
}

void fib_destroy(struct fib *fib)
{
    if (fib)
        fib_settle(fib);
    free(fib);
}

void fib_retire(struct fib *fib, const void *block)
{
    if (fib->retired_count == ARRAY_SIZE(fib->retired))
        fib_settle(fib);
    fib->retired[fib->retired_count++] = (void *)block;
}

void fib_settle(struct fib *fib)
{
    store_release(&fib->version, fib->version + 1);
    rcu_wait();
    while (fib->retired_count)
        free(fib->retired[--fib->retired_count]);
}

struct route_table *route_table_create(uint32_t max_nodes)
{
    struct route_table *table = calloc(1, sizeof(*table));

    if (!table || lpm_init(&table->lpm, max_nodes) < 0) {
        free(table);
        return NULL;
    }
    table->routes[ROUTE_ID_DEFAULT] = route_of_kind(ROUTE_REJECT);
    table->routes[ROUTE_ID_KERNEL] = route_of_kind(ROUTE_KERNEL);
    return table;
}

void route_table_destroy(struct route_table *table)
{
    if (table)
        lpm_destroy(&table->lpm);
    free(table);
}
