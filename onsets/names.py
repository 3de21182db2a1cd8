"""What happens at an onset."""

HOPF, PITCHFORK, TRANSCRITICAL, FOLD = "hopf", "pitchfork", "transcritical", "fold"
