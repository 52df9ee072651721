#include "tables/adjacency.h"

void adjacency_insert(struct adjacency_table *table, struct adjacency *adjacency)
{
    struct adjacency **head =
        &table->buckets[adjacency_bucket(adjacency->iface, &adjacency->address)];

    adjacency->next = *head;
    store_release(head, adjacency);
}

void adjacency_remove(struct adjacency_table *table, const struct adjacency *adjacency)
{
    struct adjacency **link =
        &table->buckets[adjacency_bucket(adjacency->iface, &adjacency->address)];

    while (*link != adjacency)
        link = &(*link)->next;
    store_release(link, adjacency->next);
}
