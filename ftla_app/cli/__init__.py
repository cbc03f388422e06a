"""The `ftla` command, with a module for each subcommand. `entry` lists them, and holds `main`."""
