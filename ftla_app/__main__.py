"""`python -m ftla_app` is the `ftla` command."""

from ftla_app.cli.entry import main

main()
