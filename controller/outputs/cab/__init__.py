"""What a driver sees and sends, alike on the web display and on an MQTT unit."""
