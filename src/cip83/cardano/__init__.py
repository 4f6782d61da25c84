"""Ledger data: metadata and its JSON schemas, transactions, blocks, fees and keys."""
