"""What the controller knows, in the formats of other systems."""
