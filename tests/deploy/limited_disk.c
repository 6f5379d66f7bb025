/* Preloaded, it makes one kind of call fail as it does on a limited file system.
 * FAIL is "flock", "file" or "folder" (the last two are syncs), and ERRNO is the error. */
#define _GNU_SOURCE
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int fails(const char *kind) {
    if (!strstr(getenv("FAIL"), kind)) return 0;
    errno = atoi(getenv("ERRNO"));
    return 1;
}

int flock(int file, int operation) { return fails("flock") ? -1 : syscall(SYS_flock, file, operation); }

int fsync(int file) {
    struct stat about;
    fstat(file, &about);
    return fails(S_ISDIR(about.st_mode) ? "folder" : "file") ? -1 : syscall(SYS_fsync, file);
}

int fdatasync(int file) { return fsync(file); }
