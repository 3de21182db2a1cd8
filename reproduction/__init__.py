"""The computed figures of Abo, Carrillo and Layton, and a check of their claims."""
