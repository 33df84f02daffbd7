"""Slack in a round trip (Zhao, Dessouky and Bukkapatnam, 2006)."""
