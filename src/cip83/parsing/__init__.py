"""Bytes to records. Nothing here uses the network or a cursor."""
