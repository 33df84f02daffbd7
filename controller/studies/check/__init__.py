"""What a timetable and a configuration amount to, for `bushold init` and `bushold check`."""
