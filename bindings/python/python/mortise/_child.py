"""The program of a child process. As a script it finds `_native` beside it, and imports no more."""

if __name__ == "__main__":
    import _native  # type: ignore[import-not-found]

    _native.serve_as_child()
