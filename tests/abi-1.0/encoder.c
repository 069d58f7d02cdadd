/* The encoding `frozen`, of one int64 column. A row is a byte that is 1 for NULL, and the value. */
#include "common.h"

enum { ROW_SIZE = 1 + sizeof(int64_t) };

MORTISE_SLOT(encode) {
  uint8_t *bytes = allocate(0);
  size_t rows = 0;
  for (;;) {
    struct ArrowArray batch;
    if (request->stream.get_next(&request->stream, &batch) != 0) {
      free(bytes);
      return stream_failure(reply, &request->stream);
    }
    if (!batch.release) break;
    uint8_t *grown = realloc(bytes, (rows + (size_t)batch.length) * ROW_SIZE + 1);
    if (!grown) abort();
    bytes = grown;
    for (int64_t row = batch.offset; row < batch.offset + batch.length; row++, rows++) {
      int64_t value = integer_at(batch.children[0], row);
      bytes[rows * ROW_SIZE] = !is_set(batch.children[0], row);
      memcpy(bytes + rows * ROW_SIZE + 1, &value, sizeof value);
    }
    batch.release(&batch);
  }
  mortise_own(&reply->bytes, bytes, rows * ROW_SIZE);
  return mortise_printf(&reply->json, "{\"attributes\": {\"rows\": \"%zu\"}}", rows);
}

/* The state of a decoder is its column's name. */
MORTISE_SLOT(decode) {
  size_t rows = request->bytes.len / ROW_SIZE;
  if (mortise_json_integer(mortise_json_get(mortise_argument(request, "attributes"), "rows"), -1) != (int64_t)rows)
    return mortise_fail(reply, MORTISE_INVALID_DATA, "the segment is cut short");
  int64_t *values = allocate(rows * sizeof *values);
  bool *nulls = allocate(rows * sizeof *nulls);
  for (size_t row = 0; row < rows; row++) {
    nulls[row] = request->bytes.data[row * ROW_SIZE];
    memcpy(&values[row], request->bytes.data + row * ROW_SIZE + 1, sizeof *values);
  }
  MortiseColumn column = {.name = state, .integers = values, .nulls = nulls};
  MortiseStatus status = mortise_reply_batch(reply, &column, 1, rows);
  free(values);
  free(nulls);
  return status;
}

OFFER(encoder_interface, "mortise.encoder", nothing_else, MortiseEncoderV1, encode)
OFFER(decoder_interface, "mortise.decoder", nothing_else, MortiseDecoderV1, decode)

MORTISE_SLOT(create_encoder) {
  MortiseView columns = mortise_json_get(mortise_argument(request, "columns"), "children");
  MortiseView first = mortise_json_at(columns, 0);
  if (mortise_json_at(columns, 1).data || !mortise_json_is(mortise_json_get(first, "format"), "l"))
    return mortise_fail(reply, MORTISE_UNSUPPORTED, "anything but one int64 column is not supported");
  MortiseView name = mortise_json_text(mortise_json_get(first, "name"));
  char *own_name = allocate(name.len);
  if (name.data) memcpy(own_name, name.data, name.len);
  reply->object = (MortiseObject){own_name, encoder_interface, free};
  return MORTISE_OK;
}

MORTISE_SLOT(create_decoder) {
  MortiseStatus status = create_encoder(state, context, request, reply);
  if (status == MORTISE_OK) reply->object.get_interface = decoder_interface;
  return status;
}

MORTISE_SLOT(describe) { return mortise_printf(&reply->json, "{\"types\": [\"int64\"]}"); }

MORTISE_SLOT(open_component) { return MORTISE_OK; }

OFFER(component_interface, "mortise.component", nothing_else, MortiseComponentV1, describe, open_component)
OFFER(encoding_interface, "mortise.encoding", component_interface, MortiseEncodingV1, create_encoder, create_decoder)

MORTISE_SLOT(create) {
  reply->object.get_interface = encoding_interface;
  return MORTISE_OK;
}

#define NAME "frozen_encoder"
#define COMPONENTS "{\"kind\": \"query-data-encoder\", \"name\": \"frozen\"}"
#include "plugin.h"
