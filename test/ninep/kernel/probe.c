/* The system calls that busybox has no command for. `probe CHECK FILE...` says which line failed. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#define CHECK(condition) \
  do { if (!(condition)) { printf("probe: %s: %s\n", #condition, strerror(errno)); exit(1); } } while (0)

static void unlinked(void) {
  char text[9];
  struct stat status;
  int fd = open("orphan", O_RDWR | O_CREAT | O_EXCL, 0444);
  CHECK(fd >= 0 && unlink("orphan") == 0);
  CHECK(write(fd, "orphan", 6) == 6 && fsync(fd) == 0);
  CHECK(fstat(fd, &status) == 0 && status.st_size == 6);
  CHECK(ftruncate(fd, 3) == 0 && pread(fd, text, sizeof text, 0) == 3);
}

static void attributes(const char *path) {
  char value[99];
  CHECK(setxattr(path, "user.a", "blue", 4, XATTR_CREATE) == 0);
  CHECK(setxattr(path, "user.a", "red", 3, XATTR_CREATE) < 0 && errno == EEXIST);
  CHECK(getxattr(path, "user.a", value, sizeof value) == 4 && !memcmp(value, "blue", 4));
  CHECK(listxattr(path, value, sizeof value) >= 7 && memmem(value, sizeof value, "user.a", 7));
  CHECK(setxattr(path, "user.a", "", 0, 0) == 0 && getxattr(path, "user.a", value, sizeof value) == 0);
  CHECK(removexattr(path, "user.a") == 0);
  CHECK(getxattr(path, "user.a", value, sizeof value) < 0 && errno == ENODATA);
}

static void syncs(void) {
  int fd = open("synced", O_WRONLY | O_CREAT | O_SYNC, 0644);
  CHECK(write(fd, "x", 1) == 1 && fsync(fd) == 0);
  /* Only 9P2000.L gives Linux's directories an fsync. */
  CHECK(fsync(open(".", O_RDONLY)) == 0 || errno == EINVAL);
}

static void times(const char *path) {
  struct timespec wanted[2] = {{0, UTIME_OMIT}, {1234567890, 0}};
  struct stat status;
  CHECK(utimensat(AT_FDCWD, path, wanted, 0) == 0 && stat(path, &status) == 0);
  CHECK(status.st_mtime == 1234567890 && status.st_atime > status.st_mtime);
}

static void map(const char *path) {
  char *page = mmap(0, 1, PROT_READ | PROT_WRITE, MAP_SHARED, open(path, O_RDWR), 0);
  CHECK(page != MAP_FAILED);
  page[0] = 'C';
  CHECK(msync(page, 1, MS_SYNC) == 0);
}

/* The kernel takes the two paths for two files, so only the server can see that the locks meet. */
static void locks(const char *path, const char *same) {
  int one = open(path, O_RDWR), other = open(same, O_RDWR);
  struct flock held = {F_WRLCK, SEEK_SET, 10, 10}, beside = {F_WRLCK, SEEK_SET, 20, 0}, asked = {F_RDLCK};
  CHECK(fcntl(one, F_SETLK, &held) == 0 && fcntl(other, F_SETLK, &beside) == 0);
  CHECK(fcntl(other, F_SETLK, &held) < 0 && errno == EAGAIN);
  CHECK(fcntl(other, F_GETLK, &asked) == 0 && asked.l_type == F_WRLCK && asked.l_start == 10);
  CHECK(close(one) == 0 && fcntl(other, F_SETLK, &held) == 0);
}

int main(int argc, char **argv) {
  if (!strcmp(argv[1], "unlinked")) unlinked();
  else if (!strcmp(argv[1], "attributes")) attributes(argv[2]);
  else if (!strcmp(argv[1], "syncs")) syncs();
  else if (!strcmp(argv[1], "times")) times(argv[2]);
  else if (!strcmp(argv[1], "map")) map(argv[2]);
  else if (!strcmp(argv[1], "locks")) locks(argv[2], argv[3]);
  else return 2;
}
