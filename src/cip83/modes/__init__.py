"""Encryption modes: the protocol, the registry, and one file for each built-in mode."""
