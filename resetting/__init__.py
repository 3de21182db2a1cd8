"""Phase response curves: how a pulse shifts a rhythm, by the phase at which it comes."""
