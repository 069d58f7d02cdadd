/* The spooling manager `frozen`: a file for each segment, in the folder frozen.folder. */
#define _POSIX_C_SOURCE 200809L
#include <time.h>
#include <unistd.h>

#include "common.h"

enum { PATH_SIZE = 4096, ID_SIZE = 6, CHUNK_SIZE = 65536, LIFETIME_SECONDS = 3600 };

/* The state of the manager is its folder. */
static bool path_of(char *path, const char *folder, const MortiseMessage *request) {
  MortiseView id = mortise_json_text(mortise_argument(request, "id"));
  snprintf(path, PATH_SIZE, "%s/%.*s", folder, MORTISE_PRINT(id));
  return id.len == ID_SIZE && !memchr(id.data, '/', id.len);
}

static MortiseStatus copy_chunks(const MortiseContext *context, const MortiseObject *chunks, FILE *file,
                                 MortiseMessage *reply) {
  const MortisePagesV1 *pages = chunks->get_interface(chunks->state, mortise_view("mortise.pages", 13), 1);
  for (;;) {
    if (context->is_cancelled(context->state)) return mortise_fail(reply, MORTISE_CANCELLED, "cancelled");
    MortiseMessage nothing = {0};
    MortiseStatus status = pages->next(chunks->state, context, &nothing, reply);
    if (status != MORTISE_OK || !reply->bytes.data) return status;
    if (fwrite(reply->bytes.data, 1, reply->bytes.len, file) != reply->bytes.len)
      return mortise_fail(reply, MORTISE_IO, "a segment cannot be written");
    mortise_message_release(reply);
  }
}

MORTISE_SLOT(spool) {
  char path[PATH_SIZE];
  snprintf(path, sizeof path, "%s/XXXXXX", (const char *)state);
  int descriptor = mkstemp(path);
  FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "wb");
  if (!file) return mortise_fail(reply, MORTISE_IO, "%s cannot be created", path);
  MortiseStatus status = copy_chunks(context, &request->object, file, reply);
  if (fclose(file) != 0 && status == MORTISE_OK) status = mortise_fail(reply, MORTISE_IO, "a segment cannot be written");
  if (status != MORTISE_OK) {
    unlink(path);
    return status;
  }
  return mortise_printf(&reply->json, "{\"id\": \"%s\", \"expires_at_millis\": %lld}",
                        path + strlen(path) - ID_SIZE, (time(NULL) + LIFETIME_SECONDS) * 1000LL);
}

MORTISE_SLOT(next_chunk) {
  uint8_t *chunk = allocate(CHUNK_SIZE);
  size_t size = fread(chunk, 1, CHUNK_SIZE, state);
  if (size > 0) return mortise_own(&reply->bytes, chunk, size);
  free(chunk);
  return ferror(state) ? mortise_fail(reply, MORTISE_IO, "a segment cannot be read") : MORTISE_OK;
}

static void close_file(void *file) { fclose(file); }

OFFER(chunks_interface, "mortise.pages", nothing_else, MortisePagesV1, next_chunk)

MORTISE_SLOT(unspool) {
  char path[PATH_SIZE];
  FILE *file = path_of(path, state, request) ? fopen(path, "rb") : NULL;
  if (!file) return mortise_fail(reply, MORTISE_NOT_FOUND, "there is no such segment");
  reply->object.state = file;
  reply->object.get_interface = chunks_interface;
  reply->object.release = close_file;
  return MORTISE_OK;
}

MORTISE_SLOT(drop_segment) {
  char path[PATH_SIZE];
  if (path_of(path, state, request)) unlink(path);
  return MORTISE_OK;
}

MORTISE_SLOT(describe) {
  return mortise_printf(&reply->json,
                        "{\"properties\": [{\"name\": \"frozen.folder\", \"type\": \"string\", \"required\": true}]}");
}

MORTISE_SLOT(open_component) {
  MortiseView folder = mortise_json_text(mortise_json_get(mortise_argument(request, "properties"), "frozen.folder"));
  snprintf(state, PATH_SIZE / 2, "%.*s", MORTISE_PRINT(folder));
  return access(state, W_OK) == 0 ? MORTISE_OK : mortise_fail(reply, MORTISE_CONFIGURATION, "frozen.folder is not writable");
}

OFFER(component_interface, "mortise.component", nothing_else, MortiseComponentV1, describe, open_component)
OFFER(spooling_interface, "mortise.spooling", component_interface, MortiseSpoolingV1, spool, unspool, drop_segment)

MORTISE_SLOT(create) {
  reply->object = (MortiseObject){allocate(PATH_SIZE), spooling_interface, free};
  return MORTISE_OK;
}

#define NAME "frozen_spooling"
#define COMPONENTS "{\"kind\": \"spooling-manager\", \"name\": \"frozen\"}"
#include "plugin.h"
