"""Where records come from: local input, providers and chain-sync; and the cursor files."""
