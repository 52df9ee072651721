/*
 * A worker's rings as the XDP program sees them, and when `--path auto` does without the workers.
 *
 * A worker's full ring drops in a flood that Linux could not carry either. If the worker is only
 * kept from its core, or is a little too slow, its traffic takes another path for a while.
 * docs/architecture.md explains it, and tests/unit/test_workers_watch.c runs it in a simulation.
 */
#pragma once

#include "llr/flood/room.h"

/* A ring with packets that goes unserved this long has a dead worker; the kernel takes over. */
#define LLR_STALL_NS 50000000ULL
/* Several times a wake-up, or the rest that a worker takes for the sake of other tasks. */
#define LLR_ABSENT_NS 500000
/* The same for a ring that overflowed sooner than that. A cold worker can take a time slice. */
#define LLR_ABSENT_IN_FLOOD_NS 4000000
/* A call's packet interval. A hypervisor's time slices, of 10 to 15 ms, stay below it. */
#define LLR_LATE_NS 20000000ULL
/* So many late rings within the first hold are a pattern, such as a CPU quota's ten a second. */
#define LLR_LATE_TIMES 4
/* For so long does a ring drop before its load is judged: two ticks of the coarsest clock. */
#define LLR_OVERFLOW_NS 20000000ULL
/* A flood that has lasted keeps its worker through so many of those in which it slackens. */
#define LLR_MOST_DOUBTS 3
/* Longer than a stray packet keeps a veth's receive work on the worker's CPU. */
#define LLR_SHARING_NS 100000000ULL
/* Each return to a worker that still lacks its core delays some packets, so returns are rare. */
#define LLR_FIRST_HOLD_NS 1000000000ULL
#define LLR_MOST_HOLD_NS (4 * LLR_FIRST_HOLD_NS)

enum llr_lack {
    LLR_LACK_SHARED,  /* a worker's CPU has receive work too */
    LLR_LACK_STARVED, /* other tasks or a quota keep it waiting */
    LLR_LACK_SPEED,   /* it cannot carry a load that Linux may */
    LLR_LACK_OFFLINE, /* a worker's CPU has been taken offline */
};

/* Any CPU may write it. A lost update only makes a hold shorter or longer. */
struct llr_worker_watch {
    __u64 avoid_until;
    __u64 hold_ns;
    __u64 shared_since;
    __u64 shared_until; /* a worker's CPU has had much receive work of late */
    __u64 trust_until;  /* the other paths have proved too slow as well */
    __u64 first_late_at;
    __u32 late_times;
    __u32 lack; /* enum llr_lack */
    __u32 cpu;  /* the shared one */
    __u32 pad;
};

/*
 * llr_rings, at slot * LLR_MAX_CLASSES + class, mapped into the daemon: how full a socket's ring
 * is. The program never offers a full ring a packet. That spares the copy, and keeps drivers that
 * end their poll at a full ring from stalling the other classes of the queue.
 */
struct llr_ring {
    /* Written by the program. */
    __u64 admitted;
    __u64 refused;
    __u64 tick;      /* the coarse clock at the last packet */
    __u64 served_at; /* when the ring was last seen to move, or empty */
    __u32 gone_at_tick;
    __u32 gone_cached;
    __u32 until_sample;
    __u32 admitted_at_tick;
    __u64 judged_at; /* when the present overflow will be; 0: there is none */
    /* Written by the control thread. */
    __u32 capacity;
    __u32 sample_every; /* 0: never */
    __u32 lost;         /* admitted, but the kernel failed to deliver them */
    /* Written by the program, while the ring is over half full or late. */
    __u32 gone_at_look;
    __u64 looked_at;
    __u64 late_since;
    __u32 offered_before, gone_before; /* when the overflow was last judged, or began */
    struct llr_room room;
    __u32 doubts; /* so many more light periods are taken for lulls in a flood */
    __u32 refused_before;
    /* Written by the worker, on a cache line of its own. */
    __u32 consumed;
    __u32 sent;         /* of those, the ones that no later packet can overtake */
    __u32 is_contended; /* other tasks want the worker's CPU */
    __u32 worker_pad[13];
};

/* How many of the admitted packets have left the ring. */
LLR_INLINE __u32 llr_ring_gone(const struct llr_ring *ring)
{
    return *(const volatile __u32 *)&ring->consumed + ring->lost;
}

LLR_INLINE bool llr_ring_has_sent_all(const struct llr_ring *ring)
{
    return *(const volatile __u32 *)&ring->sent + ring->lost == (__u32)ring->admitted;
}

/* Whether so many packets wait. The worker's cache line is read only if they may. */
LLR_INLINE bool llr_ring_holds(struct llr_ring *ring, __u32 count)
{
    __u32 admitted = ring->admitted;

    if (admitted - ring->gone_cached < count)
        return false;
    ring->gone_cached = llr_ring_gone(ring);
    return (__s32)(admitted - ring->gone_cached) >= (__s32)count;
}

/*
 * Counts a packet that finds no room. Due after llr_ring_tick(). A flood never gets more than the
 * `depth` that Linux would have had for it, also when it comes back after a lull.
 */
LLR_INLINE bool llr_ring_refuses(struct llr_ring *ring, enum llr_rank rank, __u32 depth)
{
    __u32 limit = ring->capacity;

    if (ring->room.limit) {
        __s32 waiting = (__u32)ring->admitted - (ring->gone_cached = llr_ring_gone(ring));

        limit = llr_room_for(&ring->room, rank, waiting > 0 ? waiting : 0, limit, ring->tick);
    }
    if (rank == LLR_RANK_FLOOD)
        limit = llr_min(limit, llr_min(ring->capacity, depth) * 7 / 8);
    if (!llr_ring_holds(ring, limit))
        return false;
    ring->refused++;
    llr_room_refuse(&ring->room, rank, ring->capacity, ring->tick);
    return true;
}

LLR_INLINE bool llr_workers_are_avoided(const struct llr_worker_watch *watch, __u64 now)
{
    return now < watch->avoid_until;
}

/* The hold doubles if the cause is still there on the return. */
LLR_INLINE void llr_workers_leave(struct llr_worker_watch *watch, enum llr_lack lack, __u64 now)
{
    if (!llr_workers_are_avoided(watch, now)) {
        watch->hold_ns = now < watch->avoid_until + watch->hold_ns
                             ? llr_min(2 * watch->hold_ns, LLR_MOST_HOLD_NS)
                             : LLR_FIRST_HOLD_NS;
        watch->lack = lack;
    } else if (lack == LLR_LACK_SHARED) {
        watch->lack = lack;
    }
    watch->avoid_until = llr_max(watch->avoid_until, now + watch->hold_ns);
}

/*
 * Due when a worker's CPU has had much receive work. If the NIC's ring stands there, or the work
 * lasts, the worker is in its way. The workers are not tried again while it goes on.
 */
LLR_INLINE void llr_workers_note_sharing(struct llr_worker_watch *watch, __u32 cpu, bool is_behind,
                                         __u64 now)
{
    if (now >= watch->shared_until)
        watch->shared_since = now;
    watch->cpu = cpu;
    watch->shared_until = now + LLR_OVERFLOW_NS;
    if (is_behind || now >= watch->shared_since + LLR_SHARING_NS ||
        llr_workers_are_avoided(watch, now))
        llr_workers_leave(watch, LLR_LACK_SHARED, now);
}

/* Due when a receive queue is flooded. A worker that is merely slow protects RT better then. */
LLR_INLINE void llr_workers_note_flood(struct llr_worker_watch *watch, __u64 now)
{
    if (watch->lack != LLR_LACK_SPEED || !llr_workers_are_avoided(watch, now))
        return;
    watch->avoid_until = 0;
    watch->trust_until = now + LLR_MOST_HOLD_NS;
}

LLR_INLINE void llr_ring_begin_overflow(struct llr_ring *ring, __u64 now)
{
    ring->judged_at = now + LLR_OVERFLOW_NS;
    ring->offered_before = ring->admitted + ring->refused;
    ring->gone_before = llr_ring_gone(ring);
    ring->refused_before = ring->refused;
}

/*
 * On one core, Linux is up to a quarter faster than a worker in copy mode, and up to half faster
 * than one beside a busy task. So a ring that drops over a fifth, or a third, has a flood. Under
 * one in a hundred is a stray burst.
 */
LLR_INLINE void llr_ring_judge(struct llr_ring *ring, struct llr_worker_watch *watch, __u64 now)
{
    __u64 served = llr_ring_gone(ring) - ring->gone_before;
    __u64 excess =
        llr_since(served, (__u32)(ring->admitted + ring->refused) - ring->offered_before);
    bool is_over = now > ring->judged_at + LLR_OVERFLOW_NS || 100 * excess <= served;
    bool is_light = (ring->is_contended ? 2 : 4) * excess < served;
    __u32 doubts = ring->doubts;

    ring->judged_at = ring->doubts = 0;
    ring->refused_before = ring->refused;
    if (is_over)
        return;
    if (now < watch->shared_until) {
        llr_workers_leave(watch, LLR_LACK_SHARED, now);
    } else if (!served) {
        llr_workers_leave(watch, LLR_LACK_STARVED, now);
    } else if (is_light && !doubts && now >= watch->trust_until) {
        llr_workers_leave(watch, LLR_LACK_SPEED, now);
    } else {
        ring->doubts = is_light ? llr_since(1, doubts) : llr_min(doubts + 1, LLR_MOST_DOUBTS);
        llr_ring_begin_overflow(ring, now);
    }
}

LLR_INLINE void llr_workers_note_late(struct llr_worker_watch *watch, __u64 now)
{
    if (now > watch->first_late_at + LLR_FIRST_HOLD_NS) {
        watch->first_late_at = now;
        watch->late_times = 0;
    }
    if (++watch->late_times >= LLR_LATE_TIMES)
        llr_workers_leave(watch, LLR_LACK_STARVED, now);
}

/* Due once per tick of the coarse clock, so that the worker's cache line is seldom read. */
LLR_INLINE void llr_ring_tick(struct llr_ring *ring, struct llr_worker_watch *watch, __u64 now)
{
    __u32 gone = llr_ring_gone(ring), admitted = ring->admitted;

    if (gone != ring->gone_at_tick || gone == admitted) {
        ring->served_at = now;
    } else if (now > ring->served_at + LLR_LATE_NS && ring->late_since != ring->served_at) {
        ring->late_since = ring->served_at;
        llr_workers_note_late(watch, now);
    }
    if (ring->judged_at && now >= ring->judged_at)
        llr_ring_judge(ring, watch, now);
    /*
     * A sparse class is sampled at once. In a busy one, that would single out the packet that the
     * timer interrupt has just delayed.
     */
    if (admitted - ring->admitted_at_tick < ring->sample_every)
        ring->until_sample = 0;
    ring->gone_at_tick = gone;
    ring->admitted_at_tick = admitted;
    ring->tick = now;
}

LLR_INLINE bool llr_ring_is_stalled(const struct llr_ring *ring, __u64 now)
{
    return now > ring->served_at + LLR_STALL_NS;
}

LLR_INLINE bool llr_ring_needs_look(struct llr_ring *ring)
{
    return !ring->judged_at && llr_ring_holds(ring, (ring->room.limit ?: ring->capacity) / 2);
}

/* Leaves the workers before a full ring drops a packet that Linux could have forwarded. */
LLR_INLINE void llr_ring_look(struct llr_ring *ring, struct llr_worker_watch *watch, __u64 now)
{
    if (ring->gone_cached != ring->gone_at_look || !ring->looked_at) {
        ring->gone_at_look = ring->gone_cached;
        ring->looked_at = now;
        if ((__u32)ring->refused != ring->refused_before) /* it is at work, and too slow */
            llr_ring_begin_overflow(ring, now);
    }
    if ((__u32)ring->admitted - ring->gone_cached < ring->capacity)
        return;
    if (now < watch->shared_until)
        llr_workers_leave(watch, LLR_LACK_SHARED, now);
    else if (now >= ring->looked_at + ((__u32)ring->refused == ring->refused_before
                                           ? LLR_ABSENT_NS
                                           : LLR_ABSENT_IN_FLOOD_NS))
        llr_workers_leave(watch, LLR_LACK_STARVED, now);
}
