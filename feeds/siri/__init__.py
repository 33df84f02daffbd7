"""SIRI Vehicle Monitoring and Estimated Timetable, apart from how they travel."""
