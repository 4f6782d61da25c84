"""Blockfrost, and the servers that copy its routes."""
