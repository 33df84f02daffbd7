"""The answer to each request that has been admitted."""
