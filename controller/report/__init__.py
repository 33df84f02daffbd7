"""Findings, tables and charts, and how they are drawn as text, JSON or HTML."""
