"""The JavaScript module and the pages built on it. Python only reads these files."""
