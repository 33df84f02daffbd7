"""Signing in and out, and slowing down the guessing of passwords."""
