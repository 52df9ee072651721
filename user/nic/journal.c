#include "nic/journal.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

#include "base/log.h"
#include "nic/journal_file.h"

#define ANY 0                 /* neither an interface nor a kind of change */
#define MAX_CHANGES (1 << 16) /* twice what the most ingresses with the most filters make */

struct entry {
    struct change change; /* first, so that a change leads to its entry */
    TAILQ_ENTRY(entry) link;
};

struct journal {
    struct journal_file file;
    struct nic_backend *backend;
    TAILQ_HEAD(entries, entry) entries; /* newest first */
    unsigned count;
    unsigned recovered;
};

struct nic journal_nic(const struct journal *journal, int ifindex)
{
    return (struct nic){.ifindex = ifindex, .backend = journal->backend};
}

unsigned journal_count(const struct journal *journal)
{
    return journal->count;
}

unsigned journal_recovered(const struct journal *journal)
{
    return journal->recovered;
}

static struct entry *entry_add(struct journal *journal, const struct change *change)
{
    struct entry *entry = journal->count < MAX_CHANGES ? malloc(sizeof(*entry)) : NULL;

    if (entry) {
        memcpy(&entry->change, change, change_size(change->kind));
        TAILQ_INSERT_HEAD(&journal->entries, entry, link);
        journal->count++;
    }
    return entry;
}

static void entry_remove(struct journal *journal, struct entry *entry)
{
    TAILQ_REMOVE(&journal->entries, entry, link);
    journal->count--;
    free(entry);
}

static int entries_write(const struct journal *journal)
{
    const struct entry *entry;
    FILE *stream;

    if (journal->count == 0) {
        journal_file_remove(&journal->file);
        return 0;
    }
    int result = journal_file_draft(&journal->file, &stream);
    if (result != 0)
        return result;
    TAILQ_FOREACH_REVERSE(entry, &journal->entries, entries, link)
    fwrite(&entry->change, change_size(entry->change.kind), 1, stream);
    return journal_file_commit(&journal->file, stream);
}

static int entries_read(struct journal *journal)
{
    struct change change;
    FILE *stream;
    int result = journal_file_open(&journal->file, &stream);

    if (result != 0)
        return result;
    while (result == 0 && fread(&change.kind, sizeof(change.kind), 1, stream) == 1) {
        size_t size = change_size(change.kind);

        if (size == 0 || journal->count == MAX_CHANGES ||
            fread((char *)&change + sizeof(change.kind), size - sizeof(change.kind), 1, stream) !=
                1)
            result = -EBADMSG;
        else if (!entry_add(journal, &change))
            result = -ENOMEM;
    }
    fclose(stream);
    return result;
}

int journal_save(struct journal *journal, struct error *error)
{
    int result = entries_write(journal);

    if (result < 0)
        return error_set(error, -result,
                         "cannot write %s: %s; NIC settings are changed only once they can be "
                         "undone, so make %s writable",
                         journal->file.path, strerror(-result), journal->file.directory);
    return 0;
}

int journal_record(struct journal *journal, const struct change *change, struct change **recorded,
                   struct error *error)
{
    struct nic nic = journal_nic(journal, change->ifindex);
    struct entry *entry = entry_add(journal, change);

    if (!entry)
        return error_set(error, ENOMEM, "out of memory");
    int result = nic_identify(&nic, &entry->change.identity);
    if (result < 0)
        error_format(error, "cannot identify interface %d: %s", nic.ifindex, strerror(-result));
    else
        result = journal_save(journal, error);
    if (result < 0) {
        entry_remove(journal, entry);
        entries_write(journal);
        return result;
    }
    *recorded = &entry->change;
    return 0;
}

/* A record that outlives its change is harmless, so a failure to write is too. */
void journal_forget(struct journal *journal, struct change *change)
{
    entry_remove(journal, (struct entry *)change);
    entries_write(journal);
}

struct change *journal_next(const struct journal *journal, const struct change *previous,
                            int ifindex, enum change_kind kind)
{
    struct entry *entry = previous ? TAILQ_NEXT((const struct entry *)previous, link)
                                   : TAILQ_FIRST(&journal->entries);

    /* NOLINTBEGIN(clang-analyzer-unix.Malloc): it misses that TAILQ_REMOVE updates the head */
    while (entry && ((ifindex != ANY && entry->change.ifindex != ifindex) ||
                     (kind != ANY && entry->change.kind != kind)))
        entry = TAILQ_NEXT(entry, link);
    return entry ? &entry->change : NULL;
    /* NOLINTEND(clang-analyzer-unix.Malloc) */
}

/* As change_undo(). An interface that is gone took its settings with it. */
static int change_revert(const struct journal *journal, const struct change *change)
{
    struct nic nic = journal_nic(journal, change->ifindex);
    struct nic_identity identity;
    int result = nic_identify(&nic, &identity);

    if (result == 0 && nic_identity_equal(&identity, &change->identity)) {
        /* Filters of ours that are stuck would pass for the operator's. */
        if (change->kind == CHANGE_NTUPLE &&
            journal_next(journal, NULL, nic.ifindex, CHANGE_FILTER))
            return -EBUSY;
        result = change_undo(&nic, change);
    }
    return result == -ENODEV ? 0 : result;
}

int journal_undo(struct journal *journal, struct change *change)
{
    int result = change_revert(journal, change);

    if (result < 0)
        return result;
    journal_forget(journal, change);
    return 0;
}

static unsigned changes_undo(struct journal *journal, int ifindex, enum change_kind kind)
{
    struct change *next = journal_next(journal, NULL, ifindex, kind);
    unsigned undone = 0;

    if (!next)
        return 0;
    while (next) {
        struct change *change = next;
        struct nic nic = journal_nic(journal, change->ifindex);
        char name[IF_NAMESIZE];
        int result = change_revert(journal, change);

        next = journal_next(journal, change, ifindex, kind);
        if (result < 0) {
            log_warning("%s: cannot undo our change to %s: %s; `xdp-llrouter cleanup` tries again",
                        nic_name(&nic, name), change_name(change->kind), strerror(-result));
            continue;
        }
        undone += result;
        entry_remove(journal, (struct entry *)change);
    }
    entries_write(journal);
    return undone;
}

void journal_undo_kind(struct journal *journal, int ifindex, enum change_kind kind)
{
    changes_undo(journal, ifindex, kind);
}

void journal_undo_interface(struct journal *journal, int ifindex)
{
    changes_undo(journal, ifindex, ANY);
}

void journal_free(struct journal *journal)
{
    for (struct entry *entry = TAILQ_FIRST(&journal->entries), *next; entry; entry = next) {
        next = TAILQ_NEXT(entry, link);
        free(entry);
    }
    free(journal);
}

static int journal_recover(struct journal *journal, struct error *error)
{
    int result = entries_read(journal);

    if (result == -EBADMSG)
        log_warning("%s is damaged or from another version; settings that it recorded may remain",
                    journal->file.path);
    else if (result < 0 && result != -ENOENT && result != -ESTALE)
        return error_set(error, -result, "cannot read %s: %s; run `xdp-llrouter cleanup` as root",
                         journal->file.path, strerror(-result));
    if (journal->count == 0)
        journal_file_remove(&journal->file);
    journal->recovered = changes_undo(journal, ANY, ANY);
    if (journal->recovered)
        log_info("restored %u NIC setting%s that an earlier run left changed", journal->recovered,
                 journal->recovered == 1 ? "" : "s");
    return 0;
}

int journal_open_at(const char *directory, struct nic_backend *backend, struct journal **journal,
                    struct error *error)
{
    struct journal *opened = calloc(1, sizeof(*opened));

    if (!opened)
        return error_set(error, ENOMEM, "out of memory");
    TAILQ_INIT(&opened->entries);
    opened->backend = backend;
    int result = journal_file_locate(&opened->file, directory);
    if (result < 0)
        error_format(error, "cannot tell which network namespace this is: %s; mount /proc",
                     strerror(-result));
    else
        result = journal_recover(opened, error);
    if (result < 0) {
        journal_free(opened);
        return result;
    }
    *journal = opened;
    return 0;
}

int journal_open(struct journal **journal, struct error *error)
{
    return journal_open_at(JOURNAL_DIRECTORY, NULL, journal, error);
}

void journal_close(struct journal *journal)
{
    if (!journal)
        return;
    changes_undo(journal, ANY, ANY);
    journal_free(journal);
}
