/* Longest-prefix match, against a plain list. */
#include <errno.h>
#include <string.h>

#include "base/address.h"
#include "rig/random.h"
#include "support/unit.h"
#include "tables/lpm.h"

#define PREFIXES 200

struct entry {
    struct llr_address address;
    unsigned length;
    uint16_t value; /* 0: not in the table */
};

static const struct entry *list_match(const struct entry *list, const struct llr_address *address,
                                      unsigned longest)
{
    static const struct entry none;
    const struct entry *best = &none;

    for (const struct entry *entry = list; entry < list + PREFIXES; entry++) {
        struct llr_address masked = address_mask(address, entry->length);

        if (entry->value && entry->length <= longest && entry->length > best->length &&
            memcmp(&masked, &entry->address, sizeof(masked)) == 0)
            best = entry;
    }
    return best;
}

/* One address with a few bits flipped, so that prefixes nest. */
static struct llr_address address_nearby(unsigned family, uint64_t *seed)
{
    struct llr_address address = {.family = family};

    memset(address.words, 0x5a, family_address_size(family));
    for (unsigned flips = random_next(seed) % 4; flips > 0; flips--) {
        unsigned bit = random_next(seed) % family_address_bits(family);

        ((uint8_t *)address.words)[bit / 8] ^= 0x80 >> bit % 8;
    }
    return address;
}

static void entry_remove(struct lpm *lpm, struct entry *list, struct entry *entry)
{
    const struct entry *cover = list_match(list, &entry->address, entry->length - 1);

    entry->value = 0;
    assert_int_equal(
        lpm_assign(lpm, entry->address.words, entry->length, cover->length, cover->value), 0);
}

static void entry_add(struct lpm *lpm, struct entry *list, struct entry *slot, unsigned family,
                      uint64_t *seed)
{
    const unsigned shortest = 9; /* wider ones only make the test slow */
    struct llr_address address = address_nearby(family, seed);
    unsigned length = shortest + random_next(seed) % (family_address_bits(family) - shortest + 1);
    const struct entry *same = list_match(list, &address, length);
    struct entry *entry = same->length == length ? &list[same - list] : slot;

    *entry = (struct entry){address_mask(&address, length), length,
                            1 + random_next(seed) % (LPM_DEEP - 1)};
    assert_int_equal(lpm_assign(lpm, entry->address.words, length, length, entry->value), 0);
}

static void assert_agreement(const struct lpm *lpm, const struct entry *list, unsigned family,
                             uint64_t *seed)
{
    uint32_t batch[8];
    uint16_t expected[8], found[8];

    for (size_t i = 0; i < ARRAY_SIZE(batch); i++) {
        struct llr_address address = address_nearby(family, seed);

        batch[i] = ntohl(address.words[0]);
        expected[i] = list_match(list, &address, 128)->value;
        assert_int_equal(lpm_lookup(lpm, address.words), expected[i]);
    }
    if (family == LLR_IPV4) {
        lpm_lookup_ipv4_batch(lpm, batch, found, ARRAY_SIZE(batch));
        assert_memory_equal(found, expected, sizeof(found));
    }
}

static void random_changes_match_a_list_and_leak_no_node(void **state)
{
    (void)state;
    for (unsigned family = 0; family < LLR_FAMILIES; family++) {
        struct entry list[PREFIXES] = {0};
        uint64_t seed = family;
        unsigned free_nodes = 0;
        struct lpm lpm;

        assert_int_equal(lpm_init(&lpm, 1 << 16), 0);
        for (unsigned step = 0; step < 3000; step++) {
            struct entry *entry = &list[random_next(&seed) % PREFIXES];

            if (entry->value)
                entry_remove(&lpm, list, entry);
            else
                entry_add(&lpm, list, entry, family, &seed);
            lpm_reclaim(&lpm);
            assert_agreement(&lpm, list, family, &seed);
        }

        for (struct entry *entry = list; entry < list + PREFIXES; entry++)
            if (entry->value)
                entry_remove(&lpm, list, entry);
        lpm_reclaim(&lpm);
        for (uint32_t node = lpm.free_nodes; node; node = lpm.next_unused[node])
            free_nodes++;
        assert_int_equal(free_nodes, lpm.nodes_touched - 1);
        lpm_destroy(&lpm);
    }
}

static uint16_t lookup(const struct lpm *lpm, const char *text)
{
    struct llr_address address;

    assert_true(address_parse(text, &address));
    return lpm_lookup(lpm, address.words);
}

static int add(struct lpm *lpm, const char *text, unsigned length, uint16_t value)
{
    struct llr_address address;

    assert_true(address_parse(text, &address));
    return lpm_assign(lpm, address.words, length, length, value);
}

static void a_prefix_ends_at_its_boundaries(void **state)
{
    struct lpm lpm;

    (void)state;
    assert_int_equal(lpm_init(&lpm, 16), 0);
    assert_int_equal(add(&lpm, "255.255.255.254", 31, 3), 0);
    assert_int_equal(add(&lpm, "128.0.0.0", 1, 2), 0);
    assert_int_equal(lookup(&lpm, "127.255.255.255"), 0);
    assert_int_equal(lookup(&lpm, "128.0.0.0"), 2);
    assert_int_equal(lookup(&lpm, "255.255.255.253"), 2);
    assert_int_equal(lookup(&lpm, "255.255.255.255"), 3);
    lpm_destroy(&lpm);
}

static void running_out_of_nodes_changes_no_answer(void **state)
{
    struct lpm lpm;

    (void)state;
    assert_int_equal(lpm_init(&lpm, 8), 0);
    assert_int_equal(add(&lpm, "2001:db8::", 32, 5), 0);
    assert_int_equal(add(&lpm, "2001:db8::1", 128, 6), -ENOSPC);
    assert_int_equal(lookup(&lpm, "2001:db8::1"), 5);

    lpm_reclaim(&lpm);
    assert_int_equal(add(&lpm, "2001:db8:1::", 48, 7), 0);
    assert_int_equal(lookup(&lpm, "2001:db8:1::1"), 7);
    lpm_destroy(&lpm);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_changes_match_a_list_and_leak_no_node),
        cmocka_unit_test(a_prefix_ends_at_its_boundaries),
        cmocka_unit_test(running_out_of_nodes_changes_no_answer),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
