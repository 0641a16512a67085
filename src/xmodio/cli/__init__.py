"""The `xmodio` command."""
