/* A host in C, which reads a table one split at a time and counts its rows. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "mortise_host.h"

static void check(MortiseError *error) {
  if (!error) return;
  fprintf(stderr, "%s\n(%s, SQLSTATE %s)\n", error->message, error->kind, error->sqlstate);
  mortise_error_free(error);
  exit(1);
}

static int64_t count_rows(struct ArrowArrayStream *stream) {
  int64_t rows = 0;
  struct ArrowArray batch;
  while (stream->get_next(stream, &batch) == 0 && batch.release) {
    rows += batch.length; /* batch.children has the columns. */
    batch.release(&batch);
  }
  check(mortise_stream_error(stream));
  stream->release(stream);
  return rows;
}

int main(int count, char **arguments) {
  if (count != 5) return fputs("usage: host OPTIONS CATALOG SCHEMA TABLE\n", stderr), 2;
  MortiseHost *host;
  MortiseQuery *query;
  MortiseSplits *splits;
  char *plan;
  check(mortise_host_start(arguments[1], &host));
  check(mortise_query_begin(host, NULL, &query));
  check(mortise_scan_plan(query, arguments[2], arguments[3], arguments[4], NULL, &plan));
  check(mortise_scan_splits(query, plan, &splits));

  int64_t rows = 0, parts = 0;
  for (;; parts++) {
    const uint8_t *split;
    size_t size;
    check(mortise_splits_next(splits, &split, &size));
    if (size == 0) break;
    /* An engine would send the plan and the split to another thread or machine. */
    struct ArrowArrayStream stream;
    check(mortise_scan_read(query, plan, split, size, &stream));
    rows += count_rows(&stream);
  }
  printf("%" PRId64 " rows in %" PRId64 " splits\n", rows, parts);

  mortise_splits_free(splits);
  mortise_text_free(plan);
  mortise_query_free(query);
  mortise_host_free(host);
  return 0;
}
