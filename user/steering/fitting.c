#include "steering/fitting.h"

#include <netinet/in.h>
#include <stddef.h>
#include <string.h>

#include "base/macros.h"
#include "nic/note.h"

#define FIELD_BYTES sizeof(struct filter_fields)
#define TOO_MANY (MAX_FILTERS + 1)

static bool byte_is_within(size_t byte, size_t offset, size_t size)
{
    return byte >= offset && byte < offset + size;
}

/* Every value of an address or a port can be listed. No list of tags covers the untagged. */
static bool byte_is_enumerable(size_t byte)
{
    return byte_is_within(byte, offsetof(struct filter_fields, src), sizeof(struct in6_addr)) ||
           byte_is_within(byte, offsetof(struct filter_fields, dst), sizeof(struct in6_addr)) ||
           byte_is_within(byte, offsetof(struct filter_fields, sport), sizeof(uint16_t)) ||
           byte_is_within(byte, offsetof(struct filter_fields, dport), sizeof(uint16_t));
}

/* How many filters with `mask` it takes to equal the pattern; TOO_MANY also if none can. */
static unsigned expansion_size(const struct filter *pattern, const struct filter_fields *mask)
{
    const uint8_t *has = (const uint8_t *)&pattern->mask, *needs = (const uint8_t *)mask;
    unsigned size = 1;

    for (size_t byte = 0; byte < FIELD_BYTES; byte++) {
        if (has[byte] == needs[byte])
            continue;
        if ((has[byte] & ~needs[byte]) || !byte_is_enumerable(byte))
            return TOO_MANY;
        size = MIN(size << __builtin_popcount(needs[byte] & ~has[byte]), TOO_MANY);
    }
    return size;
}

/* The shortest mask that the driver could give this pattern if it stood alone. */
static struct filter_fields mask_alone(const struct driver *driver, const struct filter *pattern)
{
    struct filter_fields mask = pattern->mask;
    size_t address_size = pattern->value.ethertype == htons(ETH_P_IP) ? sizeof(struct in_addr)
                                                                      : sizeof(struct in6_addr);

    if (!driver->bit_masks) {
        memset(mask.src, mask.src[0] ? UINT8_MAX : 0, address_size);
        memset(mask.dst, mask.dst[0] ? UINT8_MAX : 0, address_size);
        mask.sport = mask.sport ? UINT16_MAX : 0;
        mask.dport = mask.dport ? UINT16_MAX : 0;
    }
    return mask;
}

static uint32_t group_key(const struct driver *driver, const struct filter *filter)
{
    return driver->sharing == MASK_PER_PORT ? 0 : filter->flow_type;
}

/* `groups->count` if there is none. */
static unsigned group_index(const struct mask_groups *groups, uint32_t key)
{
    unsigned index = 0;

    while (index < groups->count && groups->items[index].flow_type != key)
        index++;
    return index;
}

/* Lengthens the group's mask to include `mask`, unless it is fixed. */
static void group_join(struct mask_groups *groups, uint32_t key, const struct filter_fields *mask,
                       bool fix)
{
    unsigned index = group_index(groups, key);

    if (index == MAX_MASK_GROUPS)
        return;
    struct mask_group *group = &groups->items[index];
    if (index == groups->count) {
        *group = (struct mask_group){.flow_type = key};
        groups->count++;
    }
    for (size_t byte = 0; byte < FIELD_BYTES && !group->fixed; byte++)
        ((uint8_t *)&group->mask)[byte] |= ((const uint8_t *)mask)[byte];
    group->fixed |= fix;
}

static struct filter_fields mask_final(const struct driver *driver,
                                       const struct mask_groups *groups,
                                       const struct filter *pattern)
{
    unsigned index = group_index(groups, group_key(driver, pattern));

    return index < groups->count ? groups->items[index].mask : mask_alone(driver, pattern);
}

static unsigned pattern_size(const struct driver *driver, const struct mask_groups *groups,
                             const struct filter *pattern)
{
    struct filter_fields mask = mask_final(driver, groups, pattern);

    return expansion_size(pattern, &mask);
}

static bool part_fits(const struct fitting *fitting, const struct patterns *part,
                      const struct mask_groups *for_taken, const struct mask_groups *for_part)
{
    unsigned size = 0;

    for (unsigned i = 0; i < part->count && size <= fitting->room; i++)
        size += pattern_size(fitting->driver, for_part, &part->items[i]);
    for (unsigned i = 0; i < fitting->count && size <= fitting->room; i++)
        size += pattern_size(fitting->driver, for_taken, &fitting->patterns[i].filter);
    return size <= fitting->room;
}

static bool filters_conflict(const struct filter *a, const struct filter *b)
{
    return a->queue != b->queue && filter_overlaps(a, b);
}

static unsigned conflict_find(const struct fitting *fitting, const struct filter *pattern)
{
    for (unsigned i = 0; i < fitting->count; i++)
        if (filters_conflict(pattern, &fitting->patterns[i].filter))
            return GAP_HIGHER_CLASS;
    for (unsigned i = 0; i < fitting->foreign->count; i++)
        if (filters_conflict(pattern, &fitting->foreign->slots[i].filter))
            return GAP_OPERATOR;
    return 0;
}

void fitting_start(struct fitting *fitting, const struct driver *driver,
                   const struct filter_table *foreign)
{
    unsigned capacity =
        foreign->capacity || !foreign->driver_picks ? foreign->capacity : UINT32_MAX;

    if (driver->capacity)
        capacity = MIN(capacity, driver->capacity);
    fitting->driver = driver;
    fitting->foreign = foreign;
    fitting->room = capacity > foreign->count ? MIN(capacity - foreign->count, MAX_FILTERS) : 0;
    fitting->groups.count = 0;
    fitting->count = 0;
    for (unsigned i = 0; i < foreign->count && driver->sharing != MASK_PER_FILTER; i++) {
        const struct filter *filter = &foreign->slots[i].filter;

        group_join(&fitting->groups, group_key(driver, filter), &filter->mask, true);
    }
}

unsigned fitting_add(struct fitting *fitting, const struct patterns *part, unsigned rule)
{
    const struct driver *driver = fitting->driver;
    struct mask_groups groups = fitting->groups;

    if (!part_fits(fitting, part, &fitting->groups, &(struct mask_groups){.count = 0}))
        return GAP_ROOM;
    for (unsigned i = 0; i < part->count && driver->sharing != MASK_PER_FILTER; i++) {
        struct filter_fields mask = mask_alone(driver, &part->items[i]);

        group_join(&groups, group_key(driver, &part->items[i]), &mask, false);
    }
    if (!part_fits(fitting, part, &groups, &groups))
        return GAP_MASK;
    for (unsigned i = 0; i < part->count; i++) {
        unsigned conflict = conflict_find(fitting, &part->items[i]);

        if (conflict)
            return conflict;
    }
    fitting->groups = groups;
    for (unsigned i = 0; i < part->count; i++)
        fitting->patterns[fitting->count++] = (struct rule_filter){part->items[i], rule};
    return 0;
}

/* Gives the filter `mask`, with the bits of `number` in the bits that this adds. */
static void filter_lengthen(struct filter *filter, const struct filter_fields *mask,
                            unsigned number)
{
    for (size_t byte = FIELD_BYTES; byte-- > 0;) {
        unsigned added = ((const uint8_t *)mask)[byte] & ~((uint8_t *)&filter->mask)[byte];

        for (; added; added &= added - 1, number /= 2)
            if (number % 2)
                ((uint8_t *)&filter->value)[byte] |= added & -added;
    }
    filter->mask = *mask;
}

unsigned fitting_expand(const struct fitting *fitting, struct rule_filter *filters)
{
    unsigned count = 0;

    for (unsigned i = 0; i < fitting->count; i++) {
        const struct rule_filter *pattern = &fitting->patterns[i];
        struct filter_fields mask = mask_final(fitting->driver, &fitting->groups, &pattern->filter);
        unsigned size = expansion_size(&pattern->filter, &mask);

        for (unsigned number = 0; number < size; number++) {
            filters[count] = *pattern;
            filter_lengthen(&filters[count++].filter, &mask, number);
        }
    }
    return count;
}
