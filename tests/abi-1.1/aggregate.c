/* The namespace `frozen`, with the aggregate ones(int64): how many values are 1. */
#include "mortise.h"

#include "../abi-1.0/common.h"

typedef int64_t (*Reader)(const struct ArrowArray *column, int64_t row);

static int64_t is_one(const struct ArrowArray *column, int64_t row) {
  return is_set(column, row) && integer_at(column, row) == 1;
}

/* A state is a count in decimal digits. */
static int64_t state_at(const struct ArrowArray *column, int64_t row) {
  const int32_t *offsets = (const int32_t *)column->buffers[1] + column->offset + row;
  const uint8_t *digits = (const uint8_t *)column->buffers[2] + offsets[0];
  return mortise_json_integer(mortise_view(digits, (size_t)(offsets[1] - offsets[0])), 0);
}

static MortiseStatus reply_states(MortiseMessage *request, MortiseMessage *reply, Reader read) {
  struct ArrowArray batch;
  if (request->stream.get_next(&request->stream, &batch) != 0) return stream_failure(reply, &request->stream);
  MortiseView sizes = mortise_argument(request, "sizes");
  size_t groups = 0;
  while (mortise_json_at(sizes, groups).data) groups++;
  char(*digits)[24] = allocate(groups * sizeof *digits);
  const char **states = allocate(groups * sizeof *states);
  int64_t row = batch.offset;
  for (size_t group = 0; group < groups; group++) {
    int64_t total = 0, end = row + mortise_json_integer(mortise_json_at(sizes, group), 0);
    for (; row < end; row++) total += read(batch.children[0], row);
    snprintf(digits[group], sizeof *digits, "%lld", (long long)total);
    states[group] = digits[group];
  }
  batch.release(&batch);
  MortiseColumn column = {.name = "", .texts = states};
  MortiseStatus status = mortise_reply_batch(reply, &column, 1, groups);
  /* Binary values are laid out like texts. */
  if (status == MORTISE_OK) ((MortiseOneBatch_ *)reply->stream.private_data)->schema.children[0]->format = "z";
  free(digits);
  free(states);
  return status;
}

MORTISE_SLOT(accumulate) { return reply_states(request, reply, is_one); }

MORTISE_SLOT(merge) { return reply_states(request, reply, state_at); }

MORTISE_SLOT(finish) {
  struct ArrowArray batch;
  if (request->stream.get_next(&request->stream, &batch) != 0) return stream_failure(reply, &request->stream);
  size_t rows = (size_t)batch.length;
  int64_t *counts = allocate(rows * sizeof *counts);
  for (int64_t row = 0; row < batch.length; row++) counts[row] = state_at(batch.children[0], batch.offset + row);
  batch.release(&batch);
  MortiseColumn column = {.name = "", .integers = counts};
  MortiseStatus status = mortise_reply_batch(reply, &column, 1, rows);
  free(counts);
  return status;
}

MORTISE_SLOT(invoke) { return mortise_fail(reply, MORTISE_UNSUPPORTED, "there is no scalar function"); }

MORTISE_SLOT(describe) {
  return mortise_printf(&reply->json,
                        "{\"capabilities\": [{\"name\": \"aggregate-functions\"}], \"functions\": ["
                        "{\"name\": \"ones\", \"kind\": \"aggregate\", \"deterministic\": true, \"signatures\": ["
                        "{\"arguments\": [{\"exact\": {\"format\": \"l\"}}],"
                        " \"returns\": {\"exact\": {\"format\": \"l\"}}}]}]}");
}

MORTISE_SLOT(open_component) { return MORTISE_OK; }

OFFER(component_interface, "mortise.component", nothing_else, MortiseComponentV1, describe, open_component)
OFFER(functions_interface, "mortise.functions", component_interface, MortiseFunctionsV1, invoke)
OFFER(aggregates_interface, "mortise.aggregates", functions_interface, MortiseAggregatesV1, accumulate, merge,
      finish)

MORTISE_SLOT(create) {
  reply->object.get_interface = aggregates_interface;
  return MORTISE_OK;
}

#define NAME "frozen_aggregate"
#define COMPONENTS "{\"kind\": \"function-namespace\", \"name\": \"frozen\"}"
#include "../abi-1.0/plugin.h"
