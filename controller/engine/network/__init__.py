"""What is planned: trips, checkpoints, headways, blocks and transfer rules."""
