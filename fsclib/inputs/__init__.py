"""Input and files: checks, the table reader, and atomic writes. Nothing here solves anything."""
