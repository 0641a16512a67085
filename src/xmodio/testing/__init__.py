"""Helpers for tests that use the simulators. The pytest plugin's fixtures build on these."""

from xmodio.testing.serving import ServedSimulator, serve
from xmodio.testing.transcripts import assert_transcript

__all__ = ["ServedSimulator", "assert_transcript", "serve"]
