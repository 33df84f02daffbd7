"""The configuration file and the calibration profile."""
