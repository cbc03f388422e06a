"""The FTLA command line and window. Nothing in this package is a public Python interface."""

__version__ = "0.1.0"
