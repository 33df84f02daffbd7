"""The asyncio shell: MQTT, the journal, ticks and metrics."""
