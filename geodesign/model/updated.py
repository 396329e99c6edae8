"""Where `studies.calibration` finds the left-out rows."""

from geodesign.gp.update import left_out_rows as left_out_rows
