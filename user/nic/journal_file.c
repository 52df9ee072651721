#include "nic/journal_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "nic/sysfs.h"

/* A new number for any change to struct change. */
#define JOURNAL_FORMAT "xdp-llrouter journal 1\n"

/* The sticky bit marks a directory that we made, as opposed to systemd's RuntimeDirectory. */
#define DIRECTORY_MODE (S_ISVTX | 0755)
#define FILE_MODE 0644
#define CREATE_ATTEMPTS 8 /* a daemon in another namespace may remove the directory under us */

uint64_t namespace_cookie(void)
{
    uint64_t cookie = 0;
    socklen_t size = sizeof(cookie);
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    if (fd >= 0) {
        getsockopt(fd, SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &size);
        close(fd);
    }
    return cookie;
}

int journal_file_locate(struct journal_file *file, const char *directory)
{
    struct stat namespace;

    *file = (struct journal_file){.directory = directory, .stamp.format = JOURNAL_FORMAT};
    if (stat("/proc/thread-self/ns/net", &namespace) < 0)
        return -errno;
    snprintf(file->path, PATH_MAX, "%s/netns-%ju", directory, (uintmax_t) namespace.st_ino);
    snprintf(file->draft_path, PATH_MAX, "%s/netns-%ju.new", directory,
             (uintmax_t) namespace.st_ino);
    file->stamp.namespace_cookie = namespace_cookie();
    /* Stays empty in a sandbox that hides it. It matters only where /run outlives a boot. */
    sysfs_read_text(AT_FDCWD, "/proc/sys/kernel/random/boot_id", file->stamp.boot_id,
                    sizeof(file->stamp.boot_id));
    return 0;
}

static int stamp_check(const struct journal_stamp *ours, FILE *stream)
{
    struct journal_stamp found;
    struct stat status;

    if (fstat(fileno(stream), &status) < 0 || !S_ISREG(status.st_mode) ||
        fread(&found, sizeof(found), 1, stream) != 1 ||
        memcmp(found.format, ours->format, sizeof(found.format)) != 0)
        return -EBADMSG;
    if (found.boot_id[0] && ours->boot_id[0] &&
        memcmp(found.boot_id, ours->boot_id, sizeof(found.boot_id)) != 0)
        return -ESTALE;
    return found.namespace_cookie == ours->namespace_cookie ? 0 : -ESTALE;
}

static int stream_open(const char *path, int flags, const char *mode, FILE **stream)
{
    int fd = open(path, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, FILE_MODE);

    if (fd < 0)
        return errno == ELOOP ? -EBADMSG : -errno;
    *stream = fdopen(fd, mode);
    if (*stream)
        return 0;
    close(fd);
    return -ENOMEM;
}

int journal_file_open(const struct journal_file *file, FILE **stream)
{
    int result = stream_open(file->path, O_RDONLY, "r", stream);

    if (result != 0)
        return result;
    result = stamp_check(&file->stamp, *stream);
    if (result < 0)
        fclose(*stream);
    return result;
}

int journal_file_draft(const struct journal_file *file, FILE **stream)
{
    int result = -ENOENT;

    unlink(file->draft_path);
    for (unsigned attempt = 0; result == -ENOENT && attempt < CREATE_ATTEMPTS; attempt++) {
        if (mkdir(file->directory, DIRECTORY_MODE) < 0 && errno != EEXIST)
            return -errno;
        result = stream_open(file->draft_path, O_WRONLY | O_CREAT | O_EXCL, "w", stream);
    }
    if (result != 0)
        return result;
    fchmod(fileno(*stream), FILE_MODE); /* whatever the umask, the next user must read it */
    fwrite(&file->stamp, sizeof(file->stamp), 1, *stream);
    return 0;
}

/* No fsync: the settings do not outlive the kernel either. */
int journal_file_commit(const struct journal_file *file, FILE *stream)
{
    bool failed = ferror(stream);

    if (fclose(stream) == 0 && !failed && rename(file->draft_path, file->path) == 0)
        return 0;
    int result = errno ? -errno : -EIO;
    unlink(file->draft_path);
    return result;
}

void journal_file_remove(const struct journal_file *file)
{
    struct stat status;

    unlink(file->draft_path);
    unlink(file->path);
    if (stat(file->directory, &status) == 0 && (status.st_mode & S_ISVTX))
        rmdir(file->directory);
}
