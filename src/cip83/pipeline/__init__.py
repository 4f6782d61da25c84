"""Many memos: batches, workers and reports."""
