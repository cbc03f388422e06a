"""Cantera's YAML mechanisms, as reactors. Cantera itself is optional, and loads on first use."""

from ftla_core.formats.importers.mechanism.reading import Mechanism, read_mechanism
