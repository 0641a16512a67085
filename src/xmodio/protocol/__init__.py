"""Bytes to frozen messages and back. No I/O, no clock, no asyncio."""
