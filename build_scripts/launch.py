"""The standalone program's entry point."""

from ftla_app.cli.entry import main

main()
