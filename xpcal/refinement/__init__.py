"""Our own refinement of the calibration: its terms, its inverse and its calibration errors."""
