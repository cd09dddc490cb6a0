"""The command line: the entry point, the shared options and the messages."""
