"""The one forecast of where each bus will be."""
