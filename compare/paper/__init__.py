"""Internal: the figures and claims of Abo, Carrillo and Layton."""
