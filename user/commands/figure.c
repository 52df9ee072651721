#include "commands/figure.h"

#include <stdio.h>

#include "base/clock.h"
#include "base/json.h"
#include "config/quantity.h"

/* Three digits, in the unit that needs no more. The first unit has no fractions. */
static struct figure figure_scaled(double value, const char *const *units)
{
    const char *const *unit = units;
    struct figure figure;

    for (; value >= 999.5 && unit[1]; unit++)
        value /= 1000;

    int decimals = unit == units || value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2;

    snprintf(figure.text, sizeof(figure.text), "%.*f%s", decimals, value, *unit);
    return figure;
}

struct figure figure_amount(double amount)
{
    /* One drop in a long interval must not read as none. */
    return figure_scaled(amount > 0 && amount < 1 ? 1 : amount,
                         (const char *const[]){"", "k", "M", "G", "T", "P", NULL});
}

struct figure figure_time(uint64_t ns)
{
    return figure_scaled((double)ns, (const char *const[]){"ns", "us", "ms", "s", NULL});
}

struct figure figure_uptime(uint64_t ns)
{
    unsigned seconds = ns / NS_PER_S, hours = seconds / 3600;
    struct figure figure;
    int used = hours < 24 ? 0 : snprintf(figure.text, sizeof(figure.text), "%ud ", hours / 24);

    snprintf(figure.text + used, sizeof(figure.text) - used, "%u:%02u:%02u", hours % 24,
             seconds / 60 % 60, seconds % 60);
    return figure;
}

struct figure figure_limit(const struct json_object *limit)
{
    struct figure figure;

    rate_format(figure.text, (struct rate){.packets_per_s = json_count(limit, "packets_per_s"),
                                           .bits_per_s = json_count(limit, "bits_per_s")});
    return figure;
}
