"""Before anyone is in the water: calibration, the rig check and the last questions."""
