"""A live chain as steps forward and back: a node's socket, Ogmios, or a provider that is polled."""
