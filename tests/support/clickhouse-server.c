/* Runs ClickHouse's command line from libchdb, until whoever started it closes descriptor 3 or dies. */
#include <pthread.h>
#include <unistd.h>

void *chdb_query_cmdline(int, char **);

static void *follow_parent(void *unused) {
  char byte;
  while (read(3, &byte, 1) != 0) {}
  _exit(0);
  return unused;
}

int main(int count, char **arguments) {
  pthread_t thread;
  pthread_create(&thread, 0, follow_parent, 0);
  chdb_query_cmdline(count, arguments);
  return 1;
}
