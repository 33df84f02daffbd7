"""Dispatchers' orders, one kind to a file. orders.py lists which takes which."""
