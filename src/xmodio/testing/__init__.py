"""Helpers for tests that use the simulators. The pytest plugin's fixtures build on these."""

from xmodio.testing._serving import ServedSimulator, serve
from xmodio.testing._transcripts import assert_transcript

__all__ = ["ServedSimulator", "assert_transcript", "serve"]
