"""The form in which drivers do their I/O."""

from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")

Script: TypeAlias = Generator[Any, Any, T]
"""A group of exchanges that runs unbroken on a line: it yields requests and is sent replies."""
