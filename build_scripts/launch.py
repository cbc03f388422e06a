"""The standalone program's entry point."""

from ftla_app.cli import main

main()
