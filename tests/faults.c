/* Preloaded into the program to imitate file systems. FAULT chooses which:
 *   no-locks      every lock is refused, as on Lustre without its flock option, or NFS without its lock daemon
 *   no-reserve    space cannot be reserved ahead, as on ZFS and older NFS */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

static int fails(const char *fault, int error) {
    const char *chosen = getenv("FAULT");
    if (!chosen || strcmp(chosen, fault)) return 0;
    errno = error;
    return 1;
}

int flock(int file, int operation) {
    int (*real)(int, int) = dlsym(RTLD_NEXT, "flock");
    return fails("no-locks", ENOSYS) ? -1 : real(file, operation);
}

int fcntl(int file, int command, ...) {
    int (*real)(int, int, ...) = dlsym(RTLD_NEXT, "fcntl");
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    int locks = command == F_SETLK || command == F_SETLKW;
    return locks && fails("no-locks", ENOLCK) ? -1 : real(file, command, argument);
}

int fallocate(int file, int mode, off_t start, off_t length) {
    int (*real)(int, int, off_t, off_t) = dlsym(RTLD_NEXT, "fallocate");
    return fails("no-reserve", EOPNOTSUPP) ? -1 : real(file, mode, start, length);
}
