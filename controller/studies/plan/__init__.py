"""Planning: calibration, slack, control design and timed-transfer hubs."""
