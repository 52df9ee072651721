#include "tables/rcu.h"

#include <urcu/urcu-qsbr.h>

#if defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define __SANITIZE_THREAD__ 1
#endif
#endif

/* ThreadSanitizer cannot see into liburcu, so it is told of the order that liburcu provides. */
#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
static char readers_done;
#define announce_reads_done() __tsan_release(&readers_done)
#define observe_reads_done() __tsan_acquire(&readers_done)
#else
#define announce_reads_done()
#define observe_reads_done()
#endif

void rcu_reader_start(void)
{
    urcu_qsbr_register_thread();
}

void rcu_reader_stop(void)
{
    announce_reads_done();
    urcu_qsbr_unregister_thread();
}

void rcu_rest(void)
{
    announce_reads_done();
    urcu_qsbr_quiescent_state();
}

void rcu_sleep(void)
{
    announce_reads_done();
    urcu_qsbr_thread_offline();
}

void rcu_wake(void)
{
    urcu_qsbr_thread_online();
}

void rcu_wait(void)
{
    urcu_qsbr_synchronize_rcu();
    observe_reads_done();
}
