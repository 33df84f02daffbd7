"""The console, the driver display and the JSON API."""
