"""The `bufknap` command: one file per subcommand, each with a `Flags` class and `run`."""
