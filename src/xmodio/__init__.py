"""Typed asyncio drivers, a poller and simulators for serial I/O hardware."""
