"""Following the chain over a node's socket, or through Ogmios."""
