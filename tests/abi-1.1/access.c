/* The access control `frozen`: everyone may list, and only ann may do more. */
#include "mortise.h"

#include "../abi-1.0/common.h"

MORTISE_SLOT(decide) {
  bool is_ann = mortise_json_is(mortise_json_get(context->session, "user"), "ann");
  MortiseView questions = mortise_json(request);
  size_t count = 0;
  while (mortise_json_at(questions, count).data) count++;
  char *answers = allocate(count * sizeof ",false"), *end = answers;
  for (size_t at = 0; at < count; at++) {
    bool is_listing = mortise_json_is(mortise_json_get(mortise_json_at(questions, at), "operation"), "list");
    end += sprintf(end, "%s%s", at ? "," : "", is_ann || is_listing ? "true" : "false");
  }
  MortiseStatus status = mortise_printf(&reply->json, "[%s]", answers);
  free(answers);
  return status;
}

MORTISE_SLOT(describe) { return mortise_printf(&reply->json, "{}"); }

MORTISE_SLOT(open_component) { return MORTISE_OK; }

OFFER(component_interface, "mortise.component", nothing_else, MortiseComponentV1, describe, open_component)
OFFER(access_interface, "mortise.access", component_interface, MortiseAccessV1, decide)

MORTISE_SLOT(create) {
  reply->object.get_interface = access_interface;
  return MORTISE_OK;
}

#define NAME "frozen_access"
#define COMPONENTS "{\"kind\": \"access-control\", \"name\": \"frozen\"}"
#include "../abi-1.0/plugin.h"
