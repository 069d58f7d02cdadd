/* The program of a child process: it loads the library that is named, and lets it serve a plugin. */
#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>

int main(int count, char **arguments) {
  void *library = count == 2 ? dlopen(arguments[1], RTLD_NOW) : NULL;
  void (*serve)(void) = NULL;
  if (library) *(void **)&serve = dlsym(library, "mortise_serve_as_child");
  if (!serve) {
    const char *cause = dlerror();
    fprintf(stderr, "cannot load Mortise in a child process: %s\n", cause ? cause : "no library");
    return 1;
  }
  /* Plugins expect this, because every Rust program does it. */
  signal(SIGPIPE, SIG_IGN);
  serve();
  return 1;
}
