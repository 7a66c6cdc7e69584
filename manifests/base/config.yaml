# Every key is optional. See docs/reference/configuration.md.
mode: auto
