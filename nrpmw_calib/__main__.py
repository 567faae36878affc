"""`python -m nrpmw_calib`, the same as `nrpmw-calib`."""

from nrpmw_calib.cli import main

if __name__ == "__main__":
    main()
