/*
 * How the classes share a queue that is overloaded: in the ratio of their budgets.
 *
 * It is fair queueing without the queues. Each packet that a class sends moves the class on by its
 * step, the inverse of its budget. The class that is furthest on sets the level. A class below the
 * level has credit, so its packets pass whatever the state of the queue. Any other packet passes
 * only while the queue has room, and raises the level.
 *
 * A packet that is no part of a flood may also run its class into debt. The flood is then shed
 * in its place, until the queue has room again. If other classes flood too, they
 * send their part first.
 */
#pragma once

#include "llr/types.h"

#define LLR_WHOLE_STEP (1U << 20) /* that of a budget of 1 */
#define LLR_SHARES_SLACK \
    8LL /* packets that a class may lag by, so that none waits for each other's */

/* How much of the queue is free for a class without credit. */
enum llr_opening {
    LLR_NO_ROOM,
    LLR_ROOM_FOR_ONE, /* the queue is behind, and passes this packet only to keep credit coming */
    LLR_ROOM,         /* it has caught up, so the class's debt has been made good */
};

struct llr_shares {
    __s64 level;
    __s64 served[LLR_MAX_CLASSES];
    __u32 refusals;
    __u8 refused, refused_before; /* a bit for each class, in this round of refusals and the last */
};

/* Gives every class as much credit as it may hold. */
LLR_INLINE void llr_shares_fill(struct llr_shares *shares)
{
    shares->level += 1LL << 32; /* the largest step, times the longest burst */
    shares->refused = shares->refused_before = 0;
}

/* A bit for each class that has been refused of late. */
LLR_INLINE __u32 llr_shares_refused(const struct llr_shares *shares)
{
    return shares->refused | shares->refused_before;
}

/* Spends the class's credit for one packet, if it has any. It can save up for `burst` packets. */
LLR_INLINE bool llr_shares_spend(struct llr_shares *shares, const __u32 *steps, __u32 class,
                                 __u32 burst)
{
    __s64 served = shares->served[class], least = shares->level - (__s64)burst * steps[class];

    if (served + steps[class] > shares->level)
        return false;
    shares->served[class] = (served > least ? served : least) + steps[class];
    return true;
}

/* Whether room is owed to another class, which has been refused and has yet to catch up. */
LLR_INLINE bool llr_shares_are_owed(const struct llr_shares *shares, const __u32 *steps,
                                    __u32 class)
{
    __u32 others = llr_shares_refused(shares) & ~(1U << class);
    __s64 owed = 0;

    if (!others)
        return false;
    /* Without branches, of which the verifier would follow every combination. */
    LLR_UNROLL
    for (__u32 other = 0; other < LLR_MAX_CLASSES; other++)
        owed |= (shares->served[other] + LLR_SHARES_SLACK * steps[other] + steps[class] -
                 shares->level) &
                (__s64)((__u64)(others >> other) << 63);
    return owed;
}

/* Decides on a packet of a class without credit. It may leave a debt of `overdraft` packets. */
LLR_INLINE bool llr_shares_exceed(struct llr_shares *shares, const __u32 *steps, __u32 class,
                                  enum llr_opening opening, __u32 overdraft)
{
    __s64 step = steps[class], served = shares->served[class] + step;

    if (opening != LLR_NO_ROOM && !llr_shares_are_owed(shares, steps, class)) {
        /* A class that is being refused could not hold all the credit that is due to it. */
        bool is_settled = opening == LLR_ROOM && !(llr_shares_refused(shares) & ~(1U << class));
        __s64 most = is_settled ? served : shares->level + step;

        shares->served[class] = served;
        shares->level = served < most ? served : most;
        return true;
    }
    if (served <= shares->level + overdraft * step) {
        shares->served[class] = served;
        return true;
    }
    if (++shares->refusals % LLR_NAPI_BUDGET == 0) {
        shares->refused_before = shares->refused;
        shares->refused = 0;
    }
    shares->refused |= 1U << class;
    return false;
}
