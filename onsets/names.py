"""What happens at an onset."""

HOPF, PITCHFORK, TRANSCRITICAL = "hopf", "pitchfork", "transcritical"
