/*
 * Read-copy-update between the one control thread and the workers, on liburcu's quiescent-state
 * flavour. A worker may use what it read from a table until its next rcu_rest() or rcu_sleep().
 */
#pragma once

void rcu_reader_start(void);
void rcu_reader_stop(void);
void rcu_rest(void);
void rcu_sleep(void);
void rcu_wake(void);

/* Returns once no worker can still be using anything unpublished before the call. */
void rcu_wait(void);
