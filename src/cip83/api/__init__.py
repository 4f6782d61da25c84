"""The functions that the package exports: each joins a source to the layers below."""
