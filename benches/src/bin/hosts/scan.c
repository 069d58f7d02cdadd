/* For each line of input, scans lineitem and prints the nanoseconds, the rows and the sum of the keys. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "mortise_host.h"

static void check(MortiseError *error) {
  if (!error) return;
  fprintf(stderr, "%s\n", error->message);
  exit(1);
}

static int64_t nanoseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

int main(void) {
  MortiseHost *host;
  check(mortise_host_start("{\"plugin_files\": [\"plugins/libmortise_plugin_tpch.so\"]}", &host));
  for (char line[16]; fgets(line, sizeof line, stdin);) {
    int64_t start = nanoseconds(), rows = 0, keys = 0;
    MortiseQuery *query;
    char *plan;
    struct ArrowArrayStream stream;
    struct ArrowArray batch;
    check(mortise_query_begin(host, NULL, &query));
    check(mortise_scan_plan(query, "tpch", "sf1", "lineitem", NULL, &plan));
    check(mortise_scan_read_all(query, plan, &stream));
    while (stream.get_next(&stream, &batch) == 0 && batch.release) {
      const int64_t *values = (const int64_t *)batch.children[0]->buffers[1] + batch.children[0]->offset;
      for (int64_t row = 0; row < batch.length; row++) keys += values[row];
      rows += batch.length;
      batch.release(&batch);
    }
    check(mortise_stream_error(&stream));
    stream.release(&stream);
    mortise_text_free(plan);
    mortise_query_free(query);
    printf("%" PRId64 " %" PRId64 " %" PRId64 "\n", nanoseconds() - start, rows, keys);
    fflush(stdout);
  }
  mortise_host_free(host);
  return 0;
}
