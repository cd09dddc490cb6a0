"""The work of each streaming command, which the command line and the Python API share."""
