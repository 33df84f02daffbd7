"""What would help each route most: logged days, run again under each remedy."""
