"""Typed async drivers."""
