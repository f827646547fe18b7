"""What wearable sensors and development boards export."""
