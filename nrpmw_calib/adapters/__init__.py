"""The model as bilby, PyCBC and LAL see it. Users import these names from `nrpmw_calib.model`."""

# That package exports the adapters, so it must start first, whichever of the two is asked for.
import nrpmw_calib.model  # noqa: F401
