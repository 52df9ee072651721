/*
 * Every host setting that we change is written down first, so that it can be undone even after
 * kill -9. The journal belongs to whoever holds the namespace's control socket: bind that before
 * opening it. Nothing is on disk while nothing is changed. For one thread.
 */
#pragma once

#include "base/error.h"
#include "nic/change.h"

#define JOURNAL_DIRECTORY "/run/xdp-llrouter"

struct journal;

/* Undoes, and logs, what a killed daemon left in this network namespace. */
int journal_open(struct journal **journal, struct error *error);

/* The same with another directory, and with every NIC behind `backend` unless that is NULL. */
int journal_open_at(const char *directory, struct nic_backend *backend, struct journal **journal,
                    struct error *error);

/*
 * These undo the newest change first. A setting that the operator has changed since is left alone.
 * One that cannot be undone is logged, and stays recorded for the next start or `cleanup`.
 */
void journal_undo_interface(struct journal *journal, int ifindex);
void journal_undo_kind(struct journal *journal, int ifindex, enum change_kind kind);
void journal_close(struct journal *journal); /* undoes everything; takes NULL */

/* Lets go of the journal and undoes nothing; the record stays on disk. */
void journal_free(struct journal *journal);

unsigned journal_count(const struct journal *journal);     /* changes on record */
unsigned journal_recovered(const struct journal *journal); /* settings that opening put back */

/* For the code that makes changes. */

struct nic journal_nic(const struct journal *journal, int ifindex);

/*
 * Call before making the change; it fills in the identity. `*recorded` is the journal's copy, valid
 * until it is undone or forgotten. After editing it, call journal_save().
 */
int journal_record(struct journal *journal, const struct change *change, struct change **recorded,
                   struct error *error);
int journal_save(struct journal *journal, struct error *error);

/* Walks the changes of one kind on one interface, newest first. Start with NULL. */
struct change *journal_next(const struct journal *journal, const struct change *previous,
                            int ifindex, enum change_kind kind);

/* Undoes and forgets one change. After a failure it stays on record. */
int journal_undo(struct journal *journal, struct change *change);
void journal_forget(struct journal *journal, struct change *change);
