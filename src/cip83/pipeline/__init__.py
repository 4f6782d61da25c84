"""The stages that records pass through, and in `assembly` the one function that joins them."""
