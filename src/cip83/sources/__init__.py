"""Where metadata comes from: files recognised by content, saved replies and live providers."""
