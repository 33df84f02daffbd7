"""From a profile back to a timetable."""
