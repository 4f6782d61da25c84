"""Live sources: Blockfrost, Koios and db-sync."""
