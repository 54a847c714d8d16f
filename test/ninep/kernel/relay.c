/* `relay DEVICE PATH` or `relay DEVICE PORT`: listens in the guest, and goes into the background to
 * join its first client to the serial port behind which the real server is. */
#include <fcntl.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static void copy(int from, int to) {
  static char buffer[32768];
  for (ssize_t count; (count = read(from, buffer, sizeof buffer)) > 0;)
    for (ssize_t done = 0, more; done < count; done += more)
      if ((more = write(to, buffer + done, count - done)) < 0) return;
}

int main(int argc, char **argv) {
  int is_unix = argv[2][0] == '/', device = open(argv[1], O_RDWR);
  struct sockaddr_un path = {AF_UNIX};
  struct sockaddr_in port = {AF_INET, htons(atoi(argv[2])), {htonl(INADDR_LOOPBACK)}};
  strcpy(path.sun_path, argv[2]);
  int listener = socket(is_unix ? AF_UNIX : AF_INET, SOCK_STREAM, 0);
  int failed = is_unix ? bind(listener, (void *)&path, sizeof path) : bind(listener, (void *)&port, sizeof port);
  if (device < 0 || failed || listen(listener, 1)) return perror("relay"), 1;
  if (fork()) return 0;
  int client = accept(listener, 0, 0);
  if (fork()) copy(client, device);
  else copy(device, client);
}
