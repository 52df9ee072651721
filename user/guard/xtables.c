#include "guard/xtables.h"

/* glibc's headers first, so that the kernel's leave out what both define. */
#include <net/if.h>
#include <netinet/in.h>

#include <errno.h>
#include <linux/netfilter_ipv4/ip_tables.h>
#include <linux/netfilter_ipv6/ip6_tables.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/*
 * A policy can be read only by copying the whole table, and changing it leaves no other trace.
 * Tables larger than this, some 5,000 rules, are copied proportionally less often.
 */
#define BYTES_PER_SCAN (1U << 20)
/* The table can be replaced between asking for its size and for its entries. */
#define READ_ATTEMPTS 3

/* The two families' requests differ only in their names. */
_Static_assert(sizeof(struct ipt_getinfo) == sizeof(struct ip6t_getinfo), "one layout");
_Static_assert(sizeof(struct ipt_get_entries) == sizeof(struct ip6t_get_entries), "one layout");

static const struct family {
    const char *command;
    const char *list; /* the tables that exist; asking for any other would create it */
    int domain, level;
    size_t entry_size;
} families[XTABLES_FAMILIES] = {
    {"iptables-legacy", "/proc/thread-self/net/ip_tables_names", AF_INET, IPPROTO_IP,
     sizeof(struct ipt_entry)},
    {"ip6tables-legacy", "/proc/thread-self/net/ip6_tables_names", AF_INET6, IPPROTO_IPV6,
     sizeof(struct ip6t_entry)},
};

#define TABLE(name)                                                       \
    {                                                                     \
        name, {"iptable_" name, "ip6table_" name},                        \
        {                                                                 \
            "iptable_" name "_table_init", "ip6table_" name "_table_init" \
        }                                                                 \
    }

static const struct {
    const char *name, *modules[XTABLES_FAMILIES], *symbols[XTABLES_FAMILIES];
} tables[XTABLES_TABLES] = {TABLE("filter"), TABLE("nat"), TABLE("mangle"), TABLE("raw"),
                            TABLE("security")};

static const char *const forwarding_chains[NF_INET_NUMHOOKS] = {
    [NF_INET_PRE_ROUTING] = "PREROUTING",
    [NF_INET_FORWARD] = "FORWARD",
    [NF_INET_POST_ROUTING] = "POSTROUTING",
};

void xtables_init(struct xtables *xtables)
{
    for (unsigned family = 0; family < XTABLES_FAMILIES; family++)
        for (unsigned table = 0; table < XTABLES_TABLES; table++)
            xtables->tables[family][table] =
                (struct xtables_table){.module = {.name = tables[table].modules[family],
                                                  .symbol = tables[table].symbols[family]}};
}

bool xtables_policy_accepts(const uint8_t *entries, size_t size, size_t offset, size_t entry_size)
{
    struct xt_standard_target target;

    /* The kernel admits only policies without matches, so the target follows the entry. */
    if (offset > size || size - offset < entry_size + sizeof(target))
        return false;
    memcpy(&target, entries + offset + entry_size, sizeof(target));
    return target.verdict == -NF_ACCEPT - 1;
}

static bool hook_forwards(const struct ipt_getinfo *info, unsigned hook)
{
    return forwarding_chains[hook] && info->valid_hooks & 1U << hook;
}

static int policies_read(int fd, const struct family *family, const struct ipt_getinfo *info,
                         struct xtables_table *table)
{
    socklen_t length = sizeof(struct ipt_get_entries) + info->size;
    struct ipt_get_entries *copy;
    int result = 0;

    if (table->size == info->size && table->scans_left > 0) {
        table->scans_left--;
        return 0;
    }
    copy = calloc(1, length);
    if (!copy)
        return -ENOMEM;
    memcpy(copy->name, info->name, sizeof(copy->name));
    copy->size = info->size;
    if (getsockopt(fd, family->level, IPT_SO_GET_ENTRIES, copy, &length) == 0) {
        table->dropping = 0;
        table->size = info->size;
        table->scans_left = info->size / BYTES_PER_SCAN;
        for (unsigned hook = 0; hook < NF_INET_NUMHOOKS; hook++)
            if (hook_forwards(info, hook) &&
                !xtables_policy_accepts((const uint8_t *)copy->entrytable, info->size,
                                        info->underflow[hook], family->entry_size))
                table->dropping |= 1U << hook;
    } else {
        result = -errno;
    }
    free(copy);
    return result;
}

static int table_read(int fd, const struct family *family, const char *name,
                      struct xtables_table *table, struct name_list *found)
{
    struct ipt_getinfo info = {0};
    socklen_t length = sizeof(info);
    unsigned acting = 0;

    snprintf(info.name, sizeof(info.name), "%s", name);
    if (getsockopt(fd, family->level, IPT_SO_GET_INFO, &info, &length) < 0)
        return -errno;
    /* A chain's rules lie between its entry point and its policy. */
    for (unsigned hook = 0; hook < NF_INET_NUMHOOKS; hook++)
        if (hook_forwards(&info, hook) && info.hook_entry[hook] != info.underflow[hook])
            acting |= 1U << hook;
    if (acting) {
        table->scans_left = 0;
    } else {
        int result = policies_read(fd, family, &info, table);

        if (result < 0)
            return result;
    }
    for (unsigned hook = 0; hook < NF_INET_NUMHOOKS; hook++)
        if ((acting ? acting : table->dropping) & 1U << hook)
            name_list_add(found, "%s chain %s %s%s", family->command, name, forwarding_chains[hook],
                          acting ? "" : " (policy DROP)");
    return 0;
}

static int table_scan(const struct family *family, const char *name, struct xtables_table *table,
                      struct name_list *found)
{
    int fd = socket(family->domain, SOCK_DGRAM | SOCK_CLOEXEC, 0), result = -EAGAIN;

    if (fd < 0)
        return -errno;
    for (unsigned attempt = 0; attempt < READ_ATTEMPTS && result == -EAGAIN; attempt++)
        result = table_read(fd, family, name, table, found);
    close(fd);
    return result;
}

/* Only root may read the list. A table whose module is absent cannot be on it. */
static void family_suspect(const struct family *family, struct xtables_table *states,
                           struct name_list *found)
{
    for (unsigned table = 0; table < XTABLES_TABLES; table++)
        if (module_may_be_present(&states[table].module))
            name_list_add(found, "any %s rules (listing them takes root or CAP_DAC_READ_SEARCH)",
                          family->command);
}

static int family_scan(const struct family *family, struct xtables_table *states,
                       struct name_list *found)
{
    FILE *list = fopen(family->list, "re");
    char name[XT_TABLE_MAXNAMELEN];
    int result = 0;

    if (!list && errno == EACCES) {
        family_suspect(family, states, found);
        return 0;
    }
    if (!list) /* no such file means no legacy iptables, provided that /proc is there */
        return errno == ENOENT && access("/proc/thread-self/net", F_OK) == 0 ? 0 : -errno;
    while (result == 0 && fgets(name, sizeof(name), list)) {
        struct xtables_table out_of_tree = {0}, *state = &out_of_tree;

        name[strcspn(name, "\n")] = '\0';
        for (unsigned table = 0; table < XTABLES_TABLES; table++)
            if (strcmp(name, tables[table].name) == 0)
                state = &states[table];
        result = table_scan(family, name, state, found);
    }
    fclose(list);
    return result;
}

int xtables_scan(struct xtables *xtables, struct name_list *found)
{
    int result = 0;

    for (unsigned family = 0; family < XTABLES_FAMILIES && result == 0; family++)
        result = family_scan(&families[family], xtables->tables[family], found);
    return result;
}
