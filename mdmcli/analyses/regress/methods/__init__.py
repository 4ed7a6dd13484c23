"""Each `--method`: from the options and a file to its `Models`."""
