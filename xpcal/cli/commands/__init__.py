"""One module or package for each command. Each parses its options and makes a call or two."""
