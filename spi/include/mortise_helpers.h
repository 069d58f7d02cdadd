/*
 * Optional conveniences for plugins in C. SPDX-License-Identifier: Apache-2.0
 *
 * Nothing here is part of the ABI: it is all `static inline`, so a plugin keeps the copy that it
 * was built with. A large plugin will want a real JSON library, and nanoarrow, in its place.
 */
#ifndef MORTISE_HELPERS_H
#define MORTISE_HELPERS_H

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mortise.h"

/** Starts to define a MortiseMethod, with parameters `state`, `context`, `request` and `reply`. */
#define MORTISE_SLOT(name)                                                                    \
  static MortiseStatus name(__attribute__((unused)) void *state,                              \
                            __attribute__((unused)) const MortiseContext *context,            \
                            __attribute__((unused)) MortiseMessage *request,                  \
                            __attribute__((unused)) MortiseMessage *reply)

/** Expands to the two arguments with which `%.*s` prints a view. */
#define MORTISE_PRINT(view) (int)(view).len, (view).data ? (const char *)(view).data : ""

/* ---- Views and messages ---- */

static inline MortiseView mortise_view(const void *data, size_t len) {
  MortiseView view = {(const uint8_t *)data, len};
  return view;
}

static inline bool mortise_equals(MortiseView view, const char *text) {
  return view.data && view.len == strlen(text) && memcmp(view.data, text, view.len) == 0;
}

/** Whether the arguments of `get_interface` ask for version 1 of the interface `name`. */
static inline bool mortise_asks_for(MortiseView id, uint32_t version, const char *name) {
  return version == 1 && mortise_equals(id, name);
}

/** Releases every part of a message, and zeroes it. */
static inline void mortise_message_release(MortiseMessage *message) {
  if (message->json.release) message->json.release(message->json.owner);
  if (message->bytes.release) message->bytes.release(message->bytes.owner);
  if (message->stream.release) message->stream.release(&message->stream);
  if (message->object.release) message->object.release(message->object.state);
  memset(message, 0, sizeof *message);
}

/** Makes an empty `buffer` the owner of memory from `malloc`. */
static inline MortiseStatus mortise_own(MortiseBuffer *buffer, void *data, size_t len) {
  MortiseBuffer owned = {(const uint8_t *)data, len, data, free};
  if (!data) return MORTISE_RESOURCE_EXHAUSTED;
  *buffer = owned;
  return MORTISE_OK;
}

static inline MortiseStatus mortise_vprintf(MortiseBuffer *buffer, const char *format, va_list args) {
  va_list again;
  va_copy(again, args);
  int len = vsnprintf(NULL, 0, format, again);
  va_end(again);
  char *text = len < 0 ? NULL : (char *)malloc((size_t)len + 1);
  if (text) vsnprintf(text, (size_t)len + 1, format, args);
  return mortise_own(buffer, text, (size_t)len);
}

/** Formats text into an empty buffer, such as `&reply->json`. Nothing is escaped. */
__attribute__((format(printf, 2, 3))) static inline MortiseStatus
mortise_printf(MortiseBuffer *buffer, const char *format, ...) {
  va_list args;
  va_start(args, format);
  MortiseStatus status = mortise_vprintf(buffer, format, args);
  va_end(args);
  return status;
}

/** Replaces the reply by an error's message, and returns `status`. */
__attribute__((format(printf, 3, 4))) static inline MortiseStatus
mortise_fail(MortiseMessage *reply, MortiseStatus status, const char *format, ...) {
  va_list args;
  mortise_message_release(reply);
  va_start(args, format);
  mortise_vprintf(&reply->bytes, format, args);
  va_end(args);
  return status;
}

/* ---- Reading JSON that the host wrote ----
 *
 * A JSON value is represented by a view of its text, so it can be copied into a reply as it is.
 * An absent value is a view whose `data` is NULL, and is safe to pass to any of these functions.
 */

static inline MortiseView mortise_json(const MortiseMessage *message) {
  return mortise_view(message->json.data, message->json.len);
}

/** Returns an array's item at `index`. For an object, keys and values alternate as items. */
static inline MortiseView mortise_json_at(MortiseView json, size_t index) {
  size_t depth = 0, start = 0;
  bool in_string = false, in_item = false;
  for (size_t at = 0; at < json.len; at++) {
    uint8_t c = json.data[at];
    if (in_string) {
      if (c == '\\') at++;
      in_string = c != '"';
      continue;
    }
    bool closes = c == ']' || c == '}';
    if (depth == 1 && (closes || c == ',' || c == ':' || c <= ' ')) {
      if (in_item && index-- == 0) return mortise_view(json.data + start, at - start);
      in_item = false;
    } else if (depth == 1 && !in_item) {
      in_item = true;
      start = at;
    }
    in_string = c == '"';
    if (c == '[' || c == '{') depth++;
    if (closes) depth--;
  }
  return mortise_view(NULL, 0);
}

/** Returns the text between the quotes of a string. Escapes are left as they are. */
static inline MortiseView mortise_json_text(MortiseView json) {
  if (json.len < 2 || json.data[0] != '"') return mortise_view(NULL, 0);
  return mortise_view(json.data + 1, json.len - 2);
}

/** Whether a value is the string `text`, which must need no escaping in JSON. */
static inline bool mortise_json_is(MortiseView json, const char *text) {
  return mortise_equals(mortise_json_text(json), text);
}

/** Returns the value of `key` in an object. */
static inline MortiseView mortise_json_get(MortiseView json, const char *key) {
  for (size_t index = 0;; index += 2) {
    MortiseView name = mortise_json_at(json, index);
    if (!name.data || mortise_json_is(name, key)) return mortise_json_at(json, index + 1);
  }
}

/** Returns the value of `key` in a request's JSON object. */
static inline MortiseView mortise_argument(const MortiseMessage *request, const char *key) {
  return mortise_json_get(mortise_json(request), key);
}

/** Parses an integer, bare or in a string. Returns `otherwise` if the value is not one. */
static inline int64_t mortise_json_integer(MortiseView json, int64_t otherwise) {
  MortiseView digits = mortise_json_text(json).data ? mortise_json_text(json) : json;
  char text[24] = {0}, *end;
  if (digits.len == 0 || digits.len >= sizeof text) return otherwise;
  memcpy(text, digits.data, digits.len);
  long long number = strtoll(text, &end, 10);
  return *end ? otherwise : number;
}

/* ---- Replying with one batch ---- */

typedef struct MortiseColumn {
  const char *name;
  /** Set exactly one of these three, with a value for each row. Texts are UTF-8, or NULL. */
  const int64_t *integers;
  const double *doubles;
  const char *const *texts;
  /** For integers and doubles, whether each row is NULL. Leave it NULL if no row is. */
  const bool *nulls;
} MortiseColumn;

/* Each node of a schema or batch has one allocation of its own, so a consumer may move it out. */

static inline void mortise_release_schema_(struct ArrowSchema *schema) {
  for (int64_t i = 0; i < schema->n_children; i++)
    if (schema->children[i]->release) schema->children[i]->release(schema->children[i]);
  free(schema->private_data);
  schema->release = NULL;
}

static inline void mortise_release_array_(struct ArrowArray *array) {
  for (int64_t i = 0; i < array->n_children; i++)
    if (array->children[i]->release) array->children[i]->release(array->children[i]);
  free(array->private_data);
  array->release = NULL;
}

static inline bool mortise_schema_(struct ArrowSchema *out, const char *format, const char *name,
                                   size_t children) {
  size_t size = children * (sizeof *out + sizeof out);
  char *memory = (char *)calloc(1, size + strlen(name) + 1);
  memset(out, 0, sizeof *out);
  if (!memory) return false;
  out->format = format;
  out->name = strcpy(memory + size, name);
  out->flags = ARROW_FLAG_NULLABLE;
  out->n_children = (int64_t)children;
  out->private_data = memory;
  out->children = (struct ArrowSchema **)((struct ArrowSchema *)out->private_data + children);
  for (size_t i = 0; i < children; i++) out->children[i] = (struct ArrowSchema *)out->private_data + i;
  out->release = mortise_release_schema_;
  return true;
}

/** Initializes `out`, and returns `size` bytes that it owns, or NULL if memory runs out. */
static inline void *mortise_array_(struct ArrowArray *out, size_t rows, int buffers, size_t size) {
  const void **memory = (const void **)calloc(1, 4 * sizeof *memory + size);
  memset(out, 0, sizeof *out);
  if (!memory) return NULL;
  out->length = (int64_t)rows;
  out->n_buffers = buffers;
  out->buffers = memory;
  out->private_data = memory;
  out->release = mortise_release_array_;
  return memory + 4;
}

static inline bool mortise_column_(struct ArrowArray *out, const MortiseColumn *column, size_t rows) {
  size_t characters = 0, fixed = 8 * (rows + 1), bitmap = rows / 8 + 1;
  for (size_t row = 0; column->texts && row < rows; row++)
    characters += column->texts[row] ? strlen(column->texts[row]) : 0;
  if (characters > INT32_MAX) return false;
  void *values = mortise_array_(out, rows, column->texts ? 3 : 2, fixed + bitmap + characters);
  if (!values) return false;
  uint8_t *validity = (uint8_t *)values + fixed, *text = validity + bitmap;
  int32_t *offsets = (int32_t *)values;
  out->buffers[0] = validity;
  out->buffers[1] = values;
  out->buffers[2] = text;
  if (column->integers) memcpy(values, column->integers, 8 * rows);
  if (column->doubles) memcpy(values, column->doubles, 8 * rows);
  for (size_t row = 0; row < rows; row++) {
    bool is_null = column->texts ? !column->texts[row] : column->nulls && column->nulls[row];
    out->null_count += is_null;
    validity[row / 8] |= (uint8_t)((is_null ? 0 : 1) << (row % 8));
    if (!column->texts) continue;
    size_t len = is_null ? 0 : strlen(column->texts[row]);
    if (len) memcpy(text + offsets[row], column->texts[row], len);
    offsets[row + 1] = offsets[row] + (int32_t)len;
  }
  return true;
}

typedef struct MortiseOneBatch_ {
  struct ArrowSchema schema;
  struct ArrowArray batch;
} MortiseOneBatch_;

static inline int mortise_get_schema_(struct ArrowArrayStream *stream, struct ArrowSchema *out) {
  const struct ArrowSchema *own = &((const MortiseOneBatch_ *)stream->private_data)->schema;
  bool ok = mortise_schema_(out, own->format, own->name, (size_t)own->n_children);
  for (int64_t i = 0; ok && i < own->n_children; i++)
    ok = mortise_schema_(out->children[i], own->children[i]->format, own->children[i]->name, 0);
  if (!ok && out->release) out->release(out);
  return ok ? 0 : 12; /* ENOMEM */
}

static inline int mortise_get_next_(struct ArrowArrayStream *stream, struct ArrowArray *out) {
  struct ArrowArray *batch = &((MortiseOneBatch_ *)stream->private_data)->batch;
  *out = *batch;
  batch->release = NULL; /* So the next call gives the end of the stream. */
  return 0;
}

static inline const char *mortise_get_last_error_(struct ArrowArrayStream *stream) {
  (void)stream;
  return NULL;
}

static inline void mortise_release_stream_(struct ArrowArrayStream *stream) {
  MortiseOneBatch_ *one = (MortiseOneBatch_ *)stream->private_data;
  if (one->schema.release) one->schema.release(&one->schema);
  if (one->batch.release) one->batch.release(&one->batch);
  free(one);
  stream->release = NULL;
}

/** Replies with a stream of one batch, which has its own copy of `count` columns. */
static inline MortiseStatus mortise_reply_batch(MortiseMessage *reply, const MortiseColumn *columns,
                                                size_t count, size_t rows) {
  MortiseOneBatch_ *one = (MortiseOneBatch_ *)calloc(1, sizeof *one);
  if (!one) return MORTISE_RESOURCE_EXHAUSTED;
  struct ArrowArrayStream stream = {mortise_get_schema_, mortise_get_next_, mortise_get_last_error_,
                                    mortise_release_stream_, one};
  reply->stream = stream;
  struct ArrowArray *children = (struct ArrowArray *)mortise_array_(
      &one->batch, rows, 1, count * (sizeof *children + sizeof children));
  bool ok = children && mortise_schema_(&one->schema, "+s", "", count);
  if (ok) one->batch.children = (struct ArrowArray **)(children + count);
  for (size_t i = 0; ok && i < count; i++) {
    const char *format = columns[i].texts ? "u" : columns[i].doubles ? "g" : "l";
    one->batch.children[one->batch.n_children++] = &children[i];
    ok = mortise_schema_(one->schema.children[i], format, columns[i].name, 0) &&
         mortise_column_(&children[i], &columns[i], rows);
  }
  return ok ? MORTISE_OK : mortise_fail(reply, MORTISE_RESOURCE_EXHAUSTED, "a batch is too large");
}

#endif
