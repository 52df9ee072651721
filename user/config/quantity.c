#include "config/quantity.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"

#define KILO UINT64_C(1000)
#define MEGA (KILO * KILO)
#define GIGA (KILO * MEGA)

/* Far beyond any link or queue, and low enough that 64-bit arithmetic on them has room. */
#define MAX_DURATION (10 * NS_PER_S)
#define MAX_PACKET_RATE GIGA
#define MAX_BIT_RATE (KILO * GIGA)

/* Lists run from the largest unit down. Spellings that are read but never written come last. */
struct unit {
    const char *name;
    uint64_t factor;
};

static const struct unit time_units[] = {
    {"s", GIGA},       {"ms", MEGA},      {"us", KILO},  {"ns", 1},
    {"\u00b5s", KILO}, {"\u03bcs", KILO}, {"sec", GIGA}, {"msec", MEGA},
    {"usec", KILO},    {"nsec", 1},       {0},
};
static const struct unit packet_units[] = {{"mpps", MEGA}, {"kpps", KILO}, {"pps", 1}, {0}};
static const struct unit bit_units[] = {
    {"gbit", GIGA},   {"mbit", MEGA},   {"kbit", KILO}, {"bit", 1}, {"gbit/s", GIGA},
    {"mbit/s", MEGA}, {"kbit/s", KILO}, {"bit/s", 1},   {0},
};
static const struct unit share_units[] = {{"", PPM}, {"%", PPM / 100}, {0}};

static const char *blanks_skip(const char *text)
{
    return text + strspn(text, " \t");
}

/* Returns what follows the number and any blanks, or NULL. */
static const char *number_scan(const char *text, uint64_t *number)
{
    const char *digits = "0123456789";
    int base = 10;
    char *end;

    text = blanks_skip(text);
    if (strncasecmp(text, "0x", 2) == 0) {
        digits = "0123456789abcdefABCDEF";
        base = 16;
    } else if (strncasecmp(text, "0b", 2) == 0) {
        digits = "01";
        base = 2;
    }
    text += base == 10 ? 0 : 2;

    size_t length = strspn(text, digits);

    errno = 0;
    *number = strtoull(text, &end, base);
    return length && end == text + length && !errno ? blanks_skip(end) : NULL;
}

bool number_parse(const char *text, uint64_t least, uint64_t most, uint64_t *number)
{
    const char *rest = number_scan(text, number);

    return rest && !*rest && *number >= least && *number <= most;
}

bool range_parse(const char *text, uint16_t most, struct value_range *range)
{
    uint64_t first;
    const char *rest = number_scan(text, &first);
    uint64_t last = first;

    if (!rest || first > most)
        return false;
    if (*rest && (*rest != '-' || !number_parse(rest + 1, 0, most, &last)))
        return false;
    *range = (struct value_range){first, last};
    return true;
}

int count_parse(const char *text, unsigned least, unsigned most, unsigned *count,
                struct error *error)
{
    uint64_t number;

    if (!number_parse(text, least, most, &number))
        return error_set(error, EINVAL, "\"%s\" will not do; use a whole number from %u to %u",
                         text, least, most);
    *count = number;
    return 0;
}

/* A decimal fraction and one of `units`, rounded to the nearest whole without floating point. */
static bool quantity_parse(const char *text, const struct unit *units, uint64_t least,
                           uint64_t most, uint64_t *quantity)
{
    enum {
        MAX_DIGITS = 24
    }; /* times the largest factor, this still fits in 128 bits */
    unsigned __int128 mantissa = 0;
    unsigned __int128 divisor = 1;
    unsigned digits = 0;
    bool in_fraction = false;

    for (text = blanks_skip(text); digits < MAX_DIGITS; text++) {
        if (*text == '.' && !in_fraction) {
            in_fraction = true;
            continue;
        }
        if (!isdigit((unsigned char)*text))
            break;
        mantissa = mantissa * 10 + (*text - '0');
        divisor *= in_fraction ? 10 : 1;
        digits++;
    }
    while (units->name && strcasecmp(blanks_skip(text), units->name) != 0)
        units++;
    if (!digits || !units->name)
        return false;
    mantissa = (mantissa * units->factor + divisor / 2) / divisor;
    if (mantissa < least || mantissa > most)
        return false;
    *quantity = mantissa;
    return true;
}

int duration_parse(const char *text, uint64_t *ns, struct error *error)
{
    if (quantity_parse(text, time_units, 1, MAX_DURATION, ns))
        return 0;
    return error_set(error, EINVAL,
                     "\"%s\" is no time from 1ns to 10s; use a number and ns, us, ms or s, as in "
                     "200us or 1.5ms",
                     text);
}

int rate_parse(const char *text, struct rate *rate, struct error *error)
{
    *rate = (struct rate){0};
    if (quantity_parse(text, packet_units, 1, MAX_PACKET_RATE, &rate->packets_per_s) ||
        quantity_parse(text, bit_units, 1, MAX_BIT_RATE, &rate->bits_per_s))
        return 0;
    if (strcasestr(text, "bps"))
        return error_set(error, EINVAL,
                         "\"%s\" is ambiguous, since tc reads bps as bytes; use bit, kbit, mbit or "
                         "gbit",
                         text);
    return error_set(error, EINVAL,
                     "\"%s\" is no rate from 1pps to 1000mpps or from 1bit to 1000gbit; use a "
                     "number and pps, kpps, mpps, bit, kbit, mbit or gbit, as in 20kpps or 1.5mbit",
                     text);
}

int link_rate_parse(const char *text, struct rate *rate, struct error *error)
{
    static const struct unit prefixes[] = {{"g", GIGA}, {"m", MEGA}, {"k", KILO}, {0}};

    *rate = (struct rate){0};
    return quantity_parse(text, prefixes, 1, MAX_BIT_RATE, &rate->bits_per_s)
               ? 0
               : rate_parse(text, rate, error);
}

int share_parse(const char *text, uint32_t *ppm, struct error *error)
{
    uint64_t share;

    if (!quantity_parse(text, share_units, 0, PPM - 1, &share))
        return error_set(error, EINVAL,
                         "\"%s\" is no share below 1; use a fraction or a percentage, as in 0.3 or "
                         "30%%",
                         text);
    *ppm = share;
    return 0;
}

static char *quantity_format(char *out, uint64_t quantity, const struct unit *units)
{
    while (quantity % units->factor)
        units++;
    snprintf(out, QUANTITY_TEXT_SIZE, "%" PRIu64 "%s", quantity / units->factor, units->name);
    return out;
}

char *duration_format(char out[QUANTITY_TEXT_SIZE], uint64_t ns)
{
    return quantity_format(out, ns, time_units);
}

char *rate_format(char out[QUANTITY_TEXT_SIZE], struct rate rate)
{
    return rate.packets_per_s ? quantity_format(out, rate.packets_per_s, packet_units)
                              : quantity_format(out, rate.bits_per_s, bit_units);
}
