"""The stages as functions for a notebook. Import them from `nrpmw_calib` itself."""
