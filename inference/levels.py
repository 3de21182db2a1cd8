"""The verdicts of a fit, and the levels at which it speaks."""

FITS, MISFITS, CANNOT_TELL = "fits", "misfits", "cannot tell"
LEVEL, INTERVAL = 0.01, 0.95  # of the model check; and of the intervals
TRADE_OFF = 0.6  # the least correlation that is named
