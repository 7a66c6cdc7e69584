# Every key is optional. See docs/configuration.md.
mode: auto
