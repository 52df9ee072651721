#include "steering/class_queues.h"

#include <errno.h>

static int class_of(const struct class_queues *queues, unsigned queue)
{
    for (int i = 0; i < LLR_MAX_CLASSES; i++)
        if (queues->of_class[i] == (int)queue)
            return i;
    return -1;
}

static int wish_check(const struct class_queues *queues, const struct class_queue *wish,
                      enum steer_mode mode, const char *interface, struct error *error)
{
    if (wish->queue >= queues->queue_count)
        return error_set(error, EINVAL,
                         "--class-queue %s=%u: the last RX queue of %s is %u; choose another, or "
                         "add queues with `ethtool -L %s`",
                         wish->name, wish->queue, interface, queues->queue_count - 1, interface);
    if (wish->queue == 0 && mode != STEER_MANUAL)
        return error_set(error, EINVAL,
                         "--class-queue %s=0: queue 0 cannot be reserved, because frames that RSS "
                         "cannot hash arrive there; choose another",
                         wish->name);
    if (class_of(queues, wish->queue) >= 0)
        return error_set(error, EINVAL,
                         "--class-queue %s=%u: another class has that queue; give each its own",
                         wish->name, wish->queue);
    return 0;
}

int class_queues_init(struct class_queues *queues, const struct options *options,
                      const struct ruleset *ruleset, const struct nic_info *info,
                      struct error *error)
{
    unsigned reserved = 0;

    queues->queue_count = info->rx_queues;
    for (unsigned i = 0; i < LLR_MAX_CLASSES; i++)
        queues->of_class[i] = -1;
    for (unsigned i = 0; i < options->class_queue_count && options->steer != STEER_XDP; i++) {
        const struct class_queue *wish = &options->class_queues[i];
        int index = ruleset_find_class(ruleset, wish->name);

        if (index <= 0)
            return error_set(error, EINVAL,
                             "--class-queue %s=%u: name a class other than the lowest, which gets "
                             "every queue that is not reserved",
                             wish->name, wish->queue);
        int result = wish_check(queues, wish, options->steer, info->name, error);
        if (result < 0)
            return result;
        queues->of_class[index] = (int)wish->queue;
        if (++reserved == info->rx_queues)
            return error_set(error, EINVAL,
                             "--class-queue leaves %s no queue for the lowest class; add queues "
                             "with `ethtool -L %s`",
                             info->name, info->name);
    }
    return 0;
}

int class_queues_offer(const struct class_queues *queues, unsigned class_index)
{
    unsigned last_free = 0, free_count = 0;

    if (queues->of_class[class_index] >= 0)
        return queues->of_class[class_index];
    for (unsigned queue = 0; queue < queues->queue_count; queue++) {
        if (class_of(queues, queue) < 0) {
            last_free = queue;
            free_count++;
        }
    }
    return free_count > 1 ? (int)last_free : -1;
}
