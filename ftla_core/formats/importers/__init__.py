"""Other programs' models, as the tables of a study. `sbml` and `xpp` load on first use."""

from ftla_core.formats.importers.mechanism import Mechanism, read_mechanism
from ftla_core.formats.importers.reading import read_model
