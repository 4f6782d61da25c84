"""Byte formats that know nothing of Cardano."""
