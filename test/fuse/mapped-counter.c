/*
 * Counts in a shared mapping of the file "counter" until "../done" exists, and prints how often
 * the count went backwards. It makes "../counting" once it has begun.
 */
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

int main(void) {
  int fd = open("counter", O_RDWR);
  volatile long *shared = mmap(NULL, sizeof(long), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  if (shared == MAP_FAILED) return perror("counter"), 1;
  long count = *shared, lost = 0;
  close(creat("../counting", 0644));
  while (access("../done", F_OK) != 0) {
    for (int step = 0; step < 100000; step++) {
      lost += *shared != count;
      *shared = ++count;
    }
  }
  printf("%ld lost\n", lost);
  return 0;
}
