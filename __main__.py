"""`python -m mfclock` is `mfclock`."""

from .cli import main

main()
