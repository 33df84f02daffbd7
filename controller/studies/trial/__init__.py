"""Field trials: live periods against shadow ones, and how many days that takes."""
