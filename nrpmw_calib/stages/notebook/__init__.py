"""The stages as users call them from Python, with keywords, arrays and pandas tables.

Import them from `nrpmw_calib` itself.
"""
