/* The namespace `frozen`, with half(int64) -> float64. */
#include "common.h"

MORTISE_SLOT(invoke) {
  if (!mortise_equals(mortise_view(request->bytes.data, request->bytes.len), "half"))
    return mortise_fail(reply, MORTISE_UNSUPPORTED, "that function is not supported");
  struct ArrowArray batch;
  if (request->stream.get_next(&request->stream, &batch) != 0) return stream_failure(reply, &request->stream);
  size_t rows = (size_t)batch.length;
  double *halves = allocate(rows * sizeof *halves);
  bool *nulls = allocate(rows * sizeof *nulls);
  for (int64_t row = 0; row < batch.length; row++) {
    nulls[row] = !is_set(batch.children[0], batch.offset + row);
    halves[row] = (double)integer_at(batch.children[0], batch.offset + row) / 2;
  }
  batch.release(&batch);
  MortiseColumn column = {.name = "", .doubles = halves, .nulls = nulls};
  MortiseStatus status = mortise_reply_batch(reply, &column, 1, rows);
  free(halves);
  free(nulls);
  return status;
}

MORTISE_SLOT(describe) {
  return mortise_printf(&reply->json,
                        "{\"functions\": [{\"name\": \"half\", \"deterministic\": true, \"signatures\": ["
                        "{\"arguments\": [{\"exact\": {\"format\": \"l\"}}],"
                        " \"returns\": {\"exact\": {\"format\": \"g\"}}}]}]}");
}

MORTISE_SLOT(open_component) { return MORTISE_OK; }

OFFER(component_interface, "mortise.component", nothing_else, MortiseComponentV1, describe, open_component)
OFFER(functions_interface, "mortise.functions", component_interface, MortiseFunctionsV1, invoke)

MORTISE_SLOT(create) {
  reply->object.get_interface = functions_interface;
  return MORTISE_OK;
}

#define NAME "frozen_functions"
#define COMPONENTS "{\"kind\": \"function-namespace\", \"name\": \"frozen\"}"
#include "plugin.h"
