"""Gordian Envelope, current and of 2022."""

from cip83.formats.envelope.envelope import Envelope

__all__ = ["Envelope"]
