"""Byte-level device simulators."""
