/*
 * The root object that the frozen plugins share. Each defines NAME, COMPONENTS and `create`, and
 * then includes this.
 */
#define LABEL_TEXT                                                               \
  "{\"label\": 1, \"abi\": 1, \"name\": \"" NAME "\", \"version\": \"1.0.0\"," \
  "\"entry\": \"frozen_entry\", \"components\": [" COMPONENTS "]}"

MORTISE_LABEL(label, LABEL_TEXT);

MORTISE_SLOT(describe_plugin) { return mortise_printf(&reply->json, "%s", label); }

static const void *plugin_interface(void *state, MortiseView id, uint32_t version) {
  static const MortisePluginV1 table = {sizeof table, describe_plugin, create};
  (void)state;
  return mortise_asks_for(id, version, "mortise.plugin") ? &table : NULL;
}

MORTISE_EXPORT MortiseStatus frozen_entry(const MortiseContext *context, MortiseMessage *reply) {
  if (context->logs(context->state, MORTISE_LOG_DEBUG))
    context->log(context->state, MORTISE_LOG_DEBUG, mortise_view(NULL, 0), mortise_view("entered", 7));
  reply->object.get_interface = plugin_interface;
  return MORTISE_OK;
}
