/*
 * Where the journal is kept: one file per network namespace, replaced whole by rename, so that it
 * is never torn. The directory may belong to a service's user, so root follows no link in it.
 */
#pragma once

#include <limits.h>
#include <stdint.h>
#include <stdio.h>

/* Namespace inode numbers are reused. This tells whether a file is about today's namespace. */
struct journal_stamp {
    char format[24];
    char boot_id[40];
    uint64_t namespace_cookie;
};

struct journal_file {
    const char *directory;
    char path[PATH_MAX];
    char draft_path[PATH_MAX];
    struct journal_stamp stamp;
};

/* Creates nothing. `directory` must outlive `file`. */
int journal_file_locate(struct journal_file *file, const char *directory);

/*
 * Opens the file, positioned after the stamp. -ENOENT: there is none. -ESTALE: its namespace is
 * gone. -EBADMSG: it is no journal that we can read.
 */
int journal_file_open(const struct journal_file *file, FILE **stream);

/* Starts a replacement, which journal_file_commit() closes and puts in force. */
int journal_file_draft(const struct journal_file *file, FILE **stream);
int journal_file_commit(const struct journal_file *file, FILE *stream);

/* Removes the directory too, if it is empty and of our making. */
void journal_file_remove(const struct journal_file *file);

/* The kernel's number for this network namespace, which it never uses again; 0 if unknown. */
uint64_t namespace_cookie(void);
