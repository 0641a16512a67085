"""Lets `read`, `write` and `panel` go through a running `xmodio serve`. It needs no extra."""
