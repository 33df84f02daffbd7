"""The outside world, read into a timetable and events."""
