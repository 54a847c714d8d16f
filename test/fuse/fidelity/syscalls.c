/*
 * Makes the system calls that are listed on standard input, one a line, and prints how each ended.
 * After `track PATH...`, each call is followed by what it changed in `stat` of those paths and of the
 * open files. Inode numbers and times are printed as relations, so two file systems can be compared.
 */
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

enum { SLOTS = 3, MOST_TRACKED = 40, LONGER_THAN_A_TICK_US = 4500 };

static int fds[SLOTS] = {-1, -1, -1};
static char *names[MOST_TRACKED] = {"fd0", "fd1", "fd2"};
static int tracked;
static struct stat before[MOST_TRACKED];
static char described[MOST_TRACKED][200];
static char *word[MOST_TRACKED];

#define IS(name) (strcmp(word[0], name) == 0)
#define NUMBER(index) strtol(word[index], NULL, 0)
#define FD(index) fds[NUMBER(index)]

static int open_flags(const char *letters) {
  int flags = O_NONBLOCK | (!strchr(letters, 'w') ? O_RDONLY : strchr(letters, 'r') ? O_RDWR : O_WRONLY);
  const int values[] = {O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_TMPFILE, O_SYNC, O_DIRECT};
  for (int i = 0; i < 7; i++)
    if (strchr(letters, "cxtaTsd"[i])) flags |= values[i];
  return flags;
}

static long reopen(int *slot, int fd) {
  if (fd < 0) return -1;
  if (*slot >= 0) close(*slot);
  *slot = fd;
  return 0;
}

static long checksum(int fd) {
  unsigned char bytes[65536];
  long sum = 0, count;
  for (off_t at = 0; (count = pread(fd, bytes, sizeof bytes, at)) > 0; at += count)
    for (long i = 0; i < count; i++) sum = (sum * 31 + bytes[i] + 1) % 1000003;
  return count < 0 ? -1 : sum;
}

static long list(const char *path) {
  struct dirent **entries;
  int count = scandir(path, &entries, NULL, alphasort);
  for (int i = 0; i < count; i++) printf(" %s:%d", entries[i]->d_name, entries[i]->d_type);
  return count;
}

static long write_mapped(int fd, const char *text) {
  char *page = mmap(NULL, strlen(text), PROT_WRITE, MAP_SHARED, fd, 0);
  if (page == MAP_FAILED) return -1;
  memcpy(page, text, strlen(text));
  return munmap(page, strlen(text));
}

/* The mapping stays, and is not synced. */
static long store_mapped(int fd, off_t at) {
  char *bytes = mmap(NULL, at + 1, PROT_WRITE, MAP_SHARED, fd, 0);
  return bytes == MAP_FAILED ? -1 : (bytes[at] = 1);
}

static long mtime_moves(int fd) {
  struct stat old, new;
  if (fstat(fd, &old) || usleep(4 * LONGER_THAN_A_TICK_US) || store_mapped(fd, 0) < 0) return -1;
  return fsync(fd) ?: fstat(fd, &new) ?: memcmp(&old.st_mtim, &new.st_mtim, sizeof old.st_mtim) != 0;
}

static long link_open(int fd, const char *name) {
  char path[40];
  sprintf(path, "/proc/self/fd/%d", fd);
  return linkat(AT_FDCWD, path, AT_FDCWD, name, AT_SYMLINK_FOLLOW);
}

static int open_again(int fd, const char *letters) {
  char path[40];
  sprintf(path, "/proc/self/fd/%d", fd);
  return open(path, open_flags(letters), 0666);
}

/* Whether a lock through `second` meets one that was taken through `first`. */
static long contend(int first, int second, off_t start) {
  struct flock lock = {.l_type = F_WRLCK, .l_start = start, .l_len = 1};
  return fcntl(first, F_OFD_SETLK, &lock) ?: fcntl(second, F_OFD_SETLK, &lock);
}

static long call(void) {
  char text[256];
  if (IS("open")) return reopen(&FD(1), open(word[2], open_flags(word[3]), 0666));
  if (IS("reopen")) return reopen(&FD(1), open_again(FD(2), word[3]));
  if (IS("close")) return close(FD(1)) ?: (FD(1) = -1, 0);
  if (IS("write")) return pwrite(FD(1), word[3], strlen(word[3]), NUMBER(2));
  if (IS("mapped")) return write_mapped(FD(1), word[2]);
  if (IS("store")) return store_mapped(FD(1), NUMBER(2));
  if (IS("mtime-moves")) return mtime_moves(FD(1));
  if (IS("read")) return checksum(FD(1));
  if (IS("ftruncate")) return ftruncate(FD(1), NUMBER(2));
  if (IS("fchmod")) return fchmod(FD(1), NUMBER(2));
  if (IS("pread")) return pread(FD(1), text, 1, NUMBER(2));
  if (IS("fsetxattr")) return fsetxattr(FD(1), "user.x", word[2], strlen(word[2]), 0);
  if (IS("fgetxattr")) return fgetxattr(FD(1), "user.x", text, sizeof text);
  if (IS("flistxattr")) return flistxattr(FD(1), text, sizeof text);
  if (IS("fsync")) return fsync(FD(1));
  if (IS("setfl")) return fcntl(FD(1), F_SETFL, open_flags(word[2]));
  if (IS("fallocate")) return fallocate(FD(1), NUMBER(2), NUMBER(3), NUMBER(4));
  if (IS("data")) return lseek(FD(1), NUMBER(2), SEEK_DATA);
  if (IS("hole")) return lseek(FD(1), NUMBER(2), SEEK_HOLE);
  if (IS("copy")) return copy_file_range(FD(1), &(off_t){0}, FD(2), &(off_t){NUMBER(3)}, NUMBER(4), 0);
  if (IS("flink")) return link_open(FD(1), word[2]);
  if (IS("contend")) return contend(FD(1), FD(2), NUMBER(3));
  if (IS("mkdir")) return mkdir(word[1], 0777);
  if (IS("mkfifo")) return mkfifo(word[1], 0666);
  if (IS("rmdir")) return rmdir(word[1]);
  if (IS("unlink")) return unlink(word[1]);
  if (IS("link")) return link(word[1], word[2]);
  if (IS("symlink")) return symlink(word[1], word[2]);
  if (IS("rename")) return rename(word[1], word[2]);
  if (IS("noreplace")) return renameat2(AT_FDCWD, word[1], AT_FDCWD, word[2], RENAME_NOREPLACE);
  if (IS("exchange")) return renameat2(AT_FDCWD, word[1], AT_FDCWD, word[2], RENAME_EXCHANGE);
  if (IS("chmod")) return chmod(word[1], NUMBER(2));
  if (IS("truncate")) return truncate(word[1], NUMBER(2));
  if (IS("utime")) return utimensat(AT_FDCWD, word[1], (struct timespec[]){{0, UTIME_OMIT}, {NUMBER(2), 5}}, 0);
  if (IS("access")) return access(word[1], NUMBER(2));
  if (IS("setxattr")) return setxattr(word[1], "user.x", word[2], strlen(word[2]), 0);
  if (IS("getxattr")) return getxattr(word[1], "user.x", text, sizeof text);
  if (IS("list")) return list(word[1]);
  fprintf(stderr, "no such call: %s\n", word[0]);
  exit(2);
}

static int first_with(const struct stat *all, const struct stat *one) {
  for (int i = 0; i < tracked; i++)
    if (all[i].st_mode && all[i].st_ino == one->st_ino && all[i].st_dev == one->st_dev) return i;
  return -1;
}

static int moved(struct timespec a, struct timespec b) { return a.tv_sec != b.tv_sec || a.tv_nsec != b.tv_nsec; }

/* A directory's size, and the blocks that a file takes, are each file system's own business. */
static void report(void) {
  struct stat now[MOST_TRACKED];
  for (int i = 0; i < tracked; i++)
    if (i < SLOTS ? fstat(fds[i], &now[i]) : lstat(names[i], &now[i])) now[i].st_mode = 0;
  for (int i = 0; i < tracked; i++) {
    const struct stat *s = &now[i];
    char text[200] = "absent";
    int was = s->st_mode ? first_with(before, s) : -1;
    if (s->st_mode)
      sprintf(text, "mode=%o links=%lu owner=%u:%u size=%ld set=%ld is=%s", s->st_mode, (long)s->st_nlink, s->st_uid,
              s->st_gid, S_ISDIR(s->st_mode) ? 0 : s->st_size, s->st_mtime < 100 ? s->st_mtime : 0,
              names[first_with(now, s)]);
    int mtime = was >= 0 && moved(s->st_mtim, before[was].st_mtim);
    int ctime = was >= 0 && moved(s->st_ctim, before[was].st_ctim);
    if (S_ISDIR(s->st_mode) && getenv("IGNORE_DIRECTORY_CTIME")) ctime = 0;
    int replaced = s->st_mode && before[i].st_ino != s->st_ino;
    if (strcmp(text, described[i]) || mtime || ctime || replaced)
      printf("  %s: %s was=%s%s%s\n", names[i], text, was < 0 ? "new" : names[was], mtime ? " +mtime" : "",
             ctime ? " +ctime" : "");
    strcpy(described[i], text);
  }
  memcpy(before, now, sizeof now);
}

int main(void) {
  char line[1024];
  while (fgets(line, sizeof line, stdin)) {
    int count = 0;
    for (char *each = strtok(line, " \n"); each; each = strtok(NULL, " \n")) word[count++] = each;
    if (count == 0) continue;
    for (int i = 0; i < count; i++) printf(i ? " %s" : "%s", word[i]);
    if (IS("track")) {
      for (tracked = SLOTS; tracked < SLOTS + count - 1; tracked++) names[tracked] = strdup(word[tracked - SLOTS + 1]);
      puts("");
    } else {
      long result = call();
      if (result < 0) printf(" = %s\n", strerror(errno));
      else printf(" = %ld\n", result);
      if (result >= 0 && tracked) usleep(LONGER_THAN_A_TICK_US);
    }
    if (tracked) report();
  }
}
