"""Carrying out dispatchers' orders, by what they are about. orders.py hands each on."""
