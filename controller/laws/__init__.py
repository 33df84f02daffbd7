"""Pure mathematics: linear control, transfer holding and lateness forecasts."""
