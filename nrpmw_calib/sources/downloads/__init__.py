"""CoRe and SACRA: listing their runs, and getting the files onto the disk."""
