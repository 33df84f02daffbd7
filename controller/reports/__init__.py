"""Measures of service, and the reports made of them."""
