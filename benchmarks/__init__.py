"""Speed against peers, scaling, and calibration by simulation. See the Makefile."""
