/* The verdicts of check-steering, from two statuses. */
#include "base/macros.h"
#include "steering/queue_check.h"
#include "support/nic_models/rig.h"

struct counts {
    unsigned be_shared, rt_shared, be_reserved, rt_reserved;
};

static const struct observation {
    struct counts counts;
    const char *steering;
    bool complete;
    unsigned good, bad;
    const char *line;
} observations[] = {
    {{900, 0, 0, 100},
     "ntuple",
     true,
     1,
     0,
     "eth0 queue 1: 100 of 100 rt packets (100.0 %), 0 of 900 others: ok\n"},
    {{900, 1, 1, 199}, "ntuple", true, 1, 0, "(99.5 %), 1 of 901 others: ok\n"},
    {{450, 0, 450, 100}, "ntuple", true, 0, 1, "FAILED, other classes reach"},
    {{450, 0, 450, 0}, "ntuple", true, 0, 1, "FAILED, other classes reach"},
    {{900, 40, 0, 60}, "ntuple", true, 0, 1, "FAILED, the class misses"},
    {{900, 40, 0, 60}, "ntuple", false, 1, 0, "ok, apart from"},
    {{900, 40, 0, 60}, "manual", false, 0, 1, "FAILED, the class misses"},
    {{900, 100, 0, 0}, "ntuple", false, 0, 1, "FAILED, the class misses"},
    {{900, 0, 0, 0}, "ntuple", true, 0, 0, "the class sent nothing"},
    {{0, 0, 0, 100}, "ntuple", true, 0, 0, "the other classes sent nothing"},
};

/* Every counter starts at 1000, which the verdict must not count. */
static struct json_object *status_make(const struct observation *seen, struct counts counts)
{
    char text[1024];

    snprintf(text, sizeof(text),
             "{'interfaces': [{'name': 'eth1'}, {'name': 'eth0', 'steering': '%s',"
             " 'steering_rules': [{'class': 'rt', 'complete': %s}], 'queue_counters': ["
             "{'queue': 0, 'reserved_for': null, 'classes':"
             " [{'name': 'be', 'received': %u}, {'name': 'rt', 'received': %u}]},"
             "{'queue': 1, 'reserved_for': 'rt', 'classes':"
             " [{'name': 'be', 'received': %u}, {'name': 'rt', 'received': %u}]}]}]}",
             seen->steering, seen->complete ? "true" : "false", 1000 + counts.be_shared,
             1000 + counts.rt_shared, 1000 + counts.be_reserved, 1000 + counts.rt_reserved);
    return json_tokener_parse(text);
}

static void the_verdict_follows_where_packets_arrived(void **state)
{
    (void)state;
    for (const struct observation *seen = observations;
         seen < observations + ARRAY_SIZE(observations); seen++) {
        struct json_object *before = status_make(seen, (struct counts){0});
        struct json_object *after = status_make(seen, seen->counts);
        char line[256] = "";
        FILE *out = fmemopen(line, sizeof(line), "w");
        struct queue_verdicts verdicts = queue_check(before, after, out);

        fclose(out);
        assert_contains(line, seen->line);
        assert_int_equal(verdicts.reserved, 1);
        assert_int_equal(verdicts.good, seen->good);
        assert_int_equal(verdicts.bad, seen->bad);
        json_object_put(before);
        json_object_put(after);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_verdict_follows_where_packets_arrived)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}
