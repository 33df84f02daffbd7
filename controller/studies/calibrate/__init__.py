"""Fitting a profile to what buses were seen to do."""
