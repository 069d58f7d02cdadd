/* What the frozen plugins share. The header beside this file comes first, and so is the one used. */
#include "mortise.h"

#include <mortise_helpers.h>

/* Defines a `get_interface` that offers one table, and falls back on `otherwise`. */
#define OFFER(function, interface, otherwise, Table, ...)                       \
  static const void *function(void *state, MortiseView id, uint32_t version) {  \
    static const Table table = {sizeof table, __VA_ARGS__};                     \
    return mortise_asks_for(id, version, interface) ? &table : otherwise(state, id, version); \
  }

static inline const void *nothing_else(void *state, MortiseView id, uint32_t version) {
  (void)state, (void)id, (void)version;
  return NULL;
}

/* Memory that is never missing. */
static inline void *allocate(size_t size) {
  void *memory = calloc(1, size + 1);
  if (!memory) abort();
  return memory;
}

static inline bool is_set(const struct ArrowArray *array, int64_t row) {
  const uint8_t *validity = array->buffers[0];
  int64_t bit = array->offset + row;
  return !validity || (validity[bit / 8] >> (bit % 8) & 1);
}

static inline int64_t integer_at(const struct ArrowArray *array, int64_t row) {
  return ((const int64_t *)array->buffers[1])[array->offset + row];
}

static inline MortiseStatus stream_failure(MortiseMessage *reply, struct ArrowArrayStream *stream) {
  const char *error = stream->get_last_error(stream);
  return mortise_fail(reply, MORTISE_IO, "%s", error ? error : "a stream failed");
}
