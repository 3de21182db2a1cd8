"""Fit a network to a recording: priors, summaries, posteriors and model checks."""
